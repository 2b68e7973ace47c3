import type { Proxies } from '../platform/proxy.js';
import type { Database } from '../platform/sqlite.js';
import { Courier } from './courier.js';
import type { Notify } from './notices.js';
import { Outbox } from './outbox.js';
import { Payments } from './payments.js';
import { Accounts } from './store/accounts.js';
import { DeliveryQueue } from './store/delivery-queue.js';
import { EventLog } from './store/event-log.js';
import { PaymentTable } from './store/payment-table.js';
import { ReplyStore } from './store/reply-store.js';
import { Transactions } from './store/transactions.js';

export interface SandboxSettings {
  secret: string;
  /** Where it listens, once it does. */
  url: () => string;
  /** Whether only this machine can reach it. */
  loopback: boolean;
  onlyKey?: string;
  webhookUrl?: string;
  proxies?: Proxies;
  notify: Notify;
}

/** Everything behind the routes. */
export interface Sandbox {
  settings: SandboxSettings;
  transactions: Transactions;
  accounts: Accounts;
  payments: Payments;
  events: EventLog;
  outbox: Outbox;
  courier: Courier;
  replies: ReplyStore;
}

export function assembleSandbox(database: Database, settings: SandboxSettings): Sandbox {
  const { secret, url, webhookUrl, proxies, notify } = settings;
  const transactions = new Transactions(database);
  const accounts = new Accounts(database);
  const events = new EventLog(database, secret);
  const queue = new DeliveryQueue(database);
  const table = new PaymentTable(database);
  const replies = new ReplyStore(database);
  const courier = new Courier({ queue, events, accounts, secret, proxies, notify });
  const outbox = new Outbox({ transactions, events, queue, accounts, courier });
  const payments = new Payments({ transactions, table, accounts, outbox, url, webhookUrl, notify });
  outbox.subscribe(({ id, type, reference }) => notify({ kind: 'event', id, type, reference }));
  return { settings, transactions, accounts, payments, events, outbox, courier, replies };
}
