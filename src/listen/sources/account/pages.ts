// Normalises the pagination styles that the server might use, since how /v1/events pages is our guess.
import { randomUUID } from 'node:crypto';
import type { ApiClient } from '../../../api/client.js';
import { type EventPage, type StreamEntry, listEvents } from '../../../api/events.js';
import { ApiError, AuthenticationError, codeOf } from '../../../platform/errors.js';
import { backoffMs, pause } from '../../../platform/waiting.js';
import type { FeedTiming } from '../link-monitor.js';

/** Without `has_more`, a page counts as full if it has one of these sizes, or 100 or more entries. */
const USUAL_PAGE_SIZES = [20, 25, 50];
const NO_ROUTE = [404, 405, 501];
const BAD_PARAMETER = [400, 422];
const REFUSALS = [410, ...NO_ROUTE, ...BAD_PARAMETER];

/** The API can't page backwards, so one page is all the history there is. */
export const MAX_HISTORY = 1000;

export interface FeedPage {
  /** These are the entries after the cursor that was given, oldest first. */
  entries: StreamEntry[];
  /** The next page starts after this id. */
  cursor: string | undefined;
  /** Tells whether the page is shorter than the server's pages can be, and so is the last. */
  short: boolean;
  /** Why events may be missing before this page. */
  gap?: string;
  /** The server doesn't know the cursor, and this is its latest page instead. */
  forgotten?: boolean;
}

export class EventPages {
  // These fields hold what we have learned about the server so far.
  #hasRoute = false;
  #hasLatestPage = false;
  /** The longest page so far, for each size that was asked for. */
  readonly #longestPages = new Map<number | undefined, number>();
  #newestFirst: boolean | undefined;
  #ignoresCursor = false;
  #knownCursor: string | undefined;

  constructor(
    private readonly requests: FeedRequests,
    private readonly timing: FeedTiming,
  ) {}

  get mayRefuseGoodCursors(): boolean {
    return this.timing.refusalsToBelieve > 1;
  }

  /**
   * Fetches the page after a cursor, or with none the latest page. Returns nothing if the server
   * can't give one. A refused cursor is tried again for some seconds before it counts as forgotten.
   */
  async after(
    cursor: string | undefined,
    signal: AbortSignal,
    limit?: number,
  ): Promise<FeedPage | undefined> {
    if (cursor === undefined) return this.#latest(signal, limit);
    const deadline = performance.now() + this.timing.cursorPatienceMs;
    for (let refusals = 1; ; refusals++) {
      const page = await this.strictlyAfter(cursor, signal, limit);
      if (page) return page;
      const isLastTry = performance.now() >= deadline;
      if (refusals === 1 || isLastTry) {
        const latest = await this.#latest(signal);
        if (!latest) return undefined;
        // If the latest page holds the cursor, nothing lies between them and there is no need to wait.
        const cursorAt = latest.entries.findLastIndex(({ id }) => id === cursor);
        if (cursorAt !== -1)
          return { ...latest, entries: latest.entries.slice(cursorAt + 1), gap: undefined };
        if (isLastTry)
          return { ...latest, forgotten: true, gap: `the server can't go on from ${cursor}` };
      }
      const waitMs = Math.min(backoffMs(this.timing.retry, refusals), deadline - performance.now());
      await pause(Math.max(0, waitMs), signal);
    }
  }

  /** Returns nothing if the server refuses the cursor, or doesn't know it. */
  async strictlyAfter(
    cursor: string,
    signal: AbortSignal,
    limit?: number,
  ): Promise<FeedPage | undefined> {
    let page: EventPage;
    try {
      page = await this.requests.page(cursor, signal, limit);
    } catch (error) {
      if (limit !== undefined && refusedWith(error, BAD_PARAMETER))
        return this.strictlyAfter(cursor, signal);
      if (this.#refusesCursor(error)) return undefined;
      throw error;
    }
    this.#hasRoute = true;
    if (await this.#isEmptyBecauseUnknown(cursor, page, signal)) return undefined;
    return this.#normalise(page, cursor, await this.#isNewestFirst(page.entries, signal), limit);
  }

  /** Tells whether the server has this event. Some servers answer an unknown cursor as if there were none. */
  async isKnown(id: string, signal: AbortSignal): Promise<boolean> {
    const latest = await this.#latest(signal);
    if (latest?.entries.some((entry) => entry.id === id)) return true;
    const page = await this.strictlyAfter(id, signal);
    // A server with no history at all can't say. The caller warns of that.
    if (!page) return !this.#hasRoute;
    const [first] = page.entries;
    if (!first) return latest === undefined || latest.entries.length > 0;
    const afterUnknownId = await this.strictlyAfter(
      `evt_${randomUUID().replaceAll('-', '')}`,
      signal,
    );
    return afterUnknownId?.entries[0]?.id !== first.id;
  }

  async #latest(signal: AbortSignal, limit?: number): Promise<FeedPage | undefined> {
    let page: EventPage;
    try {
      page = await this.requests.page(undefined, signal, limit);
    } catch (error) {
      if (limit !== undefined && refusedWith(error, BAD_PARAMETER)) return this.#latest(signal);
      // Once a request has been answered, a later refusal of it is a temporary fault of a gateway.
      const lacksRoute = !this.#hasRoute && refusedWith(error, NO_ROUTE);
      const needsCursor = !this.#hasLatestPage && refusedWith(error, BAD_PARAMETER);
      if (lacksRoute || needsCursor) return undefined;
      throw error;
    }
    this.#hasRoute = this.#hasLatestPage = true;
    return this.#normalise(page, undefined, await this.#isNewestFirst(page.entries, signal), limit);
  }

  /** Lists the ids that come before a cursor in the latest page, if the cursor is there. */
  async idsBefore(cursor: string, signal: AbortSignal): Promise<string[]> {
    const entries = await this.#probe(undefined, signal);
    const ids = entries.flatMap(({ id }) => id ?? []);
    if (!ids.includes(cursor)) return [];
    this.#knownCursor = cursor;
    if (await this.#isNewestFirst(entries, signal)) ids.reverse();
    return ids.slice(0, ids.indexOf(cursor));
  }

  #normalise(
    page: EventPage,
    cursor: string | undefined,
    reversed: boolean,
    limit?: number,
  ): FeedPage {
    const ordered = reversed ? page.entries.toReversed() : page.entries;
    // A server may repeat the cursor's own event, or ignore the cursor and send what came before.
    const cursorAt = cursor === undefined ? -1 : ordered.findLastIndex(({ id }) => id === cursor);
    const entries = ordered.slice(cursorAt + 1);
    const lastId = entries.findLast(({ id }) => id !== undefined)?.id;
    const { length } = ordered;
    this.#ignoresCursor ||= cursorAt > 0;
    const largest = Math.max(this.#longestPages.get(limit) ?? 0, length);
    this.#longestPages.set(limit, largest);
    this.#knownCursor = lastId ?? cursor;

    const fromTheEnd =
      cursor === undefined || (cursorAt === -1 && (reversed || this.#ignoresCursor));
    const full =
      page.hasMore ||
      (limit !== undefined && this.requests.client.honoursLimit
        ? length >= limit
        : length >= 100 || (length === largest && USUAL_PAGE_SIZES.includes(length)));
    return {
      entries,
      cursor: lastId ?? page.nextAfter ?? cursor,
      short: page.hasMore === undefined ? length < largest : !page.hasMore,
      gap: fromTheEnd && full ? `the server shows only its latest ${length} events` : undefined,
    };
  }

  #refusesCursor(error: unknown): boolean {
    if (!(error instanceof ApiError) || (this.#hasRoute && error.code === 'not_the_api'))
      return false;
    return error.code === 'too_large' || refusedWith(error, REFUSALS);
  }

  /** An empty page may mean "no such event" rather than "none since". It does if the list ends elsewhere. */
  async #isEmptyBecauseUnknown(
    cursor: string,
    page: EventPage,
    signal: AbortSignal,
  ): Promise<boolean> {
    if (page.entries.length > 0 || page.nextAfter !== undefined || cursor === this.#knownCursor)
      return false;
    const latest = (await this.#probe(undefined, signal)).flatMap(({ id }) => id ?? []);
    const end = this.#newestFirst ? latest[0] : latest.at(-1);
    if (end === undefined || latest.includes(cursor)) return false;
    const beyond = await this.#probe(end, signal);
    return (
      beyond.every(({ id }) => id === undefined || latest.includes(id)) &&
      (await this.#probe(cursor, signal)).length === 0
    );
  }

  /**
   * Finds the order once. Rising times prove that it is oldest first. Otherwise we ask what follows each
   * end of the page, since times may be missing or equal, and a test event can carry any time.
   */
  async #isNewestFirst(entries: StreamEntry[], signal: AbortSignal): Promise<boolean> {
    const events = entries.filter((entry) => entry.kind === 'event');
    const [first, last] = [events[0], events.at(-1)];
    if (this.#newestFirst === undefined && first && last && first.id !== last.id) {
      const follows = async (id: string, after: string): Promise<boolean> =>
        (await this.#probe(after, signal)).some((entry) => entry.id === id);
      const ageMs = (last.createdAt ?? NaN) - (first.createdAt ?? NaN);
      this.#newestFirst =
        !(ageMs > 0) &&
        (await follows(first.id, last.id)) &&
        (ageMs < 0 || !(await follows(last.id, first.id)));
    }
    return this.#newestFirst ?? false;
  }

  /** Treats a rejected cursor as an empty page. */
  async #probe(after: string | undefined, signal: AbortSignal): Promise<StreamEntry[]> {
    try {
      return (await this.requests.page(after, signal)).entries;
    } catch (error) {
      if (this.#refusesCursor(error)) return [];
      throw error;
    }
  }
}

function refusedWith(error: unknown, statuses: number[]): boolean {
  return error instanceof ApiError && statuses.includes(error.status);
}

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

/** Makes the feed's HTTP requests: within the rate limit, and with deadlines that suit the link. */
export class FeedRequests {
  readonly #budget: RequestBudget;
  #timeoutMs: number;

  constructor(
    readonly client: ApiClient,
    private readonly timing: FeedTiming,
  ) {
    this.#budget = new RequestBudget(timing.requestsPerMinute);
    this.#timeoutMs = timing.pageTimeoutMs;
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
        // Any other failure is retried by the feed, for as long as it lasts.
        const isRefusal = error instanceof AuthenticationError || refusedWith(error, REFUSALS);
        if (!isRefusal || refusals >= this.timing.refusalsToBelieve) throw error;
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
