import * as v from 'valibot';
import { isFinal } from '../../payments/statuses.js';
import type { Database } from '../../platform/sqlite.js';
import type { AccountUrls, Accounts } from './accounts.js';
import { addAmounts, compareAmounts } from './amounts.js';
import type { Balance, Balances } from './balances.js';
import type { Attempt, Callback } from './callback.js';
import type { EventLog } from './event-log.js';
import type { Ledger, TransactionFilter, TransactionQuery } from './ledger.js';
import { applyChange, blankTransaction, checkChange, heldOpen } from './lifecycle.js';
import type { Outbox } from './outbox.js';
import type { ListPage } from './rows.js';
import { type RecordScope, Records } from './records.js';
import { RequestProblem } from './replies.js';
import { LIST_CATCH_UP_MS, type Clock, type Timers } from './timers.js';
import { readToken, writeToken } from './tokens.js';
import {
  type NewTransaction,
  type PlannedStep,
  type Transaction,
  type TransactionChange,
  type TransactionKind,
  hasFailed,
} from './transaction.js';
import type { UnitOfWork } from './unit-of-work.js';

/** Something that a user sets in the provider's dashboard, or with `sandbox configure` here. */
export interface SettingDefinition {
  summary: string;
  /** The first is the default. */
  values: readonly [string, ...string[]];
}

/** The half of a stand-in that its transactions follow. */
export interface TransactionRules<Details = unknown> {
  /** The name that appears in its base URL and in `--provider`. */
  name: string;
  title: string;
  /** Reads a transaction's `details` back from the store. */
  details: v.GenericSchema<unknown, Details>;
  kinds: Readonly<Record<string, TransactionKind>>;
  settings?: Readonly<Record<string, SettingDefinition>>;
  /** Set this when the provider shows the merchant no balance. */
  keepsNoBalance?: boolean;
  /**
   * Returns what the provider sends for a transaction's new state. The engine asks when one is
   * created, with no `before`, and at each change of its status or stage.
   */
  callbacks(
    transaction: Transaction<Details>,
    before: Transaction<Details> | undefined,
    account: ProviderAccount<Details>,
  ): Callback[];
  /** Replaces `account.change` for what `sandbox resolve` or the test phone asks for. */
  resolve?(
    transaction: Transaction<Details>,
    change: TransactionChange<Details>,
    account: ProviderAccount<Details>,
  ): Transaction<Details>;
}

/** The parts of the engine that an account works on. */
interface AccountParts {
  database: Database;
  unitOfWork: UnitOfWork;
  accounts: Accounts;
  accountUrls: AccountUrls;
  ledger: Ledger;
  balances: Balances;
  events: EventLog;
  outbox: Outbox;
  timers: Timers;
  clock: Clock;
  settings: { secret: string; url: () => string };
  publicKey: () => string;
  courier: { sendTest(account: string, eventId: string): Promise<Attempt | undefined> };
}

interface TokenRequest {
  lifetimeMs: number;
  /** A token is valid only for the scope that it was issued for, such as one product. */
  scope?: string;
  /** Any text to get back with the token, such as the id of an API user. */
  subject?: string;
  /** Makes earlier tokens for this scope and subject invalid. */
  voidsEarlier?: boolean;
}

type TokenCheck = { state: 'valid'; subject: string } | { state: 'expired' | 'invalid' };

export interface AccountOptions {
  /** The address by which the caller reached the sandbox. */
  baseUrl?: string;
  /** Sends only callbacks of this type, for `trigger`. */
  onlyCallback?: string;
}

/**
 * The merchant's account at one provider: all that a stand-in may read and change. It lasts for
 * one request or one timer. A change, its money and its callbacks are stored together or not at all.
 */
export class ProviderAccount<Details = unknown> {
  /** The transactions that were created through this object. */
  readonly created: Transaction<Details>[] = [];
  /** The ids of the transactions that were created, found or changed, in that order. */
  readonly touched = new Set<string>();
  /** This is true once the stand-in has stored anything. Steps that fell due by themselves don't count. */
  hasWritten = false;

  constructor(
    private readonly parts: AccountParts,
    readonly standIn: TransactionRules<Details>,
    readonly id: string,
    readonly options: AccountOptions = {},
  ) {}

  /** Returns the time on the account's clock, which `sandbox advance` moves. */
  now(): number {
    return this.parts.accounts.now(this.id);
  }

  /** Returns the whole URL of one of this stand-in's paths, such as a hosted page's. */
  urlOf(path: string): string {
    const prefix = this.parts.accountUrls.prefixOf(this.id);
    return `${this.options.baseUrl ?? this.sandboxUrl()}${prefix}/${this.standIn.name}${path}`;
  }

  /** Returns where the sandbox listens now. */
  sandboxUrl(): string {
    return this.parts.settings.url();
  }

  /** Returns the public half of the local key pair, as PEM. */
  publicKey(): string {
    return this.parts.publicKey();
  }

  setting(name: string): string {
    const setting = this.standIn.settings?.[name];
    if (!setting) throw new Error(`${this.standIn.title} has no setting named ${name}.`);
    return this.parts.accounts.settings(this.id)[this.standIn.name]?.[name] ?? setting.values[0];
  }

  configure(name: string, value: string): void {
    this.parts.accounts.configure(this.id, this.standIn.name, name, value);
  }

  /**
   * Creates a transaction, whose id must be new for its kind. It reserves money that goes out, or
   * throws.
   */
  create(request: NewTransaction<Details>): Transaction<Details> {
    const { id, direction, amount, currency, fee = '0', wallet = '' } = request;
    const { status = 'pending', planWithoutFunds } = request;
    const needsFunds = direction === 'out' && !hasFailed(status);
    const lacksFunds = needsFunds && !this.canPay(addAmounts(amount, fee), currency, wallet);
    if (lacksFunds && !planWithoutFunds)
      throw new RequestProblem('insufficient_funds', `The ${currency} balance is too low.`);
    const blank = { ...this.#blank(request), direction: lacksFunds ? 'none' : direction } as const;
    const start = lacksFunds ? { ...request, plan: planWithoutFunds } : request;
    const transaction = this.#store(
      this.#applyChange(blank, start, blank.createdAt),
      undefined,
      request.keys,
    );
    this.created.push(transaction);
    this.touched.add(id);
    this.hasWritten = true;
    return transaction;
  }

  /**
   * Changes a transaction. Once it has ended, only its details and keys may change, or `completed`
   * to `refunded`.
   */
  change(
    transaction: Transaction<Details>,
    change: TransactionChange<Details>,
  ): Transaction<Details> {
    // The caller's copy may be from before another change.
    const before = this.#withParsedDetails(this.parts.ledger.get(transaction.seq) ?? transaction);
    checkChange(before, change);
    this.hasWritten = true;
    this.touched.add(before.id);
    return this.#store(this.#applyChange(before, change, this.now()), before, change.keys);
  }

  /** Makes a change that a person asked for, through the stand-in if it has its own way to do that. */
  resolve(
    transaction: Transaction<Details>,
    change: TransactionChange<Details>,
  ): Transaction<Details> {
    const { direction, status, currency } = transaction;
    if (change.status === 'completed' && direction === 'none' && !isFinal(status))
      throw new RequestProblem('insufficient_funds', `The ${currency} balance was too low for it.`);
    // The money changes first, so that the stand-in's own way and its callbacks see what was paid.
    const { paid, ...ending } = change;
    const current = paid ? this.change(transaction, { paid }) : transaction;
    return this.standIn.resolve?.(current, ending, this) ?? this.change(current, ending);
  }

  /** Returns the newest transaction with that id. Give the kind if two kinds may share an id. */
  find(id: string, kind?: string): Transaction<Details> | undefined {
    const found = this.parts.ledger
      .byId(this.id, id)
      .find((each) => each.provider === this.standIn.name && each.kind === (kind ?? each.kind));
    if (found) this.touched.add(id);
    return found && this.applyDueSteps(found);
  }

  /** Returns the newest transaction that has that value among its `keys`. */
  findBy(name: string, value: string): Transaction<Details> | undefined {
    const [found] = this.listBy(name, value, 1);
    if (found) this.touched.add(found.id);
    return found;
  }

  /** Lists the transactions that have that value among their `keys`, newest first. */
  listBy(name: string, value: string, limit = 1000): Transaction<Details>[] {
    return this.parts.ledger
      .byKey(this.id, this.standIn.name, [name, value], limit)
      .map((found) => this.applyDueSteps(found));
  }

  /** Returns a page of this provider's transactions, newest first. Have the route `catchUp` before. */
  list(query: Omit<TransactionQuery, 'provider'>): ListPage<Transaction<Details>> {
    const page = this.parts.ledger.list(this.id, { ...query, provider: this.standIn.name });
    return { ...page, items: page.items.map((found) => this.#withParsedDetails(found)) };
  }

  /** Lists only the amounts, which is much quicker than `list` for a total. */
  amounts(filter: Omit<TransactionFilter, 'provider'>): string[] {
    return this.parts.ledger.amounts(this.id, { ...filter, provider: this.standIn.name });
  }

  count(filter: Omit<TransactionFilter, 'provider'> = {}): number {
    return this.parts.ledger.count(this.id, { ...filter, provider: this.standIn.name });
  }

  /** Waits a little for the timers that are due, so that a list shows what has happened by now. */
  catchUp(): Promise<void> {
    return this.parts.timers.catchUp(this.id, LIST_CATCH_UP_MS);
  }

  /** Stores a transaction in the state that a test event describes, in place of an earlier one with its id. */
  keepSample(
    request: NewTransaction<Details>,
    state: Partial<Transaction<Details>>,
  ): Transaction<Details> {
    const { ledger } = this.parts;
    const earlier = this.find(request.id, request.kind);
    if (earlier) ledger.remove(earlier.seq);
    const sample = { ...this.#blank(request), ...state };
    const stored = { ...sample, seq: ledger.insert({ ...sample, dueAt: null }) };
    this.#addKeys(stored, request.keys);
    return stored;
  }

  /** Stores all of `work` or none of it. A route and a timer run like this already. */
  atomically<Result>(work: () => Result): Result {
    return this.parts.unitOfWork.run(work);
  }

  bySeq(seq: number): Transaction<Details> | undefined {
    const found = this.parts.ledger.get(seq);
    return found?.account === this.id ? this.applyDueSteps(found) : undefined;
  }

  /** Takes the steps that are due, which may still be waiting behind a backlog of timers. */
  applyDueSteps(stored: Transaction): Transaction<Details> {
    const now = this.now();
    const dueStep = ({ plan: [step] }: Transaction): PlannedStep | undefined =>
      step && step.at <= now ? step : undefined;
    let transaction = stored;
    while (dueStep(transaction)) {
      // The stand-in's `callbacks` may have read this transaction, and so moved it on already.
      transaction = this.parts.ledger.get(stored.seq) ?? transaction;
      const step = dueStep(transaction);
      if (step) transaction = this.takeStep(this.#withParsedDetails(transaction), step, step.at);
    }
    return this.#withParsedDetails(transaction);
  }

  /** Takes the first step of a transaction's plan, and dates the change `at`. */
  takeStep(before: Transaction<Details>, step: PlannedStep, at: number): Transaction<Details> {
    const change = { status: step.status, stage: step.stage ?? null, reason: step.reason };
    const rest = { ...before, plan: before.plan.slice(1) };
    return this.#store(this.#applyChange(rest, change, at), before, undefined);
  }

  /** Sends a callback that no change of state calls for, such as one that the app asks for again. */
  send(callback: Callback, about?: Transaction<Details>): void {
    this.hasWritten = true;
    this.#send(callback, about);
  }

  /** Sends a test event to the account's webhook URL, once. It returns nothing if there is no URL. */
  sendTest(eventId: string): Promise<Attempt | undefined> {
    return this.parts.courier.sendTest(this.id, eventId);
  }

  /** The stream that carries every provider's callbacks, and that 0fee's API serves. */
  get events(): EventLog {
    return this.parts.events;
  }

  balance(currency: string, wallet = ''): Balance {
    const provider = this.standIn.name;
    return this.parts.balances.get({ account: this.id, provider, wallet, currency });
  }

  canPay(amount: string, currency: string, wallet = ''): boolean {
    return compareAmounts(amount, this.balance(currency, wallet).available) <= 0;
  }

  records<Value>(kind: string, schema: v.GenericSchema<unknown, Value>): Records<Value> {
    const scope: RecordScope = [this.id, this.standIn.name, kind];
    return new Records(this.parts.database, scope, schema, () => (this.hasWritten = true));
  }

  /** Returns a token of hex digits, which expires on the account's clock. */
  issueToken({ lifetimeMs, scope = '', subject = '', voidsEarlier }: TokenRequest): string {
    const claims = { expiresAt: this.now() + lifetimeMs, subject };
    const token = writeToken(this.parts.settings.secret, this.#tokenScope(scope), claims);
    if (voidsEarlier) this.#latestTokens().put(`${scope}\n${subject}`, token);
    return token;
  }

  checkToken(token: string | undefined, scope = ''): TokenCheck {
    const claims = readToken(this.parts.settings.secret, this.#tokenScope(scope), token ?? '');
    if (!claims) return { state: 'invalid' };
    const latest = this.#latestTokens().get(`${scope}\n${claims.subject}`) ?? token;
    if (latest !== token) return { state: 'invalid' };
    return claims.expiresAt <= this.now()
      ? { state: 'expired' }
      : { state: 'valid', subject: claims.subject };
  }

  #tokenScope(scope: string): string {
    return `${this.id}\n${this.standIn.name}\n${scope}`;
  }

  #latestTokens(): Records<string> {
    const scope: RecordScope = [this.id, this.standIn.name, 'engine.token'];
    return new Records(this.parts.database, scope, v.string());
  }

  #withParsedDetails(stored: Transaction): Transaction<Details> {
    return { ...stored, details: v.parse(this.standIn.details, stored.details) };
  }

  #blank(request: NewTransaction<Details>): Transaction<Details> {
    return blankTransaction({ account: this.id, provider: this.standIn.name }, request, this.now());
  }

  #applyChange(
    before: Transaction<Details>,
    change: TransactionChange<Details>,
    at: number,
  ): Transaction<Details> {
    const { accounts, clock } = this.parts;
    const kind = this.standIn.kinds[before.kind];
    if (!kind) throw new Error(`${this.standIn.title} has no kind named ${before.kind}.`);
    const { offsetMs } = accounts.clockOffset(this.id);
    const isHeld = accounts.faults(this.id, { provider: this.standIn.name }).hold_transactions;
    return applyChange(before, isHeld ? heldOpen(before, change) : change, kind, {
      at,
      recordedAt: clock.now(),
      offsetMs,
    });
  }

  #store(
    changed: Transaction<Details>,
    before: Transaction<Details> | undefined,
    keys: TransactionChange['keys'],
  ): Transaction<Details> {
    const { unitOfWork, ledger, balances, accounts, timers } = this.parts;
    return unitOfWork.run(() => {
      const [next] = changed.plan;
      const dueAt = next ? accounts.toRealTime(this.id, next.at) : null;
      if (before) ledger.replace(before, changed, dueAt);
      const stored = before ? changed : { ...changed, seq: ledger.insert({ ...changed, dueAt }) };
      this.#addKeys(stored, keys);
      if (!this.standIn.keepsNoBalance) balances.record(stored, before?.status);
      if (stored.status !== before?.status || stored.stage !== before.stage) {
        for (const callback of this.standIn.callbacks(stored, before, this))
          this.#send(callback, stored);
      }
      if (dueAt !== null) unitOfWork.afterCommit(() => timers.wakeAt(dueAt));
      return stored;
    });
  }

  #addKeys(transaction: Transaction, keys: TransactionChange['keys'] = {}): void {
    for (const [name, value] of Object.entries(keys))
      if (value !== undefined) this.parts.ledger.addKey(transaction, name, value);
  }

  #send(callback: Callback, about: Transaction<Details> | undefined): void {
    const { onlyCallback = callback.type } = this.options;
    if (callback.type === onlyCallback)
      this.parts.outbox.send(this.id, this.standIn.name, callback, about);
  }
}
