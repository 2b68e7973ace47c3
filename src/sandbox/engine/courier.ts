// Sends the outbox's queues. Each account has one for each URL, so a slow handler holds up no other.
import { setMaxListeners } from 'node:events';
import type { HttpMessage } from '../../http/event.js';
import { type Header, headerValues, replaceHeaders } from '../../http/headers.js';
import type { Proxies } from '../../http/proxy.js';
import { isAccepted } from '../../http/reply.js';
import { Sender } from '../../http/sender.js';
import { parseTarget, splitPath } from '../../http/target.js';
import { USER_AGENT } from '../../platform/package.js';
import { pause } from '../../platform/waiting.js';
import { providerNamed } from '../../providers/index.js';
import { unixTime } from '../../providers/signing/signature.js';
import type { Notify } from '../notices.js';
import type { Accounts } from './accounts.js';
import { type CallbackAnswer, type CallbackSettings, mayCall, outcomeOf } from './callback.js';
import type { Attempt, OutboxEntry, OutboxTable, Queue } from './outbox-table.js';
import type { StandIn, StandInLoader } from './stand-in.js';
import type { Clock } from './timers.js';

/** Keeps one account's backlog for thousands of URLs from using up the process's sockets. */
const MAX_URLS_AT_ONCE = 64;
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
    const options = { proxies: settings.proxies, timeoutMs: TEST_TIMEOUT_MS };
    const sender = new Sender(parseTarget(entry.url), options);
    try {
      return await this.#attempt(entry, sender, []);
    } catch (error) {
      if (this.#stopping.signal.aborted) return undefined;
      throw error;
    } finally {
      await sender.close();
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
    const { table, standIns, clock, settings } = this.parts;
    const { proxies, notify } = settings;
    const name = `${queue.account} ${queue.url}`;
    this.#timers.get(name)?.();
    this.#timers.delete(name);
    if (settings.mayDeliverTo?.(queue.url) === false) return;
    const target = parseTarget(queue.url);
    const isAllowed = mayCall(queue.url, settings);
    // Providers differ in how long they wait, and two of them may share a URL.
    const senders = new Map<number | undefined, Sender>();
    try {
      for (let entry = table.next(queue); entry; entry = table.next(queue)) {
        const waitMs = (entry.dueAt ?? 0) - clock.now();
        if (waitMs > 0) {
          const cancel = clock.after(waitMs, () => this.wake([queue]));
          this.#timers.set(name, cancel);
          return;
        }
        if (!entry.isBare && !isAllowed) {
          // It was queued by a run whose --allow-host named that machine.
          table.update(entry.seq, { state: 'unsent', sender: null, dueAt: null });
          notify({ kind: 'unsent', eventId: entry.id, type: entry.type, url: target.url });
          continue;
        }
        try {
          const { timeoutMs, retryDelaysMs } = (await standIns.load(entry.provider)).delivery;
          const sender = senders.get(timeoutMs) ?? new Sender(target, { proxies, timeoutMs });
          senders.set(timeoutMs, sender);
          await this.#attempt(entry, sender, entry.role === 'notice' ? retryDelaysMs : []);
        } catch (error) {
          if (this.#stopping.signal.aborted) return;
          // One callback that can't be signed must not block its URL.
          this.#report(error);
          table.update(entry.seq, { state: 'failed', dueAt: null });
        }
      }
    } finally {
      await Promise.all([...senders.values()].map((sender) => sender.close()));
    }
  }

  async #attempt(
    entry: OutboxEntry,
    sender: Sender,
    retryDelaysMs: readonly number[],
  ): Promise<Attempt> {
    const { standIns, clock, settings } = this.parts;
    const { target } = sender;
    const { id: eventId, type, method, tries } = entry;
    const body = Buffer.from(entry.body);
    const headers = await this.sign(entry, {
      method,
      ...splitPath(target),
      headers: [
        ['Host', new URL(target.origin).host],
        ['User-Agent', USER_AGENT],
        ...entry.headers,
      ],
      body,
    });
    const secrets = [entry.secret ?? settings.secret];
    const at = clock.now();
    const answer = await sender.sendPrepared(
      { method, path: target.path, headers, body: method === 'GET' ? undefined : body, secrets },
      this.#stopping.signal,
    );
    const { url } = target;
    const outcome = outcomeOf(answer);
    const { accepts } = (await standIns.load(entry.provider)).delivery;
    const accepted = accepts === '200' ? outcome.status === 200 : isAccepted(answer);
    const attempt: Attempt = { at, sender: 'sandbox', url, headers, accepted, ...outcome };
    const retryInMs = this.#record(entry.seq, attempt, retryDelaysMs[tries]);
    settings.notify({
      kind: 'webhook',
      eventId,
      type,
      url,
      attempt: tries + 1,
      answer,
      accepted,
      retryInMs,
    });
    return attempt;
  }

  /** Returns the wait before the retry, if one follows. */
  #record(seq: number, attempt: Attempt, delayMs?: number): number | undefined {
    const { table, accounts, clock, onAnswer } = this.parts;
    const { accepted } = attempt;
    // The account may have been reset, or its clock advanced, during the attempt.
    const entry = table.get(seq);
    if (!entry) return undefined;
    if (!accepted && delayMs !== undefined) {
      // If `advance` skipped this attempt's time, count from that time. One advance then runs every retry.
      const dueAt = entry.dueAt ?? clock.now();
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
