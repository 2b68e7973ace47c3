// Sends the outbox's queues. Each account has one for each URL, so a slow handler holds up no other.
import { setMaxListeners } from 'node:events';
import type { HttpMessage } from '../../http/event.js';
import { type Header, headerValues, replaceHeaders } from '../../http/headers.js';
import type { Proxies } from '../../http/proxy.js';
import { isAccepted } from '../../http/reply.js';
import { Sender } from '../../http/sender.js';
import { type Target, parseTarget, splitPath } from '../../http/target.js';
import { USER_AGENT } from '../../platform/package.js';
import { pause } from '../../platform/waiting.js';
import { providerNamed } from '../../providers/index.js';
import { unixTime } from '../../providers/signing/signature.js';
import type { Notify } from '../notices.js';
import type { Accounts } from './accounts.js';
import {
  type Attempt,
  type CallbackAnswer,
  type CallbackSettings,
  mayCall,
  outcomeOf,
} from './callback.js';
import type { OutboxEntry, OutboxTable, Queue } from './outbox-table.js';
import type { StandIn, StandInLoader } from './stand-in.js';
import type { Clock } from './timers.js';
import type { UnitOfWork } from './unit-of-work.js';

/** Keeps one account's backlog for thousands of URLs from using up the process's sockets. */
const MAX_URLS_AT_ONCE = 64;
/** This many callbacks of one queue are in memory. */
const BATCH_SIZE = 32;
/** The caller waits for a test's answer, and gives up on its own request after 30 s. */
const TEST_TIMEOUT_MS = 20_000;

export interface CourierSettings extends CallbackSettings {
  /** Signs every account's events. */
  secret: string;
  /** Webhooks for a URL that this refuses stay in the queue, for a later run. */
  mayDeliverTo?: (url: string) => boolean;
  proxies?: Proxies;
}

interface CourierParts {
  table: OutboxTable;
  accounts: Accounts;
  standIns: StandInLoader;
  unitOfWork: UnitOfWork;
  clock: Clock;
  settings: CourierSettings & { notify: Notify };
  /** Gets the first answer to a question. Its stand-in is loaded by then. */
  onAnswer: (question: OutboxEntry, answer: CallbackAnswer) => void;
}

/** The URLs of one account that wait for their turn, and those that are being sent to. */
interface Round {
  waiting: Set<string>;
  running: Map<string, Promise<void>>;
}

export class Courier {
  readonly #rounds = new Map<string, Round>();
  /** Cancels the timer of each queue whose next callback is not yet due. */
  readonly #timers = new Map<string, () => void>();
  readonly #stopping = new AbortController();

  constructor(private readonly parts: CourierParts) {
    setMaxListeners(0, this.#stopping.signal);
  }

  /** Sends what is due in these queues. It is safe inside a transaction: nothing starts until after. */
  wake(queues: readonly Queue[]): void {
    for (const { account, url } of queues) {
      const round: Round = this.#rounds.get(account) ?? { waiting: new Set(), running: new Map() };
      this.#rounds.set(account, round);
      if (round.waiting.has(url)) continue;
      round.waiting.add(url);
      queueMicrotask(() => this.#startWaiting(account));
    }
  }

  /** Resolves when nothing that is due is left to send, for one account or for all, or at the deadline. */
  async settle(deadlineMs: number, account?: string): Promise<void> {
    const settled = new AbortController();
    const timeUp = pause(deadlineMs, settled.signal).then(() => true);
    for (const each of this.#rounds.keys()) this.#startWaiting(each);
    for (let runs = this.#runs(account); runs.length > 0; runs = this.#runs(account))
      if ((await Promise.race([Promise.all(runs), timeUp])) === true) break;
    settled.abort();
  }

  /** Stops sending. An attempt that is cut short stays in the queue, for the next run. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#runs());
    for (const cancel of this.#timers.values()) cancel();
  }

  /** Makes the one attempt at a test event, outside the queue, or returns the one that was made. */
  async sendTest(account: string, eventId: string): Promise<Attempt | undefined> {
    const { table, settings } = this.parts;
    const [entry] = table.byId(account, eventId);
    if (!entry?.url) return undefined;
    if (entry.sender !== null || entry.tries > 0) return entry.attempts[0];
    table.update(entry.seq, { sender: 'sandbox' });
    const handler = new Handler(entry.url, settings);
    try {
      const { attempt, recorded } = await this.#attempt(entry, handler, true);
      await recorded;
      return attempt;
    } catch (error) {
      if (this.#stopping.signal.aborted) return undefined;
      throw error;
    } finally {
      await handler.close();
    }
  }

  /** Returns all of an attempt's headers, with the provider's signature among them. */
  async sign(entry: OutboxEntry, unsigned: HttpMessage): Promise<readonly Header[]> {
    const { standIns, settings } = this.parts;
    const message = { ...unsigned, headers: withUrlPassword(unsigned.headers, entry.url) };
    if (!entry.signed) return message.headers;
    const standIn = await standIns.load(entry.provider);
    const secret = standIn.usesKeyPair
      ? standIns.keyPair.privateKey
      : (entry.secret ?? settings.secret);
    return replaceHeaders(message.headers, signatureOf(standIn, message, secret));
  }

  #runs(account?: string): Promise<void>[] {
    return [...this.#rounds].flatMap(([owner, { running }]) =>
      owner === (account ?? owner) ? [...running.values()] : [],
    );
  }

  #startWaiting(account: string): void {
    const round = this.#rounds.get(account);
    if (!round) return;
    const { waiting, running } = round;
    for (const url of waiting) {
      if (this.#stopping.signal.aborted || running.size >= MAX_URLS_AT_ONCE) return;
      if (running.has(url)) continue;
      waiting.delete(url);
      const run = this.#drain({ account, url })
        .catch(this.#report)
        .finally(() => {
          running.delete(url);
          this.#startWaiting(account);
        });
      running.set(url, run);
    }
    if (running.size === 0) this.#rounds.delete(account);
  }

  async #drain(queue: Queue): Promise<void> {
    const { table, clock, settings } = this.parts;
    const name = `${queue.account} ${queue.url}`;
    this.#timers.get(name)?.();
    this.#timers.delete(name);
    if (settings.mayDeliverTo?.(queue.url) === false) return;
    const handler = new Handler(queue.url, settings);
    try {
      for (;;) {
        const line = table.next(queue, BATCH_SIZE);
        const due = line.filter(({ dueAt }) => (dueAt ?? 0) <= clock.now());
        if (due.length === 0) {
          const wake = (): void => this.wake([queue]);
          if (line[0])
            this.#timers.set(name, clock.after((line[0].dueAt ?? 0) - clock.now(), wake));
          return;
        }
        await this.#sendInTurn(due, handler);
      }
    } finally {
      await handler.close();
    }
  }

  /**
   * Sends until an answer may change what comes next. The answers share commits, so a crash can
   * repeat the callbacks of its last few milliseconds.
   */
  async #sendInTurn(due: readonly OutboxEntry[], handler: Handler): Promise<void> {
    const { table, accounts, unitOfWork, settings } = this.parts;
    const { resets } = accounts;
    const recorded: Promise<void>[] = [];
    try {
      for (const entry of due) {
        // A reset may have deleted the rest.
        if (accounts.resets !== resets) break;
        if (!entry.isBare && !handler.isAllowed) {
          // It was queued by a run whose --allow-host named that machine.
          table.update(entry.seq, { state: 'unsent', sender: null, dueAt: null });
          settings.notify({
            kind: 'unsent',
            eventId: entry.id,
            type: entry.type,
            url: handler.target.url,
          });
          continue;
        }
        const sent = await this.#attempt(entry, handler).catch((error: unknown) => {
          this.#stopping.signal.throwIfAborted();
          // One callback that can't be signed must not block its URL.
          this.#report(error);
          table.update(entry.seq, { state: 'failed', dueAt: null });
        });
        if (!sent) continue;
        recorded.push(sent.recorded);
        if (!sent.attempt.accepted || entry.role === 'question') break;
      }
    } finally {
      unitOfWork.flush();
      await Promise.all(recorded);
    }
  }

  async #attempt(
    entry: OutboxEntry,
    handler: Handler,
    isTest = false,
  ): Promise<{ attempt: Attempt; recorded: Promise<void> }> {
    const { standIns, unitOfWork, clock, settings } = this.parts;
    const { id: eventId, type, method, tries } = entry;
    const { url, path } = handler.target;
    const { accepts, timeoutMs, retryDelaysMs } = (await standIns.load(entry.provider)).delivery;
    const body = Buffer.from(entry.body);
    const headers = await this.sign(entry, handler.message(entry, body));
    const secrets = [entry.secret ?? settings.secret];
    const at = clock.now();
    const answer = await handler
      .sender(isTest ? TEST_TIMEOUT_MS : timeoutMs)
      .sendPrepared(
        { method, path, headers, body: method === 'GET' ? undefined : body, secrets },
        this.#stopping.signal,
      );
    const outcome = outcomeOf(answer);
    const accepted = accepts === '200' ? outcome.status === 200 : isAccepted(answer);
    const attempt: Attempt = { at, sender: 'sandbox', url, headers, accepted, ...outcome };
    const delayMs = entry.role === 'notice' && !isTest ? retryDelaysMs[tries] : undefined;
    const recorded = unitOfWork
      .runLater(() => this.#record(entry, attempt, delayMs))
      .then((retryInMs) =>
        settings.notify({
          kind: 'webhook',
          eventId,
          type,
          url,
          attempt: tries + 1,
          answer,
          accepted,
          retryInMs,
        }),
      );
    // Its failure is met when the line is done, and must not count as unhandled until then.
    recorded.catch(() => undefined);
    return { attempt, recorded };
  }

  /** Returns the wait before the retry, if one follows. */
  #record(entry: OutboxEntry, attempt: Attempt, delayMs?: number): number | undefined {
    const { table, accounts, clock, onAnswer } = this.parts;
    const { accepted } = attempt;
    if (!accepted && delayMs !== undefined) {
      // The account may have been reset, or its clock advanced, during the attempt.
      const dueAt = table.dueAtOf(entry.seq);
      if (dueAt === undefined) return undefined;
      // If `advance` skipped this attempt's time, count from that time. One advance then runs every retry.
      const skipped = dueAt <= accounts.clockOffset(entry.account).advancedAt;
      table.record(entry, attempt, { dueAt: (skipped ? dueAt : clock.now()) + delayMs });
      return delayMs;
    }
    if (entry.role === 'question') onAnswer(entry, { status: attempt.status, body: attempt.reply });
    // A listener may have had it in its journal when it stopped. If no handler got it, that listener may still send it.
    const sender = attempt.status === null ? null : 'sandbox';
    table.record(entry, attempt, { state: accepted ? 'delivered' : 'failed', sender, dueAt: null });
    return undefined;
  }

  readonly #report = (error: unknown): void => {
    if (!this.#stopping.signal.aborted) this.parts.settings.notify({ kind: 'error', error });
  };
}

/** One URL of the app's, and the connections to it. */
class Handler {
  readonly target: Target;
  readonly isAllowed: boolean;
  readonly #host: string;
  /** Providers differ in how long they wait, and two of them may share a URL. */
  readonly #senders = new Map<number | undefined, Sender>();

  constructor(
    url: string,
    private readonly settings: CourierSettings,
  ) {
    this.target = parseTarget(url);
    this.isAllowed = mayCall(url, settings);
    this.#host = new URL(this.target.origin).host;
  }

  message({ method, headers }: OutboxEntry, body: Buffer): HttpMessage {
    const { path, query } = splitPath(this.target);
    return {
      method,
      path,
      query,
      headers: [['Host', this.#host], ['User-Agent', USER_AGENT], ...headers],
      body,
    };
  }

  sender(timeoutMs: number | undefined): Sender {
    const sender =
      this.#senders.get(timeoutMs) ??
      new Sender(this.target, { proxies: this.settings.proxies, timeoutMs });
    this.#senders.set(timeoutMs, sender);
    return sender;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#senders.values()].map((sender) => sender.close()));
  }
}

function signatureOf(standIn: StandIn, message: HttpMessage, secret: string): readonly Header[] {
  if (standIn.sign) return standIn.sign(message, secret);
  const signing = { secret, signatureFormat: 'der', timestamp: unixTime() } as const;
  return providerNamed(standIn.name)?.signature?.sign(message, signing) ?? [];
}

/** Adds the `user:password@` of the app's URL, but only to a request for that URL's host. */
function withUrlPassword(headers: readonly Header[], url: string | null): readonly Header[] {
  const target = url?.includes('@') ? parseTarget(url) : undefined;
  if (!target?.authorization || headerValues(headers, 'authorization').length > 0) return headers;
  const sameHost = headerValues(headers, 'host')[0]?.toLowerCase() === new URL(target.origin).host;
  return sameHost ? [...headers, ['Authorization', target.authorization]] : headers;
}
