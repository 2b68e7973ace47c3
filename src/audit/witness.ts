// The audit's side of the sandbox. It watches what the app and the provider do, and says whose each thing is.
import * as v from 'valibot';
import type { ApiClient } from '../api/client.js';
import { parseExact } from '../payments/money.js';
import { isFinal } from '../payments/statuses.js';
import { excerpt } from '../platform/text.js';
import {
  AUDIT_CALLS,
  type AuditCall,
  type AuditInput,
  type AuditOutput,
  type SeenCallback,
  type SeenTransaction,
} from '../sandbox/controls/audit.js';
import { callControl } from '../sandbox/controls/client.js';
import { type LoggedRequest, conform } from '../sandbox/controls/shapes.js';
import type { FaultChange } from '../sandbox/engine/faults.js';
import type { StandIn } from '../sandbox/engine/stand-in.js';
import type { History } from './history.js';
import { type Books, moneyText } from './rule.js';

/** An app may write a phone number without its country code. */
const PHONE_DIGITS = 8;

/** One order, or one customer's payout, and all that the provider has for it. */
export class Customer {
  /** By `seq`, oldest first. */
  readonly transactions = new Map<number, SeenTransaction>();
  readonly requests: LoggedRequest[] = [];
  /** The callbacks that have yet to be sent. */
  readonly inbox: SeenCallback[] = [];
  /** The path of the last page that the app was given for them. */
  page: string | undefined;
  /** The last page that they have opened. */
  enteredPage: string | undefined;
  cookie: string | undefined;
  /** An app that has only one currency may ignore the one that it was given. */
  currency: string | undefined;
  /** As they were last read. */
  books: Books | undefined;

  constructor(
    readonly kind: 'pay' | 'payout',
    readonly order: { id: string; amount: string; currency: string; phone: string },
    readonly history: History,
  ) {}

  /** Lists the payments or the payouts, without the refunds. */
  get attempts(): SeenTransaction[] {
    return [...this.transactions.values()].filter(
      ({ direction }) => (direction === 'in') === (this.kind === 'pay'),
    );
  }

  get open(): SeenTransaction[] {
    return [...this.transactions.values()].filter(({ status }) => !isFinal(status));
  }

  hasMet(fault: LoggedRequest['fault']): boolean {
    return this.requests.some((request) => request.fault === fault);
  }

  /** Sums what the provider has collected or paid out, less what has come back. */
  get moved(): bigint {
    const sums = [...this.transactions.values()].map((each) => {
      if (each.status !== 'completed' || each.currency !== this.currency) return 0n;
      const sum = exact(each.amount) - exact(each.refundedAmount);
      return (each.direction === 'in') === (this.kind === 'pay') ? sum : -sum;
    });
    return sums.reduce((total, sum) => total + sum, 0n);
  }
}

export function exact(amount: string): bigint {
  return parseExact(amount) ?? 0n;
}

const CALLS: { [Name in AuditCall]: { output: v.GenericSchema<unknown, AuditOutput<Name>> } } =
  AUDIT_CALLS;

export class Witness {
  readonly customers: Customer[] = [];
  /** Whatever names no other customer is this one's. */
  current: Customer | undefined;
  requestCount = 0;
  /** The answers to the app's queries that have yet to be sent. No scenario keeps these back. */
  readonly answers: SeenCallback[] = [];
  /** By a transaction's `seq`, and by its id. */
  readonly #owners = new Map<number | string | null, Customer | undefined>();
  readonly #seenCallbacks = new Set<string>();
  #cursor: AuditInput<'observe'>['cursor'];
  #looking: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly client: ApiClient,
    readonly standIn: StandIn,
    private signal: AbortSignal | undefined,
  ) {}

  async call<Name extends AuditCall>(
    name: Name,
    body: AuditInput<Name>,
  ): Promise<AuditOutput<Name>> {
    const path = `/_sandbox/audit/${this.standIn.name}/${name}`;
    const reply = await this.client.json({ method: 'POST', path, body, signal: this.signal });
    const { output } = CALLS[name];
    return v.parse(output, conform(output, reply));
  }

  /** Changes the faults, for this provider alone. */
  async setFaults(change: FaultChange): Promise<void> {
    const aim = Object.values(change).some(Boolean) ? { provider: this.standIn.name } : {};
    await callControl(this.client, 'fault', { ...change, ...aim }, { signal: this.signal });
  }

  /** While `work` runs, only the audit ends a transaction or sends a callback. It cleans up after Ctrl-C too. */
  async takeOver(work: () => Promise<void>): Promise<void> {
    const found = await callControl(this.client, 'faults', {});
    try {
      await this.setFaults({ clear: true, drop_webhooks: true, hold_transactions: true });
      await work();
    } finally {
      this.signal = undefined;
      await this.#endAll().finally(() =>
        callControl(this.client, 'fault', { clear: true, ...found }),
      );
    }
  }

  async #endAll(): Promise<void> {
    if (this.#cursor) await this.look();
    for (const { seq } of this.customers.flatMap(({ open }) => open))
      await this.call('end', { seq, status: 'expired' });
  }

  /** Changes the stand-in's settings, and returns the values that they had. */
  async configure(settings: Readonly<Record<string, string>>): Promise<Record<string, string>> {
    if (Object.keys(settings).length === 0) return {};
    const provider = this.standIn.name;
    const { data } = await callControl(this.client, 'configure', { provider });
    await callControl(this.client, 'configure', { provider, settings });
    const changed = data.filter(({ name }) => name in settings);
    return Object.fromEntries(changed.map(({ name, value }) => [name, value]));
  }

  /** Takes in what has happened since the last look. */
  look(): Promise<void> {
    const looked = this.#looking.then(() => this.#look());
    this.#looking = Promise.allSettled([looked]);
    return looked;
  }

  async #look(): Promise<void> {
    // An ended transaction changes only by a refund, which is seen at its customer's next turn.
    const watched = this.customers
      .flatMap((each) => (each === this.current ? [...each.transactions.values()] : each.open))
      .map(({ seq }) => seq);
    const seen = await this.call('observe', { cursor: this.#cursor, watched });
    const { cursor, transactions, requests, callbacks } = seen;
    this.#cursor = cursor;
    this.requestCount += requests.length;
    const made = new Map<LoggedRequest | undefined, SeenTransaction>();
    for (const transaction of transactions) {
      const { seq, id } = transaction;
      if (!this.#owners.has(seq)) {
        const request = requests.find((each) => each.transaction_id === id);
        const owner = this.#ownerOf(transaction, request);
        if (owner) owner.currency ??= transaction.currency;
        this.#owners.set(seq, owner).set(id, owner);
        made.set(request, transaction);
      }
      this.#owners.get(seq)?.transactions.set(seq, transaction);
    }
    for (const request of requests) this.#record(request, made.get(request));
    for (const callback of callbacks) {
      if (this.#seenCallbacks.has(callback.id)) continue;
      this.#seenCallbacks.add(callback.id);
      const { transactionSeq: seq, type } = callback;
      if (seq === null || type === this.standIn.audit?.statusAnswer) this.answers.push(callback);
      else this.#owners.get(seq)?.inbox.push(callback);
    }
  }

  /** An app that works from a queue may act for one customer while another's scenario runs. */
  #ownerOf(transaction: SeenTransaction, request: LoggedRequest | undefined): Customer | undefined {
    const { current } = this;
    if (transaction.parentSeq !== null) return this.#owners.get(transaction.parentSeq);
    const only = (test: (customer: Customer) => unknown): Customer | undefined => {
      const found = this.customers.filter(test);
      return found.length > 1 ? found.find((each) => each === current) : found[0];
    };
    const said = `${transaction.id} ${request?.body ?? ''}`.toLowerCase();
    const amount = exact(transaction.amount);
    const isLikeAttempt = (each: SeenTransaction): boolean => exact(each.amount) === amount;
    return (
      only(({ order }) => said.includes(order.id)) ??
      only(({ order }) => transaction.phone?.endsWith(order.phone.slice(-PHONE_DIGITS))) ??
      (current?.attempts.length === 0
        ? current
        : only(({ attempts }) => attempts.some(isLikeAttempt)))
    );
  }

  #record(request: LoggedRequest, made: SeenTransaction | undefined): void {
    const { id: requestId, method, path, status, reply, transaction_id: id } = request;
    const owner = this.#owners.get(id) ?? this.current;
    if (!owner) return;
    owner.requests.push(request);
    owner.page = this.#pageIn(reply ?? '') ?? owner.page;
    const amount = made ? `  ${moneyText(exact(made.amount), made.currency)}` : '';
    let outcome = made ? 'accepted' : String(status);
    if (request.fault === 'lose_reply')
      outcome = `accepted, but ${status === null ? 'the connection was cut' : `the app got ${status}`}`;
    else if (request.refused && request.fault !== 'status')
      outcome = `${status}: ${excerpt(request.reason ?? '')}`;
    const text = `the app sends ${method} ${excerpt(path, 80)}${amount}`;
    owner.history.add('request', text, { outcome, requestId, transactionId: id ?? undefined });
  }

  /** Finds a link to one of the stand-in's pages, and returns its path within the stand-in. */
  #pageIn(reply: string): string | undefined {
    const paths = this.standIn.pages?.map(({ path }) => path.replace(':id', '[\\w-]+')) ?? [];
    if (paths.length === 0) return undefined;
    return new RegExp(`https?://[^"]*?(${paths.join('|')})["?]`).exec(reply)?.[1];
  }
}
