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
}

export const RETRY_TIMING: RetryTiming = {
  downMs: 200,
  restartWindowMs: 60_000,
  restart: { firstMs: 100, longestMs: 4000 },
  retry: { firstMs: 500, longestMs: 30_000 },
};

export type NextStep =
  | { state: 'delivered' }
  | { state: 'failed' }
  | { state: 'waiting'; why: 'down' | 'restarting' | 'retry'; waitMs: number };

/** Decides, answer by answer, what becomes of one delivery. */
export class RetryPlan {
  #restarts = 0;
  #restartingMs = 0;
  #retries = 0;

  constructor(
    private readonly maxRetries: number,
    private readonly timing: RetryTiming,
  ) {}

  nextAfter(answer: Answer): NextStep {
    if (isAccepted(answer)) return { state: 'delivered' };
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
    if (outcome === 'cut' || outcome === 502 || outcome === 503) {
      // An outage neither adds to this time nor resets it. So an event that crashes the handler
      // can't block the queue for ever.
      this.#restartingMs += answer.durationMs;
      if (this.#restartingMs < this.timing.restartWindowMs) {
        const waitMs = Math.ceil(backoffMs(this.timing.restart, ++this.#restarts));
        this.#restartingMs += waitMs;
        return { state: 'waiting', why: 'restarting', waitMs };
      }
    }
    if (this.#retries >= this.maxRetries) return { state: 'failed' };
    return {
      state: 'waiting',
      why: 'retry',
      waitMs: Math.ceil(backoffMs(this.timing.retry, ++this.#retries)),
    };
  }
}

export function isHandlerDown(answer: Answer): boolean {
  return answer.kind === 'failure' && isServerDown(answer);
}
