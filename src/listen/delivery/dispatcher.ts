import { setMaxListeners } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import type { WebhookEvent } from '../../http/event.js';
import { type Answer, isAccepted } from '../../http/reply.js';
import { ZeroFeeError, messageOf } from '../../platform/errors.js';
import { formatDuration } from '../../platform/time.js';
import { PendingWork, aborted, after, pause } from '../../platform/waiting.js';
import { LARGEST_PREFETCHED, type Queue, isStorageFailure } from '../journal/journal.js';
import type { Delivery } from '../journal/types.js';
import type { ListenNotice } from '../notices.js';
import type { WaitingSender } from '../sources/source.js';
import { type DeliveryClient, type SentAttempt, givenUp } from './delivery-client.js';
import {
  ErrorBudget,
  type NextStep,
  RetryPlan,
  type RetryTiming,
  isHandlerDown,
} from './retry-plan.js';
import { type Signer, WITHDRAWN } from './signer.js';

/** This many deliveries are in memory. The rest of the queue stays on disk. */
const WINDOW = 128;
/** With this many in line, nothing but a commit comes between an answer and the next request. */
const BURST = 8;
const LONG_QUEUE = 10_000;
/** The wait before the journal or the signer is tried again. */
const RETRY_MS = 1000;
/** While a sender waits for the reply, a handler that is down is tried this often. */
const DOWN_RETRY_MS = 100;
const FINISH_CHECK_MS = 10;
/** Deliveries that have been in memory this long are checked against the journal before they go. */
const RECHECK_AFTER_MS = 1000;

/** How the handler did on the last attempt. It is `struggling` after a timeout, or before a retry. */
type Health = 'answering' | 'struggling' | 'down';

interface DispatcherOptions {
  queue: Queue;
  client: DeliveryClient;
  signer: Signer;
  concurrency: number;
  retries: number;
  /** Whether server errors are retried from a budget. */
  retriesErrors: boolean;
  timing: RetryTiming;
  onNotice: (notice: ListenNotice) => void;
  onError: (error: unknown) => void;
}

/** Sends one queue to its target, in order. */
export class Dispatcher {
  readonly #window: Delivery[] = [];
  /** This is an array, because a Set that is filled and emptied so often makes the heap grow. */
  readonly #running: Delivery[] = [];
  readonly #workers = new PendingWork();
  readonly #stopping = new AbortController();
  #abandoned = false;
  /** Deliveries up to this id are left alone. Nothing is sent until it is set. */
  #startedAfter: number | undefined;
  #loadedUpToId = 0;
  /** Deliveries that were in memory during a wait may have been cleared or resent meanwhile. */
  #recheckUpToId = 0;
  #lastRecheckAt = performance.now();
  #moreOnDisk = true;
  #health: Health = 'answering';
  /** Counts the deliveries that were offered and have not begun. Unlike `waiting`, it costs no query. */
  #notStarted = 0;
  #reportedLongQueue = false;
  readonly #budget: ErrorBudget | undefined;
  /** The deliveries that are being sent outside the queue, by id. */
  readonly #held = new Map<number, Promise<unknown>>();

  constructor(private readonly options: DispatcherOptions) {
    if (options.retriesErrors) this.#budget = new ErrorBudget(options.timing.errorBudgetMs);
    setMaxListeners(0, this.#stopping.signal);
  }

  get waiting(): number {
    const startedAfter = this.#startedAfter;
    return startedAfter === undefined ? 0 : this.options.queue.countWaitingAfter(startedAfter);
  }

  /** Starts sending the deliveries whose ids are above `afterId`. */
  start(afterId: number): void {
    this.#startedAfter = this.#loadedUpToId = afterId;
    this.lookAgain();
  }

  /** Finds the deliveries that were queued without being offered. */
  lookAgain(): void {
    this.#moreOnDisk = true;
    this.offer([]);
  }

  /** Sends a delivery ahead of the queue, since its sender waits for the reply, as for M-Pesa's validation. */
  async sendAhead(delivery: Delivery, event: WebhookEvent, sender: WaitingSender): Promise<void> {
    const sending = this.#sendOnce(delivery, event, sender);
    if (sender.staysQueued) {
      // It keeps its place. When its turn comes, it goes only if this attempt left it waiting.
      const rested = sending.then((next) => pause(next.state === 'waiting' ? next.waitMs : 0));
      const held = Promise.allSettled([rested]).then(() => {
        this.#held.delete(delivery.id);
        this.#markWindowForRecheck();
      });
      this.#held.set(delivery.id, held);
      this.offer([delivery]);
    }
    await sending;
  }

  /** Takes deliveries that have just been stored. While the window has room, they need not be read back. */
  offer(deliveries: readonly Delivery[]): void {
    if (this.#startedAfter === undefined) return;
    for (const delivery of deliveries) {
      if (this.#window.length >= WINDOW) this.#moreOnDisk = true;
      if (this.#moreOnDisk) break;
      if ((delivery.event?.body.length ?? 0) > LARGEST_PREFETCHED) delivery.event = undefined;
      this.#window.push(delivery);
      this.#loadedUpToId = delivery.id;
    }
    this.#notStarted += deliveries.length;
    this.#startDeliveries();
    if (this.#notStarted <= LONG_QUEUE || this.#reportedLongQueue) return;
    this.#reportedLongQueue = true;
    const { queue, onNotice } = this.options;
    onNotice({ kind: 'long_queue', target: queue.target, moreThan: LONG_QUEUE });
  }

  /**
   * Goes on until the queue is empty or the handler is down. A handler that struggles gets no new
   * request after `patienceMs`. A request in flight is always awaited: its handler may be at a breakpoint.
   */
  async finish(patienceMs: number, signal: AbortSignal): Promise<void> {
    const deadline = performance.now() + patienceMs;
    while (this.#running.length > 0 && this.#health !== 'down' && !signal.aborted) {
      if (this.#health === 'struggling' && performance.now() > deadline) {
        this.#stopping.abort();
        await Promise.race([Promise.all(this.#workers), aborted(signal)]);
        return;
      }
      await pause(FINISH_CHECK_MS, signal);
    }
  }

  /** Starts nothing new, and gives requests in flight a moment. Later answers are ignored. */
  async stop(graceMs: number): Promise<void> {
    this.#stopping.abort();
    const answered = new AbortController();
    await Promise.race([Promise.all(this.#workers), pause(graceMs, answered.signal)]);
    answered.abort();
    this.#abandoned = true;
  }

  #startDeliveries(): void {
    for (let delivery = this.#takeNext(); delivery; delivery = this.#takeNext())
      this.#workers.track(this.#work(delivery).catch(this.options.onError));
  }

  /** Goes from one delivery straight to the next, for as long as there is one. */
  async #work(first: Delivery): Promise<void> {
    for (let delivery: Delivery | undefined = first; delivery;) {
      await this.#deliver(delivery);
      this.#running.splice(this.#running.indexOf(delivery), 1);
      delivery = this.#takeNext();
      this.#startDeliveries();
    }
  }

  /** Takes the first delivery that has no earlier one with its reference still under way. */
  #takeNext(): Delivery | undefined {
    if (this.#running.length >= this.options.concurrency || this.#isStopping()) return undefined;
    while (this.#moreOnDisk && this.#window.length <= WINDOW / 2) {
      const deliveries = this.options.queue.waitingAfter(this.#loadedUpToId, WINDOW / 2);
      this.#window.push(...deliveries);
      this.#loadedUpToId = deliveries.at(-1)?.id ?? this.#loadedUpToId;
      this.#moreOnDisk = deliveries.length === WINDOW / 2;
    }
    const at = this.#window.findIndex(
      ({ reference }) =>
        reference === null || this.#running.every((each) => each.reference !== reference),
    );
    const delivery = at === -1 ? undefined : this.#window.splice(at, 1)[0];
    if (!delivery) return undefined;
    this.#running.push(delivery);
    this.#notStarted = Math.max(0, this.#notStarted - 1);
    return delivery;
  }

  /** This has no deadline while the handler is down, because `listen` promises to wait for it. */
  async #deliver(delivery: Delivery): Promise<void> {
    const { queue, onNotice } = this.options;
    if (this.#held.has(delivery.id)) await this.#held.get(delivery.id);
    const { target } = queue;
    const event = queue.eventOf(delivery);
    const plan = this.#newPlan();
    let number = delivery.attempts;
    while (event && !this.#stopping.signal.aborted) {
      if (delivery.id <= this.#recheckUpToId && !queue.isWaiting(delivery)) return;
      const sent = await this.#attempt(delivery, event);
      if (this.#abandoned || !sent) return;
      const { attempt, signatureProblem } = sent;
      const next = plan.nextAfter(attempt.answer);
      const wasDown = this.#health === 'down';
      this.#health = healthAfter(attempt.answer, next);
      // Only the first attempt of an outage is recorded, since thousands more may be refused.
      if (!wasDown || this.#health !== 'down') {
        const isInBurst = next.state === 'delivered' && this.#window.length >= BURST;
        let record = (): void => queue.recordAttempt(delivery, attempt, next.state);
        if (isInBurst && this.#running.length > 1) {
          queue.addSuccess(delivery, attempt);
          await setImmediate();
          record = () => queue.commitSuccesses();
        } else if (isInBurst) record = () => queue.recordSuccessInBurst(delivery, attempt);
        while (!this.#tryToRecord(record)) {
          await pause(RETRY_MS, this.#stopping.signal);
          if (this.#isStopping()) return;
        }
        number++;
        onNotice({ kind: 'attempt', event, target, number, attempt, next, signatureProblem });
      }
      if (performance.now() - this.#lastRecheckAt > RECHECK_AFTER_MS) this.#markWindowForRecheck();
      if (next.state !== 'waiting') return;
      await pause(next.waitMs, this.#stopping.signal);
      this.#markWindowForRecheck();
    }
  }

  async #sendOnce(
    delivery: Delivery,
    event: WebhookEvent,
    sender: WaitingSender,
  ): Promise<NextStep> {
    const { queue, client, signer, onNotice } = this.options;
    const sent = await deliverDirectly(event, client, signer, sender);
    const { answer } = sent.attempt;
    if (answer.kind === 'reply') sender.onReply(answer);
    let next: NextStep = { state: isAccepted(answer) ? 'delivered' : 'failed' };
    if (sender.staysQueued) next = this.#newPlan().nextAfter(answer);
    if (sender.staysQueued && answer.kind === 'failure' && next.state === 'failed')
      next = { state: 'waiting', why: 'restarting', waitMs: 0 };
    this.#tryToRecord(() => queue.recordAttempt(delivery, sent.attempt, next.state));
    const number = ++delivery.attempts;
    onNotice({ kind: 'attempt', event, target: queue.target, number, next, ...sent });
    return next;
  }

  #newPlan(): RetryPlan {
    return new RetryPlan(this.options.retries, this.options.timing, this.#budget);
  }

  /** Marks every delivery that is now in memory to be looked up in the journal before it is sent. */
  #markWindowForRecheck(): void {
    this.#recheckUpToId = this.#loadedUpToId;
    this.#lastRecheckAt = performance.now();
  }

  /** Returns nothing if the event is not to be sent after all. A signer that can't be reached is awaited. */
  async #attempt(delivery: Delivery, event: WebhookEvent): Promise<SentAttempt | undefined> {
    const { queue, client, signer, timing, onNotice } = this.options;
    const onSilence = (): void => onNotice({ kind: 'no_answer_yet', event, target: queue.target });
    while (!this.#isStopping()) {
      const cancelTimer =
        client.options.timeoutMs === 0 ? after(timing.silenceMs, onSilence) : undefined;
      try {
        return await client.attempt(event, { signer, fromQueue: true });
      } catch (error) {
        if (this.#abandoned) break;
        if (!(error instanceof ZeroFeeError)) throw error;
        if (error.code === WITHDRAWN) {
          queue.settle(delivery);
          onNotice({ kind: 'withdrawn', why: error.message });
          break;
        }
        await pause(RETRY_MS, this.#stopping.signal);
        if (!this.#isStopping()) onNotice({ kind: 'signing_failed', reason: error.message });
      } finally {
        cancelTimer?.();
      }
    }
    return undefined;
  }

  /** The queue is paused while the disk is full, so that a restart would repeat only this delivery. */
  #tryToRecord(record: () => void): boolean {
    try {
      record();
      return true;
    } catch (error) {
      if (!isStorageFailure(error)) throw error;
      this.options.onNotice({ kind: 'attempt_unrecorded', reason: messageOf(error) });
      return false;
    }
  }

  #isStopping(): boolean {
    return this.#stopping.signal.aborted;
  }
}

/**
 * Makes one attempt, outside the queue. A handler that is restarting is awaited until the deadline. A
 * request that stays queued is not cut off then, since the handler would get it twice.
 */
async function deliverDirectly(
  event: WebhookEvent,
  client: DeliveryClient,
  signer: Signer,
  { withinMs, staysQueued, signal }: WaitingSender,
): Promise<SentAttempt> {
  const sentAt = Date.now();
  const [late, cut] = [new AbortController(), new AbortController()];
  const stop = (): void => cut.abort();
  const cancelDeadline = after(withinMs, staysQueued ? () => late.abort() : stop);
  signal.addEventListener('abort', stop);
  if (signal.aborted) stop();
  let last: SentAttempt | undefined;
  try {
    while (!late.signal.aborted && !cut.signal.aborted) {
      // If this attempt is cut off, the earlier refusal must not be reported as the result.
      last = undefined;
      last = await client.attempt(event, { signer, needsWholeReply: true, signal: cut.signal });
      if (!isHandlerDown(last.attempt.answer)) break;
      await pause(DOWN_RETRY_MS, cut.signal);
    }
  } catch (error) {
    if (!cut.signal.aborted) throw error;
  } finally {
    cancelDeadline();
    signal.removeEventListener('abort', stop);
  }
  if (last) return last;
  const message = signal.aborted
    ? 'listen stopped before an answer'
    : `no answer within ${formatDuration(withinMs)}`;
  return givenUp('timeout', message, sentAt);
}

function healthAfter(answer: Answer, next: NextStep): Health {
  if (next.state === 'waiting') return next.why === 'down' ? 'down' : 'struggling';
  return answer.kind === 'failure' && answer.cause === 'timeout' ? 'struggling' : 'answering';
}
