import type { ApiEvent, StreamEntry } from '../../../api/events.js';
import { RecentIds } from '../../../platform/recent-ids.js';
import type { LinkMonitor } from '../link-monitor.js';
import type { FeedNotice } from '../source.js';
import type { EventPages, FeedPage } from './pages.js';

export interface FeedBatch {
  /** These are in order, and the reader has given none of them before. */
  events: ApiEvent[];
  /** The cursor that is safe to save once these events are. There is none while gaps can't be filled. */
  cursor?: { id: string | undefined };
  /** This is true when the reader had no starting point, so that these events may be of any age. */
  isHistory?: boolean;
  /** The events between these two were passed over, because the server refused the first as a cursor. */
  skipped?: { afterId: string; untilId: string };
}

export interface CatchUpOptions {
  /** Reading stops after the first page for which this returns true. */
  isEnough?: (page: FeedPage) => boolean;
  /** When this is set, a gap is reported to it and not to the user. */
  onGap?: (reason: string) => void;
  /** The size of page to ask for. */
  limit?: number;
  maxTries?: number;
}

/**
 * With no starting point, the events that the server lists are history. That differs from a
 * starting point with no cursor, which means that the account had no events: all are then new.
 */
type Position = { kind: 'no_starting_point' | 'started'; cursor: string | undefined };

/** Keeps our place in an account's events. Both transports feed it, and it drops what it has seen. */
export class EventReader {
  /** This is false while the server can't list events. */
  canFillGaps = true;
  #position: Position = { kind: 'no_starting_point', cursor: undefined };
  /** The journal catches a repeat that is too old to be here. */
  #seen = new RecentIds();
  readonly #reportedProblems = new Set<string>();

  constructor(
    private readonly pages: EventPages,
    private readonly link: LinkMonitor,
    private readonly onNotice: (notice: FeedNotice) => void,
  ) {}

  get cursor(): string | undefined {
    return this.#position.cursor;
  }

  /** Moves to the cursor. Every event after it counts as new, even one that was seen before. */
  async startAfter(cursor: string | undefined, signal: AbortSignal): Promise<void> {
    this.forgetPosition();
    this.#position = { kind: 'started', cursor };
    if (cursor === undefined) return;
    // The journal can't recognise a repeated event from before its first run, so those ids are fetched.
    const earlier = await this.link.retryUntilReachable(
      () => this.pages.idsBefore(cursor, signal),
      signal,
    );
    for (const id of [...earlier, cursor]) this.#seen.add(id);
  }

  forgetPosition(): void {
    this.#position = { kind: 'no_starting_point', cursor: undefined };
    this.#seen = new RecentIds();
  }

  /** Takes frames from the socket. */
  accept(entries: StreamEntry[]): FeedBatch {
    const events = this.usableEvents(this.#unseen(entries));
    const last = events.at(-1);
    // While gaps can't be filled the cursor stays where it was, in case the server recovers.
    if (!last || (!this.canFillGaps && this.#position.kind === 'started')) return { events };
    this.#position = { kind: 'started', cursor: last.id };
    return { events, cursor: this.canFillGaps ? { id: last.id } : undefined };
  }

  /** Reads pages until one brings nothing new. */
  async *catchUp(signal: AbortSignal, options: CatchUpOptions = {}): AsyncGenerator<FeedBatch> {
    const { isEnough, limit, maxTries } = options;
    for (;;) {
      const { kind, cursor } = this.#position;
      const page = await this.link.retryUntilReachable(
        () => this.pages.after(cursor, signal, limit),
        signal,
        maxTries,
      );
      if (!page && this.canFillGaps) this.onNotice({ kind: 'no_history' });
      this.canFillGaps = page !== undefined;
      if (!page) return;

      // Where a page reaches back to an event that we have seen there is no gap, and what precedes it is history.
      const overlap =
        page.gap === undefined
          ? -1
          : page.entries.findIndex(({ id }) => id !== undefined && this.#seen.has(id));
      const fresh = this.#unseen(page.entries.slice(overlap + 1));
      const isLast = fresh.every(({ id }) => id === undefined) || isEnough?.(page) === true;
      this.#position = { kind: isLast ? 'started' : kind, cursor: page.cursor };
      yield {
        events: this.usableEvents(fresh),
        cursor: this.#position.kind === 'started' ? { id: page.cursor } : undefined,
        isHistory: kind === 'no_starting_point',
        skipped: overlap === -1 ? this.#reportGap(page, { kind, cursor }, options) : undefined,
      };
      if (isLast) return;
    }
  }

  /** Leaves out the entries that can't be forwarded, with a warning. */
  usableEvents(entries: StreamEntry[]): ApiEvent[] {
    for (const entry of entries) {
      // An entry with no id is reported once for each problem, or keep-alive frames would fill the screen.
      if (
        entry.kind === 'event' ||
        (entry.id === undefined && this.#reportedProblems.has(entry.problem))
      )
        continue;
      this.#reportedProblems.add(entry.problem);
      this.onNotice(entry);
    }
    return entries.filter((entry) => entry.kind === 'event');
  }

  #reportGap(page: FeedPage, from: Position, { onGap }: CatchUpOptions): FeedBatch['skipped'] {
    if (page.gap === undefined) return undefined;
    const untilId = page.entries.find(({ id }) => id !== undefined)?.id;
    const afterId = page.forgotten && from.kind === 'started' ? from.cursor : undefined;
    const skipped =
      afterId !== undefined && untilId !== undefined && this.pages.mayRefuseGoodCursors
        ? { afterId, untilId }
        : undefined;
    if (onGap) onGap(page.gap);
    else if (from.kind === 'started')
      this.onNotice({ kind: 'gap', reason: page.gap, kept: skipped && true });
    return skipped;
  }

  #unseen(entries: StreamEntry[]): StreamEntry[] {
    return entries.filter(({ id }) => id === undefined || this.#seen.add(id));
  }
}
