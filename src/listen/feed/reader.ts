import type { ApiEvent, Entry } from '../../api/events.js';
import type { FeedNotice } from './notices.js';
import type { EventPages } from './pages.js';
import { RecentIds } from './recent-ids.js';

/** Gets each event once, in order, with the cursor that is safe to store once these events are. */
export type Sink = (events: ApiEvent[], cursor: string | undefined) => void;

/** Our place in an account's events. Both transports feed it, and it drops what it has seen. */
export class EventReader {
  /** False once the server has shown that it lacks /v1/events. */
  hasHistory = true;
  sink: Sink = () => undefined;
  #cursor: string | undefined;
  readonly #seen = new RecentIds();
  #seenCount = 0;
  readonly #problems = new Set<string>();

  constructor(
    private readonly pages: EventPages,
    private readonly onNotice: (notice: FeedNotice) => void,
  ) {}

  moveTo(cursor: string | undefined): void {
    this.#cursor = cursor;
  }

  /** Takes frames from the socket. */
  accept(entries: Entry[]): void {
    const events = this.#unseen(entries);
    const last = events.at(-1);
    if (last) this.sink(events, (this.#cursor = last.id));
  }

  /**
   * Reads one page. `advanced` is false when there is no use in asking for another. A gap is
   * returned, not announced, because before the first event it may not matter.
   */
  async readPage(
    signal: AbortSignal,
    limit?: number,
  ): Promise<{ entries: Entry[]; advanced: boolean; gap?: string }> {
    const page = this.hasHistory ? await this.pages.after(this.#cursor, signal, limit) : undefined;
    if (!page) {
      if (this.hasHistory) this.onNotice({ kind: 'no_history' });
      this.hasHistory = false;
      return { entries: [], advanced: false };
    }
    const seenBefore = this.#seenCount;
    const events = this.#unseen(page.entries);
    const advanced = this.#seenCount > seenBefore;
    const overlaps =
      this.#seenCount - seenBefore < page.entries.filter(({ id }) => id !== undefined).length;
    this.#cursor = page.cursor;
    this.sink(events, page.cursor);
    return { entries: page.entries, advanced, gap: overlaps ? undefined : page.gap };
  }

  /** Reads pages to the last, or until `enough` says so of one. Returns whether it got to the last. */
  async catchUp(
    signal: AbortSignal,
    enough: (entries: Entry[]) => boolean = () => false,
  ): Promise<boolean> {
    for (;;) {
      const { entries, advanced, gap } = await this.readPage(signal);
      if (gap) this.onNotice({ kind: 'gap', reason: gap });
      if (!advanced) return true;
      if (enough(entries)) return false;
    }
  }

  #unseen(entries: Entry[]): ApiEvent[] {
    const events: ApiEvent[] = [];
    for (const entry of entries) {
      if (entry.id !== undefined) {
        if (!this.#seen.add(entry.id)) continue;
        this.#seenCount++;
      }
      if (entry.kind === 'event') events.push(entry);
      // With no id a repeat can't be told, and a server's keep-alive frames would fill the screen.
      else if (entry.id !== undefined || !this.#problems.has(entry.problem)) {
        this.#problems.add(entry.problem);
        this.onNotice(entry);
      }
    }
    return events;
  }
}
