import type { Proxies } from '../../http/proxy.js';
import type { Database } from '../../platform/sqlite.js';
import type { Notify } from '../notices.js';
import { Accounts } from './accounts.js';
import { Balances } from './balances.js';
import { Callbacks, DeliveryQueue } from './outbox.js';
import type { CallbackSettings } from './callback.js';
import { type Clock, Timers } from './timers.js';
import { EventLog } from './event-log.js';
import { ReplyStore } from './reply-store.js';
import { type StandInList, StandInLoader } from './stand-in.js';
import { TransactionTable } from './ledger.js';
import { transactionTimers } from './transaction-timers.js';
import { UnitOfWork } from './unit-of-work.js';
import { WebhookSender } from './courier.js';

/** These settings reach the engine just as the sandbox was given them. */
export interface GivenSettings extends CallbackSettings {
  /** Signs every account's events. */
  secret: string;
  /** With this, the sandbox serves only that key's account. */
  onlyKey?: string;
  /** Gets every account's 0fee events. */
  webhookUrl?: string;
  /** Webhooks for a URL that this refuses stay in the queue, for a later run. */
  mayDeliverTo?: (url: string) => boolean;
  proxies?: Proxies;
}

export interface EngineSettings extends GivenSettings {
  clock: Clock;
  /** Returns where the sandbox listens, once it does. */
  url: () => string;
  /** Whether only this machine can reach it. */
  loopback: boolean;
  /** Every credential that a stand-in accepts means this account. */
  standInAccount: string;
  standIns: StandInList;
  /** Returns the private key, as PEM, for a provider that signs with a key pair. */
  readPrivateKey: () => Promise<string>;
  notify: Notify;
}

/** Holds the state and the background work that 0fee's routes and every stand-in share. */
export class Engine {
  readonly clock: Clock;
  readonly unitOfWork: UnitOfWork;
  readonly accounts: Accounts;
  readonly transactions: TransactionTable;
  readonly balances: Balances;
  readonly replies: ReplyStore;
  readonly events: EventLog;
  readonly deliveries: DeliveryQueue;
  readonly callbacks: Callbacks;
  readonly webhookSender: WebhookSender;
  readonly timers: Timers;
  readonly standIns: StandInLoader;

  constructor(
    readonly database: Database,
    readonly settings: EngineSettings,
    /** Ends the waits of requests in progress when the sandbox begins to close. */
    readonly closing: AbortSignal,
  ) {
    const { clock, notify } = settings;
    this.clock = clock;
    this.unitOfWork = new UnitOfWork(database);
    this.accounts = new Accounts(database, clock);
    this.transactions = new TransactionTable(database);
    this.balances = new Balances(database);
    this.replies = new ReplyStore(database);
    this.events = new EventLog(database, this.unitOfWork, settings.secret);
    this.deliveries = new DeliveryQueue(database);
    this.standIns = new StandInLoader(settings.standIns, settings.readPrivateKey);
    this.timers = new Timers(clock, this.unitOfWork, notify);
    this.callbacks = new Callbacks(database, this);
    this.webhookSender = new WebhookSender(this);
    this.timers.add(this.callbacks.claims, transactionTimers(this), this.callbacks.held);
    this.events.subscribe(({ id, type, reference }) =>
      notify({ kind: 'event', id, type, reference }),
    );
  }

  /** Loads the stand-ins whose timers an earlier run left, since a timer can't wait for one. */
  async loadStandInsWithTimers(): Promise<void> {
    for (const provider of this.transactions.providersWithTimers()) {
      await this.standIns
        .load(provider)
        .catch((error: unknown) => this.settings.notify({ kind: 'error', error }));
    }
  }
}
