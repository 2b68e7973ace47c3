// The HTTP transport. How /v1/events pages is our guess, so this copes with the likely other ways.
import type { ApiClient } from '../../api/client.js';
import { type Entry, type EventPage, listEvents } from '../../api/events.js';
import { ApiError, codeOf } from '../../platform/errors.js';
import { RequestBudget } from './request-budget.js';
import type { FeedTiming } from './timing.js';

const FULL_PAGE = 100;
const LONGEST_TIMEOUT_MS = 120_000;

export interface Page {
  /** Oldest first, and only those after the cursor that was given. */
  entries: Entry[];
  /** Where to go on from. */
  cursor: string | undefined;
  /** Why events may be missing before this page. */
  gap?: string;
}

export class EventPages {
  readonly #budget: RequestBudget;
  #timeoutMs: number;
  #newestFirst: boolean | undefined;

  constructor(
    private readonly client: ApiClient,
    private readonly timing: FeedTiming,
  ) {
    this.#budget = new RequestBudget(timing.requestsPerMinute);
    this.#timeoutMs = timing.pageTimeoutMs;
  }

  /** The page after a cursor, or with none the latest page. Nothing if the server lacks the route. */
  async after(
    cursor: string | undefined,
    signal: AbortSignal,
    limit?: number,
  ): Promise<Page | undefined> {
    let page: EventPage;
    try {
      page = await this.#fetch(cursor, signal, limit);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (limit !== undefined && [400, 422].includes(error.status))
        return this.after(cursor, signal);
      if (cursor === undefined) {
        if ([404, 405, 501].includes(error.status)) return undefined;
        throw error;
      }
      if (![400, 404, 405, 410, 422, 501].includes(error.status) && error.code !== 'too_large')
        throw error;
      const latest = await this.after(undefined, signal);
      return latest && { ...latest, gap: `the server can't go on from ${cursor}` };
    }

    const reversed = await this.#isNewestFirst(page.entries, signal);
    const ordered = reversed ? page.entries.toReversed() : page.entries;
    // A server may repeat the cursor's own event, or ignore the cursor and send what came before.
    const own = cursor === undefined ? -1 : ordered.findLastIndex(({ id }) => id === cursor);
    const entries = ordered.slice(own + 1);
    const fromTheEnd = cursor === undefined || (reversed && own === -1);
    return {
      entries,
      cursor: entries.findLast(({ id }) => id !== undefined)?.id ?? page.nextAfter ?? cursor,
      gap:
        fromTheEnd && entries.length >= FULL_PAGE
          ? `the server shows only its latest ${entries.length} events`
          : undefined,
    };
  }

  /** Throws an AuthenticationError if the key is no longer good. */
  async checkKey(signal: AbortSignal): Promise<void> {
    await this.#budget.take(signal);
    await this.client.request({ path: '/v1/payments', query: { limit: 1 }, retries: 0, signal });
  }

  async #fetch(after: string | undefined, signal: AbortSignal, limit?: number): Promise<EventPage> {
    await this.#budget.take(signal);
    const startedAt = performance.now();
    try {
      const page = await listEvents(
        this.client,
        { after, limit },
        { retries: 0, timeoutMs: this.#timeoutMs, signal },
      );
      this.#timeoutMs = Math.max(
        this.timing.pageTimeoutMs,
        2 * Math.round(performance.now() - startedAt),
      );
      return page;
    } catch (error) {
      if (codeOf(error) === 'timeout')
        this.#timeoutMs = Math.min(LONGEST_TIMEOUT_MS, this.#timeoutMs * 3);
      // Seven events of the largest size fit in a reply, and a page of one gets past any other.
      if (codeOf(error) === 'too_large' && limit !== 1)
        return this.#fetch(after, signal, limit === 7 ? 1 : 7);
      throw error;
    }
  }

  /**
   * Found out once. Rising times settle it. Otherwise we ask what follows each end of the page,
   * since times may be missing or equal, and a test event can carry any.
   */
  async #isNewestFirst(entries: Entry[], signal: AbortSignal): Promise<boolean> {
    const events = entries.filter((entry) => entry.kind === 'event');
    const [first, last] = [events[0], events.at(-1)];
    if (this.#newestFirst !== undefined || !first || !last || first.id === last.id)
      return this.#newestFirst ?? false;
    const follows = async (id: string, after: string): Promise<boolean> =>
      (await this.#fetch(after, signal)).entries.some((entry) => entry.id === id);
    const ageMs = (last.createdAt ?? NaN) - (first.createdAt ?? NaN);
    try {
      this.#newestFirst =
        !(ageMs > 0) &&
        (await follows(first.id, last.id)) &&
        (ageMs < 0 || !(await follows(last.id, first.id)));
    } catch (error) {
      // A server that won't go on from these ids has told us nothing about its order.
      if (!(error instanceof ApiError && [400, 404, 410, 422].includes(error.status))) throw error;
    }
    return this.#newestFirst ?? ageMs < 0;
  }
}
