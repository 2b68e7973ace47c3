import { setMaxListeners } from 'node:events';
import { webhookHeaders } from '../../http/headers.js';
import { type Answer, isAccepted } from '../../http/reply.js';
import { type PreparedRequest, Sender } from '../../http/sender.js';
import { type Target, parseTarget } from '../../http/target.js';
import { USER_AGENT } from '../../platform/package.js';
import { pause } from '../../platform/waiting.js';
import { sign } from '../../providers/signing/signature.js';
import { type CallbackAnswer, type DeliveryRules, fromMinutes } from './callback.js';
import type { Engine } from './engine.js';
import type { StoredEvent } from './event-log.js';
import { type Faults, NO_FAULTS } from './faults.js';
import type { QueuedWebhook } from './outbox.js';

const ZEROFEE_RULES: DeliveryRules = {
  retryDelaysMs: fromMinutes(1, 5, 30, 120, 480, 1440),
  accepts: '2xx',
};
/** Keeps a backlog for thousands of URLs from using up the process's sockets. */
const MAX_URLS_AT_ONCE = 64;
/** The caller waits for a test's answer, and gives up on its own request after 30 s. */
const TEST_TIMEOUT_MS = 20_000;

export interface PreparedAttempt {
  request: PreparedRequest;
  rules: DeliveryRules;
  onAnswer?: (answer: CallbackAnswer) => Promise<void>;
  /** Called when the last attempt got no answer at all. */
  onUnreachable?: () => void;
}

/** Sends the queued webhooks: one at a time for each URL, so that a slow one holds up no other. */
export class WebhookSender {
  readonly #waiting = new Set<string>();
  readonly #running = new Map<string, Promise<void>>();
  readonly #timers = new Map<string, () => void>();
  readonly #stopping = new AbortController();

  constructor(private readonly engine: Engine) {
    setMaxListeners(0, this.#stopping.signal);
  }

  /** Queues an event for a URL, repeated or reordered as `faults` say. */
  queue(event: StoredEvent, url: string, dueAt: number, faults: Faults = NO_FAULTS): void {
    this.engine.deliveries.add(event, url, dueAt, faults);
    this.engine.unitOfWork.afterCommit(() => this.wake([url]));
  }

  /** Sends what is due for these URLs. It is safe inside a transaction: nothing starts until after. */
  wake(urls: Iterable<string> = this.engine.deliveries.urls()): void {
    for (const url of urls) this.#waiting.add(url);
    queueMicrotask(() => this.#startWaiting());
  }

  /** Resolves when nothing that is due is left to send, or at the deadline. */
  async settle(deadlineMs: number): Promise<void> {
    const deadline = Date.now() + deadlineMs;
    const settled = new AbortController();
    const timeUp = pause(deadlineMs, settled.signal).then(() => true);
    this.#startWaiting();
    while (this.#running.size > 0 && Date.now() < deadline) {
      if ((await Promise.race([Promise.all(this.#running.values()), timeUp])) === true) break;
    }
    settled.abort();
  }

  /** Makes one attempt, outside the queue. */
  async sendTestEvent(event: StoredEvent, url: string): Promise<Answer> {
    const { proxies, notify } = this.engine.settings;
    const sender = new Sender(parseTarget(url), { proxies, timeoutMs: TEST_TIMEOUT_MS });
    try {
      const answer = await sender.sendPrepared(
        this.#zerofeeRequest(event, sender.target),
        this.#stopping.signal,
      );
      const about = { eventId: event.id, type: event.type, url: sender.target.url };
      notify({ kind: 'webhook', ...about, attempt: 1, answer, accepted: isAccepted(answer) });
      return answer;
    } catch (error) {
      if (!this.#stopping.signal.aborted) throw error;
      return { kind: 'failure', cause: 'cut', message: 'the sandbox stopped', durationMs: 0 };
    } finally {
      await sender.close();
    }
  }

  /** Stops sending. An attempt that is cut short stays in the queue, for the next run. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#running.values());
    for (const cancel of this.#timers.values()) cancel();
  }

  #startWaiting(): void {
    for (const url of this.#waiting) {
      if (this.#stopping.signal.aborted || this.#running.size >= MAX_URLS_AT_ONCE) return;
      if (this.#running.has(url)) continue;
      this.#waiting.delete(url);
      const run = this.#drain(url)
        .catch((error: unknown) => {
          if (!this.#stopping.signal.aborted) this.engine.settings.notify({ kind: 'error', error });
        })
        .finally(() => {
          this.#running.delete(url);
          this.#startWaiting();
        });
      this.#running.set(url, run);
    }
  }

  async #drain(url: string): Promise<void> {
    const { deliveries, events, clock, settings } = this.engine;
    this.#timers.get(url)?.();
    this.#timers.delete(url);
    if (settings.mayDeliverTo?.(url) === false) return;
    const target = parseTarget(url);
    // One callback that can't be signed, or whose answer can't be used, must not block its URL.
    const report = (error: unknown): undefined => {
      settings.notify({ kind: 'error', error });
    };
    // Providers differ in how long they wait, and two of them may share a URL.
    const senders = new Map<number | undefined, Sender>();
    try {
      for (let next = deliveries.next(url); next; next = deliveries.next(url)) {
        const waitMs = next.dueAt - clock.now();
        if (waitMs > 0) {
          const cancel = clock.after(waitMs, () => this.wake([url]));
          this.#timers.set(url, cancel);
          return;
        }
        const event = events.get(next.eventSeq);
        const attempt = event && (await this.#prepare(event, target).catch(report));
        if (!event || !attempt) {
          deliveries.remove(next.seq);
          continue;
        }
        const { timeoutMs } = attempt.rules;
        const sender =
          senders.get(timeoutMs) ?? new Sender(target, { proxies: settings.proxies, timeoutMs });
        senders.set(timeoutMs, sender);
        const answer = await sender.sendPrepared(attempt.request, this.#stopping.signal);
        await attempt
          .onAnswer?.(answer.kind === 'reply' ? answer : { status: null, body: '' })
          .catch(report);
        this.#record(next, event, target, attempt, answer);
      }
    } finally {
      await Promise.all([...senders.values()].map((sender) => sender.close()));
    }
  }

  async #prepare(event: StoredEvent, target: Target): Promise<PreparedAttempt | undefined> {
    const callback = this.engine.callbacks.table.get(event.seq);
    if (!callback) return { request: this.#zerofeeRequest(event, target), rules: ZEROFEE_RULES };
    // The providers' signing code is of no use to most runs.
    const { prepareAttempt } = await import('./attempts.js');
    return prepareAttempt(this.engine, event, callback, target);
  }

  #record(
    { seq, attempts }: QueuedWebhook,
    { id: eventId, type }: StoredEvent,
    { url }: Target,
    { rules: { accepts, retryDelaysMs }, onUnreachable }: PreparedAttempt,
    answer: Answer,
  ): void {
    const { deliveries, accounts, clock, settings } = this.engine;
    const accepted =
      accepts === '200' ? answer.kind === 'reply' && answer.status === 200 : isAccepted(answer);
    // The account may have been reset, or its clock advanced, during the attempt.
    const delivery = deliveries.get(seq);
    const retryInMs = accepted || !delivery ? undefined : retryDelaysMs[attempts];
    if (delivery && retryInMs !== undefined) {
      // If `advance` skipped this attempt's time, count from that time. One advance then runs every retry.
      const skipped = delivery.dueAt <= accounts.clockOffset(delivery.account).advancedAt;
      deliveries.retryAt(seq, (skipped ? delivery.dueAt : clock.now()) + retryInMs);
    } else {
      if (answer.kind === 'failure') onUnreachable?.();
      deliveries.remove(seq);
    }
    const attempt = attempts + 1;
    settings.notify({ kind: 'webhook', eventId, type, url, attempt, answer, accepted, retryInMs });
  }

  #zerofeeRequest({ id, type, body }: StoredEvent, target: Target): PreparedRequest {
    const signature = sign({ payload: body, secret: this.engine.settings.secret });
    const headers = Object.entries({
      'User-Agent': USER_AGENT,
      ...Object.fromEntries(webhookHeaders({ id, type, signature })),
      ...(target.authorization && { Authorization: target.authorization }),
    });
    return { method: 'POST', path: target.path, headers, body };
  }
}
