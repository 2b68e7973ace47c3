import { createHmac, randomBytes } from 'node:crypto';
import * as v from 'valibot';
import { isFinal } from '../../payments/statuses.js';
import { isSameSecret } from '../../platform/secrets.js';
import { addAmounts, compareAmounts } from './amounts.js';
import type { Balance } from './balances.js';
import type { Callback } from './callback.js';
import type { Engine } from './engine.js';
import { type RecordScope, Records } from './records.js';
import { RequestProblem } from './replies.js';
import type { StandIn } from './stand-in.js';
import {
  type NewTransaction,
  type PlannedStep,
  type Step,
  type Transaction,
  type TransactionChange,
  hasFailed,
} from './transaction.js';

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

interface AccountOptions {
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
  /** This is true once the stand-in has stored anything. Steps that fell due by themselves don't count. */
  hasWritten = false;

  constructor(
    private readonly engine: Engine,
    readonly standIn: StandIn<Details>,
    readonly id: string,
    private readonly options: AccountOptions = {},
  ) {}

  /** Returns the time on the account's clock, which `sandbox advance` moves. */
  now(): number {
    return this.engine.accounts.now(this.id);
  }

  /** Returns the whole URL of one of this stand-in's paths, such as a hosted page's. */
  urlOf(path: string): string {
    return `${this.options.baseUrl ?? this.engine.settings.url()}/${this.standIn.name}${path}`;
  }

  /** Returns the public half of the local key pair, as PEM. */
  publicKey(): string {
    return this.engine.standIns.keyPair.publicKey;
  }

  setting(name: string): string {
    const setting = this.standIn.settings?.[name];
    if (!setting) throw new Error(`${this.standIn.title} has no setting named ${name}.`);
    return this.#engineRecords('setting').get(name) ?? setting.values[0];
  }

  configure(name: string, value: string): void {
    this.#engineRecords('setting').put(name, value);
  }

  /**
   * Creates a transaction, whose id must be new for its kind. It reserves money that goes out, or
   * throws.
   */
  create(request: NewTransaction<Details>): Transaction<Details> {
    const { id, kind, direction, amount, currency, details, fee = '0', wallet = '' } = request;
    const { status = 'pending', planWithoutFunds } = request;
    const needsFunds = direction === 'out' && !hasFailed(status);
    const lacksFunds = needsFunds && !this.canPay(addAmounts(amount, fee), currency, wallet);
    if (lacksFunds && !planWithoutFunds)
      throw new RequestProblem('insufficient_funds', `The ${currency} balance is too low.`);
    const now = this.now();
    const blank: Transaction<Details> = {
      seq: 0,
      account: this.id,
      provider: this.standIn.name,
      id,
      kind,
      direction: lacksFunds ? 'none' : direction,
      amount,
      fee,
      currency,
      wallet,
      details,
      status: 'pending',
      stage: null,
      reason: null,
      phone: null,
      prompt: null,
      plan: [],
      createdAt: now,
      updatedAt: now,
      endedAt: null,
    };
    const start = lacksFunds ? { ...request, plan: planWithoutFunds } : request;
    const transaction = this.#store(this.#applyChange(blank, start, now), undefined, request.keys);
    this.created.push(transaction);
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
    const before = this.#withParsedDetails(
      this.engine.transactions.bySeq(transaction.seq) ?? transaction,
    );
    const { kind, status } = before;
    const changesState = [change.status, change.stage, change.plan].some(
      (part) => part !== undefined,
    );
    if (change.status === 'refunded' ? status !== 'completed' : changesState && isFinal(status)) {
      const state = isFinal(status) ? `already ${status}` : `still ${status}`;
      throw new RequestProblem('wrong_state', `The ${kind} is ${state}.`);
    }
    this.hasWritten = true;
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
    return this.standIn.resolve?.(transaction, change, this) ?? this.change(transaction, change);
  }

  /** Returns the newest transaction with that id. Give the kind if two kinds may share an id. */
  find(id: string, kind?: string): Transaction<Details> | undefined {
    const found = this.engine.transactions
      .byId(this.id, id)
      .find((each) => each.provider === this.standIn.name && each.kind === (kind ?? each.kind));
    return found && this.applyDueSteps(found);
  }

  /** Returns the newest transaction that has that value among its `keys`. */
  findBy(name: string, value: string): Transaction<Details> | undefined {
    return this.listBy(name, value, 1)[0];
  }

  /** Lists the transactions that have that value among their `keys`, newest first. */
  listBy(name: string, value: string, limit = 1000): Transaction<Details>[] {
    return this.engine.transactions
      .byKey(this.id, { provider: this.standIn.name, name, value, limit })
      .map((found) => this.applyDueSteps(found));
  }

  bySeq(seq: number): Transaction<Details> | undefined {
    const found = this.engine.transactions.bySeq(seq);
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
      transaction = this.engine.transactions.bySeq(stored.seq) ?? transaction;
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

  balance(currency: string, wallet = ''): Balance {
    const provider = this.standIn.name;
    return this.engine.balances.get({ account: this.id, provider, wallet, currency });
  }

  canPay(amount: string, currency: string, wallet = ''): boolean {
    return compareAmounts(amount, this.balance(currency, wallet).available) <= 0;
  }

  records<Value>(kind: string, schema: v.GenericSchema<unknown, Value>): Records<Value> {
    const scope: RecordScope = [this.id, this.standIn.name, kind];
    return new Records(this.engine.database, scope, schema, () => (this.hasWritten = true));
  }

  /** Returns a token of hex digits, which expires on the account's clock. */
  issueToken({ lifetimeMs, scope = '', subject = '', voidsEarlier }: TokenRequest): string {
    const claims = { expiresAt: this.now() + lifetimeMs, subject };
    const token = writeToken(this.engine.settings.secret, this.#tokenScope(scope), claims);
    if (voidsEarlier) this.#engineRecords('token').put(`${scope}\n${subject}`, token);
    return token;
  }

  checkToken(token: string | undefined, scope = ''): TokenCheck {
    const claims = readToken(this.engine.settings.secret, this.#tokenScope(scope), token ?? '');
    if (!claims) return { state: 'invalid' };
    const latest = this.#engineRecords('token').get(`${scope}\n${claims.subject}`) ?? token;
    if (latest !== token) return { state: 'invalid' };
    return claims.expiresAt <= this.now()
      ? { state: 'expired' }
      : { state: 'valid', subject: claims.subject };
  }

  #tokenScope(scope: string): string {
    return `${this.id}\n${this.standIn.name}\n${scope}`;
  }

  #engineRecords(kind: string): Records<string> {
    const scope: RecordScope = [this.id, this.standIn.name, `engine.${kind}`];
    return new Records(this.engine.database, scope, v.string());
  }

  #withParsedDetails(stored: Transaction): Transaction<Details> {
    return { ...stored, details: v.parse(this.standIn.details, stored.details) };
  }

  #applyChange(
    before: Transaction<Details>,
    change: TransactionChange<Details>,
    at: number,
  ): Transaction<Details> {
    const { status = before.status, prompt = before.prompt, details = before.details } = change;
    const { stage = status === before.status ? before.stage : null } = change;
    const kind = this.standIn.kinds[before.kind];
    if (!kind) throw new Error(`${this.standIn.title} has no kind named ${before.kind}.`);
    const ended = isFinal(status);
    const plan = change.plan ? schedule(change.plan, at) : before.plan;
    return {
      ...before,
      status,
      stage,
      reason: hasFailed(status)
        ? (before.reason ??
          change.reason ??
          kind.defaultReasons[status] ??
          kind.defaultReasons.failed)
        : null,
      phone: change.phone ?? before.phone,
      prompt: ended ? null : prompt,
      plan: ended ? [] : plan,
      details,
      updatedAt: at,
      endedAt: before.endedAt ?? (ended ? at : null),
    };
  }

  #store(
    changed: Transaction<Details>,
    before: Transaction<Details> | undefined,
    keys: TransactionChange['keys'],
  ): Transaction<Details> {
    const { unitOfWork, transactions, balances, accounts, timers } = this.engine;
    return unitOfWork.run(() => {
      const [next] = changed.plan;
      const dueAt = next ? accounts.toRealTime(this.id, next.at) : null;
      if (before) transactions.update(changed, dueAt);
      const stored = before ? changed : { ...changed, seq: transactions.insert(changed, dueAt) };
      for (const [name, value] of Object.entries(keys ?? {}))
        if (value !== undefined) transactions.addKey(stored, name, value);
      balances.record(stored, before?.status);
      if (stored.status !== before?.status || stored.stage !== before.stage) {
        for (const callback of this.standIn.callbacks(stored, before, this))
          this.#send(callback, stored);
      }
      if (dueAt !== null) unitOfWork.afterCommit(() => timers.wakeAt(dueAt));
      return stored;
    });
  }

  #send(callback: Callback, about: Transaction<Details> | undefined): void {
    const { onlyCallback = callback.type } = this.options;
    if (callback.type === onlyCallback)
      this.engine.callbacks.send(this.id, this.standIn.name, callback, about);
  }
}

function schedule(steps: readonly Step[], from: number): PlannedStep[] {
  let at = from;
  return steps.map(({ afterMs, ...step }) => ({ ...step, at: (at += afterMs) }));
}

// Access tokens. Each carries its own expiry under a signature, so an SDK that asks for a new one
// before every call fills no table, and an app's cached token outlives a reset.

const SIGNATURE_LENGTH = 32;

interface TokenClaims {
  /** This time is on the account's clock. */
  expiresAt: number;
  subject: string;
}

/** Returns hex digits. `scope` ties the token to one account, provider and product. */
function writeToken(secret: string, scope: string, claims: TokenClaims): string {
  const nonce = randomBytes(4).toString('hex');
  const content = Buffer.from(`${nonce} ${claims.expiresAt} ${claims.subject}`).toString('hex');
  return signatureOf(secret, scope, content) + content;
}

function readToken(secret: string, scope: string, token: string): TokenClaims | undefined {
  const content = token.slice(SIGNATURE_LENGTH);
  if (!isSameSecret(token.slice(0, SIGNATURE_LENGTH), signatureOf(secret, scope, content)))
    return undefined;
  const [, expiresAt, ...subject] = Buffer.from(content, 'hex').toString().split(' ');
  return { expiresAt: Number(expiresAt), subject: subject.join(' ') };
}

function signatureOf(secret: string, scope: string, content: string): string {
  return createHmac('sha256', secret)
    .update(`token\n${scope}\n${content}`)
    .digest('hex')
    .slice(0, SIGNATURE_LENGTH);
}
