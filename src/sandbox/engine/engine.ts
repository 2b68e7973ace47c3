// Puts the engine's parts together, and holds the few operations that span several of them.
import { isFinal } from '../../payments/statuses.js';
import type { Database } from '../../platform/sqlite.js';
import { pause } from '../../platform/waiting.js';
import type { Notify } from '../notices.js';
import { AccountUrls, Accounts } from './accounts.js';
import { Balances } from './balances.js';
import type { CallbackAnswer } from './callback.js';
import { Claims } from './claims.js';
import { Courier, type CourierSettings } from './courier.js';
import { EventLog } from './event-log.js';
import { Ledger } from './ledger.js';
import { type OutboxEntry, OutboxTable } from './outbox-table.js';
import { Outbox } from './outbox.js';
import { type AccountOptions, ProviderAccount } from './provider-account.js';
import { ReplyStore } from './replies.js';
import { RequestLog } from './request-log.js';
import { type StandIn, type StandInList, StandInLoader } from './stand-in.js';
import { type Clock, Timers } from './timers.js';
import { UnitOfWork } from './unit-of-work.js';

/** A transaction whose step fails is left alone for this long. */
const POSTPONE_MS = 60_000;
const CHECK_EVERY_MS = 10;
/** This wait is shorter than the five seconds that M-Pesa's SDK waits for a reply. */
const EARLY_WEBHOOK_WAIT_MS = 4000;
/** `advance` waits this long for the timers that it made due, and then as long for the webhooks. */
const CATCH_UP_MS = 10_000;

/** These settings reach the engine just as the sandbox was given them. */
export interface GivenSettings extends CourierSettings {
  /** With this, the sandbox serves only that key's account. */
  onlyKey?: string;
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

export class Engine {
  readonly clock: Clock;
  readonly unitOfWork: UnitOfWork;
  readonly accounts: Accounts;
  readonly accountUrls: AccountUrls;
  readonly requests: RequestLog;
  readonly ledger: Ledger;
  readonly balances: Balances;
  readonly replies: ReplyStore;
  readonly events: EventLog;
  readonly callbacks: OutboxTable;
  readonly claims: Claims;
  readonly outbox: Outbox;
  readonly courier: Courier;
  readonly timers: Timers;
  readonly standIns: StandInLoader;

  constructor(
    readonly database: Database,
    readonly settings: EngineSettings,
    /** Ends the waits of requests in progress when the sandbox begins to close. */
    readonly closing: AbortSignal,
  ) {
    const { notify } = settings;
    const unitOfWork = (this.unitOfWork = new UnitOfWork(database, () => settings.clock.now()));
    const clock: Clock = {
      now: () => unitOfWork.now(),
      after: (ms, action) => settings.clock.after(ms, action),
    };
    const accounts = (this.accounts = new Accounts(database, clock, unitOfWork));
    const events = (this.events = new EventLog(database, unitOfWork, settings.secret));
    const table = (this.callbacks = new OutboxTable(database));
    const timers = (this.timers = new Timers(clock, unitOfWork, notify));
    this.clock = clock;
    this.ledger = new Ledger(database);
    this.balances = new Balances(database);
    this.accountUrls = new AccountUrls(database, settings);
    this.requests = new RequestLog(database, notify, closing);
    this.replies = new ReplyStore(database);
    this.standIns = new StandInLoader(settings.standIns, settings.readPrivateKey);
    this.claims = new Claims(database, clock, (account) => this.outbox.handBackUnclaimed(account));
    const shared = { table, accounts, unitOfWork, clock, settings };
    this.courier = new Courier({
      ...shared,
      standIns: this.standIns,
      onAnswer: (question, answer) => this.answerQuestion(question, answer),
    });
    this.outbox = new Outbox({
      ...shared,
      claims: this.claims,
      events,
      timers,
      onQueued: (queue) => this.courier.wake([queue]),
    });
    const steps = {
      nextDueAt: () => this.ledger.nextDueAt(),
      fireDue: this.#takeDueSteps.bind(this),
    };
    timers.add(this.claims, steps, this.outbox);
    events.subscribe(({ id, type, reference }) => notify({ kind: 'event', id, type, reference }));
  }

  /** Loads the stand-ins whose timers an earlier run left, since a timer can't wait for one. */
  async loadStandInsWithTimers(): Promise<void> {
    for (const provider of this.ledger.providersWithTimers()) {
      await this.standIns
        .load(provider)
        .catch((error: unknown) => this.settings.notify({ kind: 'error', error }));
    }
  }

  /** Starts the timers and the courier on what an earlier run left. */
  start(): void {
    this.timers.start();
    this.courier.wake(this.callbacks.queues());
  }

  /** Opens the merchant's account at one provider, for one request or one timer. */
  account<Details>(
    standIn: StandIn<Details>,
    id: string,
    options?: AccountOptions,
  ): ProviderAccount<Details> {
    return new ProviderAccount(this, standIn, id, options);
  }

  publicKey(): string {
    return this.standIns.keyPair.publicKey;
  }

  /** Gives a question's first answer to the stand-in that asked it, which must be loaded. */
  answerQuestion(question: OutboxEntry, answer: CallbackAnswer): void {
    const { provider, transactionSeq, tries } = question;
    if (transactionSeq === null || tries > 0) return;
    const standIn = this.standIns.loaded(provider);
    const account = this.account(standIn, question.account);
    this.#isolated(() => {
      const transaction = account.bySeq(transactionSeq);
      if (transaction) standIn.onAnswer?.(transaction, answer, account);
    });
  }

  /**
   * Stores a request's work. Under `early_webhooks`, what it created then runs to its end, as far as
   * that needs no one's answer, and the result waits until each callback has had its first answer.
   */
  async serve<Result>(
    account: ProviderAccount,
    work: () => Result,
    isEarly: boolean,
  ): Promise<Result> {
    if (!isEarly) return this.unitOfWork.runSoon(work);
    const afterSeq = this.callbacks.lastSeq();
    const result = this.unitOfWork.run(() => {
      const made = work();
      for (const { seq } of account.created) finishPlan(account, seq);
      if (account.hasWritten) this.outbox.release(account.id, account.standIn.name);
      return made;
    });
    const lastSeq = this.callbacks.lastSeq();
    const isAnswered = (): boolean => !this.callbacks.hasUntried(account.id, afterSeq, lastSeq);
    if (account.hasWritten) await this.#waitUntil(isAnswered, EARLY_WEBHOOK_WAIT_MS);
    return result;
  }

  /** Moves an account's clock on. `catchUp` then fires what that made due. */
  advance(account: string, ms: number): void {
    this.accounts.advance(account, ms);
    if (this.accounts.faults(account).hold_transactions) return;
    this.ledger.timeOutPrompts(
      account,
      this.clock.now(),
      this.accounts.clockOffset(account).offsetMs,
    );
  }

  /** Counts the account's transactions whose timers are due and have yet to fire. */
  countDue(account: string): { completed: number; expired: number; all: number } {
    const counts = this.ledger.countDue(account, this.clock.now(), this.accounts.now(account));
    return {
      completed: counts.get('completed') ?? 0,
      expired: counts.get('expired') ?? 0,
      all: [...counts.values()].reduce((sum, count) => sum + count, 0),
    };
  }

  /** Fires and sends what a move of the account's clock made due. Returns how many timers are left. */
  async catchUp(account: string): Promise<number> {
    this.courier.wake(this.callbacks.queues(account));
    await this.timers.catchUp(account, CATCH_UP_MS);
    const stillDue = this.closing.aborted ? 0 : this.countDue(account).all;
    if (stillDue === 0) await this.courier.settle(CATCH_UP_MS, account);
    return stillDue;
  }

  /** Waits until the account has nothing to send but retries that are not yet due. */
  async settled(
    account: string,
    deadlineMs: number,
  ): Promise<{ settled: boolean; retrying: number; failed: number }> {
    await this.timers.catchUp(account, deadlineMs);
    const isDone = (): boolean => !this.callbacks.hasWork(account, this.clock.now());
    const settled = await this.#waitUntil(isDone, deadlineMs);
    const { callbacks } = this;
    return {
      settled,
      retrying: callbacks.countQueued(account),
      failed: callbacks.countLost(account),
    };
  }

  #takeDueSteps(now: number, limit: number, only?: string): number {
    const due = this.ledger.due(now, limit, only);
    for (const transaction of due) {
      const moved = this.#isolated(() => {
        const standIn = this.standIns.loaded(transaction.provider);
        this.account(standIn, transaction.account).applyDueSteps(transaction);
      });
      if (!moved) this.ledger.update(transaction.seq, { dueAt: now + POSTPONE_MS });
    }
    return due.length;
  }

  /** Runs a stand-in's code so that its failure is reported, and holds up nothing else. */
  #isolated(work: () => void): boolean {
    try {
      this.unitOfWork.runInSavepoint(work);
      return true;
    } catch (error) {
      this.settings.notify({ kind: 'error', error });
      return false;
    }
  }

  /** Returns false if the deadline or the sandbox's end came first. */
  async #waitUntil(isDone: () => boolean, deadlineMs: number): Promise<boolean> {
    const deadline = performance.now() + deadlineMs;
    while (!this.closing.aborted) {
      if (isDone()) return true;
      if (performance.now() >= deadline) break;
      await pause(CHECK_EVERY_MS, this.closing);
    }
    return false;
  }
}

/** Takes a transaction's planned steps now, if they end it with no one's answer. */
function finishPlan(account: ProviderAccount, seq: number): void {
  let transaction = account.bySeq(seq);
  const endsByItself = transaction?.plan.some((step) => !step.isTimeout && isFinal(step.status));
  while (endsByItself && transaction?.plan[0] && !transaction.plan[0].isTimeout)
    transaction = account.takeStep(transaction, transaction.plan[0], account.now());
}
