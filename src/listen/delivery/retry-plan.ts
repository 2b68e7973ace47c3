import { isServerDown } from '../../http/network-failure.js';
import { type Backoff, backoffMs } from '../../platform/waiting.js';
import { type Answer, isAccepted } from '../../http/reply.js';

export interface RetryTiming {
  /** The wait between tries while a handler is down. */
  downMs: number;
  /** How long a handler may look as if it is restarting. */
  restartWindowMs: number;
  restart: Backoff;
  retry: Backoff;
  /** How long one received request may hold its queue with a 5xx, and how long all of a target's may. */
  errorWindowMs: number;
  errorBudgetMs: number;
  error: Backoff;
  /** With no --timeout, the user is told of a request that has had no answer for this long. */
  silenceMs: number;
}

export const RETRY_TIMING: RetryTiming = {
  downMs: 200,
  restartWindowMs: 60_000,
  restart: { firstMs: 100, longestMs: 4000 },
  retry: { firstMs: 500, longestMs: 30_000 },
  errorWindowMs: 9000,
  errorBudgetMs: 40_000,
  error: { firstMs: 250, longestMs: 1500 },
  silenceMs: 10_000,
};

/** A dev server compiles a route inside its first request, so only this much of that answer counts. */
const COUNTED_FIRST_ANSWER_MS = 2000;

export type NextStep =
  | { state: 'delivered' }
  | { state: 'failed' }
  | { state: 'waiting'; why: 'down' | 'restarting' | 'retry'; waitMs: number };

/**
 * The time that one target's queue may spend on retrying server errors. It comes back as time passes
 * without any, and at once when a retry succeeds.
 */
export class ErrorBudget {
  #leftMs: number;
  /** Requests that are retried side by side pay only once for the time that they share. */
  #paidUntil = -Infinity;

  constructor(
    private readonly fullMs: number,
    private readonly now = (): number => performance.now(),
  ) {
    this.#leftMs = fullMs;
  }

  /** Pays for an attempt that has just ended and for the wait after it, if there is enough left. */
  trySpend(tookMs: number, waitMs: number): boolean {
    const now = this.now();
    const start = Math.max(this.#paidUntil, now - tookMs);
    this.#leftMs = Math.min(this.fullMs, this.#leftMs + start - this.#paidUntil);
    const cost = Math.max(0, now + waitMs - start);
    const isAffordable = cost <= this.#leftMs;
    if (isAffordable) this.#leftMs -= cost;
    this.#paidUntil = Math.max(start, isAffordable ? now + waitMs : now);
    return isAffordable;
  }

  refill(): void {
    this.#leftMs = this.fullMs;
  }
}

/** Decides, answer by answer, what becomes of one delivery. */
export class RetryPlan {
  #restarts = 0;
  #restartingMs = 0;
  #retries = 0;
  #errors = 0;
  #errorMs = 0;

  constructor(
    private readonly maxRetries: number,
    private readonly timing: RetryTiming,
    /** This is given where no provider will try again, and the user has not chosen --retry. */
    private readonly budget?: ErrorBudget,
  ) {}

  nextAfter(answer: Answer): NextStep {
    if (isAccepted(answer)) {
      if (this.#errors > 0) this.budget?.refill();
      return { state: 'delivered' };
    }
    const outcome = answer.kind === 'reply' ? answer.status : answer.cause;
    if (isHandlerDown(answer)) {
      return {
        state: 'waiting',
        why: 'down',
        waitMs: this.timing.downMs * (outcome === 'refused' ? 1 : 4),
      };
    }
    // The handler may still be working on it.
    if (outcome === 'timeout') return { state: 'failed' };
    // A backlog that is sent at once trips a rate limit, which most frameworks count by the minute.
    const isThrottled = outcome === 429 && this.budget !== undefined;
    if (outcome === 'cut' || outcome === 502 || outcome === 503 || isThrottled) {
      // An outage neither adds to this time nor resets it. So an event that crashes the handler
      // can't block the queue for ever.
      this.#restartingMs += answer.durationMs;
      if (this.#restartingMs < this.timing.restartWindowMs) {
        const waitMs = Math.ceil(backoffMs(this.timing.restart, ++this.#restarts));
        this.#restartingMs += waitMs;
        return { state: 'waiting', why: 'restarting', waitMs };
      }
    } else if (this.budget && typeof outcome === 'number' && outcome >= 500)
      return this.#afterServerError(answer.durationMs, this.budget);
    if (this.#retries >= this.maxRetries) return { state: 'failed' };
    return {
      state: 'waiting',
      why: 'retry',
      waitMs: Math.ceil(backoffMs(this.timing.retry, ++this.#retries)),
    };
  }

  #afterServerError(durationMs: number, budget: ErrorBudget): NextStep {
    const tookMs = this.#errors === 0 ? Math.min(durationMs, COUNTED_FIRST_ANSWER_MS) : durationMs;
    this.#errorMs += tookMs;
    // The next attempt is taken to last as long as this one.
    const leftMs = this.timing.errorWindowMs - this.#errorMs - tookMs;
    const waitMs = Math.ceil(Math.min(leftMs, backoffMs(this.timing.error, ++this.#errors)));
    if (waitMs <= 0 || !budget.trySpend(tookMs, waitMs)) return { state: 'failed' };
    this.#errorMs += waitMs;
    return { state: 'waiting', why: 'retry', waitMs };
  }
}

export function isHandlerDown(answer: Answer): boolean {
  return answer.kind === 'failure' && isServerDown(answer);
}
