import { EVENT_TIME } from './conditions.js';
import type { Connection } from './connection.js';
import { lastDeliveryId } from './store-events.js';
import type { Queue } from './queue.js';
import {
  addSkippedRange,
  closeSkippedRange,
  countRefusal,
  findSkippedRanges,
} from './skipped-ranges.js';
import type { Backlog, SavedCursor, SkippedRange } from './types.js';

interface WaitingEvents {
  count: number;
  oldestAt: number | null;
}

/** What the journal knows about one source, for the queues of one run. */
export class SourceHistory {
  constructor(
    private readonly connection: Connection,
    private readonly sourceKey: string,
    private readonly queues: readonly Queue[],
  ) {}

  get queueIds(): number[] {
    return this.queues.map(({ id }) => id);
  }

  /**
   * Groups the queues by where they stopped, earliest first. A queue with no cursor joins the first
   * group. If no queue has one, there are no groups, unless `orLatest` is set: the queues then take the
   * cursor of the source's latest listener.
   */
  savedCursors({ orLatest }: { orLatest: boolean }): SavedCursor[] {
    const { queueIds } = this;
    const rows = this.connection.use((database) =>
      database.all<{ id: number; cursor: string | null }>(
        'SELECT id, cursor FROM queues WHERE account = ? AND saved_at IS NOT NULL ORDER BY saved_at',
        [this.sourceKey],
      ),
    );
    const ours = rows.filter(({ id }) => queueIds.includes(id));
    const first = ours[0] ?? (orLatest ? rows.at(-1) : undefined);
    if (!first) return [];
    const cursorOf = (queue: number): string | null =>
      (ours.find(({ id }) => id === queue) ?? first).cursor;
    return [...new Set([first, ...ours].map(({ cursor }) => cursor))].map((cursor) => ({
      id: cursor ?? undefined,
      queues: queueIds.filter((queue) => cursorOf(queue) === cursor),
    }));
  }

  /** Returns the id of the last event known to be older than `time`, as a cursor to page forward from. */
  lastEventBefore(time: number): string | undefined {
    const sql =
      'SELECT id FROM events WHERE account = ? AND coalesce(created_at, received_at) < ? ORDER BY seq DESC LIMIT 1';
    return this.connection.use((database) => database.value<string>(sql, [this.sourceKey, time]));
  }

  lastDeliveryId(): number {
    return this.connection.use(lastDeliveryId);
  }

  skippedRanges(): SkippedRange[] {
    return this.connection.use(findSkippedRanges, this.queueIds);
  }

  addSkippedRange(range: SkippedRange): void {
    this.connection.use(addSkippedRange, range);
  }

  closeSkippedRange(range: SkippedRange, filledAfter?: number): void {
    this.connection.use(closeSkippedRange, range, filledAfter);
  }

  /** Returns whether the range is kept for another try. */
  countRefusal(range: SkippedRange): boolean {
    return this.connection.use(countRefusal, range);
  }

  /** Counts the events that wait in `queues`. These may include queues for callbacks, which keep no cursor. */
  backlog(queues: readonly Queue[]): Backlog {
    const ours = this.#countWaiting(queues, { inside: true });
    const wanted =
      ours.count > 0 && queues.some(({ isFiltered }) => isFiltered)
        ? this.#countWanted(queues)
        : ours;
    return {
      size: wanted.count,
      oldestAt: wanted.oldestAt ?? undefined,
      hasMore: this.skippedRanges().length > 0,
      elsewhere: this.#countWaiting(queues, { inside: false }).count + ours.count - wanted.count,
    };
  }

  /** Counts the events that wait in these queues or, with `inside` false, in the source's others. */
  #countWaiting(queues: readonly Queue[], { inside }: { inside: boolean }): WaitingEvents {
    const sql = `SELECT count(DISTINCT event) AS count, min(${EVENT_TIME}) AS oldestAt
      FROM deliveries CROSS JOIN events ON seq = event
      WHERE state = 'waiting' AND account = ? AND (queue IN (SELECT value FROM json_each(?))) = ?`;
    const values = [this.sourceKey, JSON.stringify(queues.map(({ id }) => id)), Number(inside)];
    const row = this.connection.use((database) => database.get<WaitingEvents>(sql, values));
    return row ?? { count: 0, oldestAt: null };
  }

  /** Counts only the waiting events that pass their queue's filter. */
  #countWanted(queues: readonly Queue[]): WaitingEvents {
    const events = new Set<number>();
    let oldestAt: number | null = null;
    for (const queue of queues) {
      for (const { seq, time } of queue.scanWaiting(0)) {
        events.add(seq);
        oldestAt = Math.min(time, oldestAt ?? time);
      }
    }
    return { count: events.size, oldestAt };
  }
}
