import type { Connection } from './connection.js';
import { lastDeliveryId } from './intake.js';
import type { Queue } from './queue.js';
import {
  addSkippedRange,
  closeSkippedRange,
  countRefusal,
  findSkippedRanges,
} from './skipped-ranges.js';
import { countWaiting, lastEventBefore, savedCursors } from './startup-queries.js';
import type { Backlog, SavedCursor, SkippedRange } from './types.js';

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

  /** The groups cover every queue. There are none when the source has no cursor to go on from. */
  savedCursors({ orLatest }: { orLatest: boolean }): SavedCursor[] {
    return this.connection.use(savedCursors, this.sourceKey, this.queueIds, orLatest);
  }

  lastEventBefore(time: number): string | undefined {
    return this.connection.use(lastEventBefore, this.sourceKey, time);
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

  /** Counts what waits in `queues`, which may be more than those that keep a cursor. */
  backlog(queues = this.queues): Backlog {
    const ids = queues.map(({ id }) => id);
    const count = (inside: boolean): { count: number; oldestAt: number | null } =>
      this.connection.use(countWaiting, this.sourceKey, ids, inside);
    const ours = count(true);
    const wanted =
      ours.count > 0 && queues.some(({ isFiltered }) => isFiltered)
        ? this.#countWanted(queues)
        : ours;
    return {
      size: wanted.count,
      oldestAt: wanted.oldestAt ?? undefined,
      hasMore: this.skippedRanges().length > 0,
      elsewhere: count(false).count + ours.count - wanted.count,
    };
  }

  #countWanted(queues: readonly Queue[]): { count: number; oldestAt: number | null } {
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
