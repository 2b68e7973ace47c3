// Makes the feed's HTTP requests: within the rate limit, and with deadlines that suit the link.
import type { ApiClient } from '../../../api/client.js';
import { type EventPage, listEvents } from '../../../api/events.js';
import { ApiError, AuthenticationError, codeOf } from '../../../platform/errors.js';
import { backoffMs, pause } from '../../../platform/waiting.js';
import type { FeedTiming } from './timing.js';

/** Lets no more than `maxRequests` requests start in any one window. */
export class RequestBudget {
  readonly #starts: number[] = [];

  constructor(
    private readonly maxRequests: number,
    private readonly windowMs = 60_000,
    private readonly clock = { now: (): number => performance.now(), pause },
  ) {}

  async take(signal: AbortSignal): Promise<void> {
    if (this.maxRequests === Infinity) return;
    const oldest = this.#starts.at(-this.maxRequests) ?? -Infinity;
    const waitMs = oldest + this.windowMs - this.clock.now();
    if (waitMs > 0) await this.clock.pause(waitMs, signal);
    signal.throwIfAborted();
    this.#starts.push(this.clock.now());
    if (this.#starts.length > this.maxRequests) this.#starts.shift();
  }
}

const MAX_TIMEOUT_MS = 120_000;
/** This many events of the largest size fit in one reply. */
const SAFE_PAGE_SIZE = 7;

export class FeedRequests {
  readonly #budget: RequestBudget;
  #timeoutMs: number;

  constructor(
    private readonly client: ApiClient,
    private readonly timing: FeedTiming,
  ) {
    this.#budget = new RequestBudget(timing.requestsPerMinute);
    this.#timeoutMs = timing.pageTimeoutMs;
  }

  get honoursLimit(): boolean {
    return this.client.honoursLimit;
  }

  page(after: string | undefined, signal: AbortSignal, limit?: number): Promise<EventPage> {
    return this.#retryingRefusals(() => this.#fetchPage(after, signal, limit), signal);
  }

  /** Throws an AuthenticationError if the key is no longer good. */
  checkKey(signal: AbortSignal): Promise<void> {
    return this.#retryingRefusals(async () => {
      await this.#budget.take(signal);
      await this.client.request({
        path: '/v1/payments',
        query: { limit: 1 },
        retries: 0,
        signal,
        isBackground: true,
      });
    }, signal);
  }

  /** Repeats a refused request, because callers draw lasting conclusions from a refusal. */
  async #retryingRefusals<Result>(
    request: () => Promise<Result>,
    signal: AbortSignal,
  ): Promise<Result> {
    for (let refusals = 1; ; refusals++) {
      try {
        return await request();
      } catch (error) {
        if (!isRefusal(error) || refusals >= this.timing.refusalsToBelieve) throw error;
        await pause(backoffMs(this.timing.refusalRetry, refusals), signal);
      }
    }
  }

  async #fetchPage(
    after: string | undefined,
    signal: AbortSignal,
    limit?: number,
  ): Promise<EventPage> {
    await this.#budget.take(signal);
    const startedAt = performance.now();
    try {
      const page = await listEvents(
        this.client,
        { after, limit },
        { retries: 0, timeoutMs: this.#timeoutMs, signal, isBackground: true },
      );
      this.#timeoutMs = Math.max(
        this.timing.pageTimeoutMs,
        2 * Math.round(performance.now() - startedAt),
      );
      return page;
    } catch (error) {
      if (codeOf(error) === 'timeout')
        this.#timeoutMs = Math.min(MAX_TIMEOUT_MS, this.#timeoutMs * 3);
      if (codeOf(error) !== 'too_large' || limit === 1) throw error;
      return {
        ...(await this.#fetchPage(after, signal, limit === SAFE_PAGE_SIZE ? 1 : SAFE_PAGE_SIZE)),
        hasMore: true,
      };
    }
  }
}

/** Any other failure is retried by the feed, for as long as it lasts. */
function isRefusal(error: unknown): boolean {
  if (error instanceof AuthenticationError) return true;
  return error instanceof ApiError && [400, 404, 405, 410, 422, 501].includes(error.status);
}
