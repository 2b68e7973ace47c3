import type { Database } from '../../platform/sqlite.js';
import type { Connection } from './connection.js';
import type { Queue } from './queue.js';
import { EVENT_TIME } from './records.js';
import { lastDeliveryId, moveToBack } from './storing.js';
import { type Backlog, OPEN_STATES_SQL, type SavedCursor, type SkippedRange } from './types.js';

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

  /** Counts what is undelivered. `queues` may include queues for callbacks, which keep no cursor. */
  backlog(queues: readonly Queue[]): Backlog {
    const sql = `SELECT count(DISTINCT event) FILTER (WHERE waits AND is_ours) AS size,
        min(time) FILTER (WHERE waits AND is_ours) AS oldestAt,
        count(DISTINCT event) FILTER (WHERE waits AND NOT is_ours) AS elsewhere,
        count(DISTINCT event) FILTER (WHERE NOT waits) AS failed,
        (SELECT count(*) FROM unrouted CROSS JOIN events ON seq = event WHERE account = ?1) AS unrouted
      FROM (SELECT event, ${EVENT_TIME} AS time, state = 'waiting' AS waits,
          queue IN (SELECT value FROM json_each(?2)) AS is_ours
        FROM deliveries CROSS JOIN events ON seq = event WHERE state IN ${OPEN_STATES_SQL} AND account = ?1)`;
    const values = [this.sourceKey, JSON.stringify(queues.map(({ id }) => id))];
    const row = this.connection.use((database) => database.get<Backlog>(sql, values));
    const { size = 0, oldestAt, elsewhere = 0, failed = 0, unrouted = 0 } = row ?? {};
    const hasMore = this.skippedRanges().length > 0;
    return {
      size,
      oldestAt: size > 0 ? oldestAt : undefined,
      hasMore,
      elsewhere,
      failed,
      unrouted,
    };
  }
}

/** When the server has refused a range in this many runs, we assume that it no longer has those events. */
const MAX_REFUSALS = 3;
const PAGE = 1000;
const THE_RANGE = 'queue = ? AND after_id = ? AND until_id = ?';

function addSkippedRange(database: Database, range: SkippedRange): void {
  const { afterId, untilId, includesUntil, queues } = range;
  database.transaction(() => {
    for (const queue of queues) {
      database.run(
        `INSERT OR IGNORE INTO skipped_ranges (queue, after_id, until_id, includes_until, last_delivery)
         VALUES (?, ?, ?, ?, ?)`,
        [queue, afterId, untilId, Number(includesUntil), lastDeliveryId(database)],
      );
    }
  });
}

/** Lists the newest range first. Filling them in that order leaves the queue in the source's order. */
function findSkippedRanges(database: Database, queues: readonly number[]): SkippedRange[] {
  return database
    .all<{ afterId: string; untilId: string; includesUntil: number; queues: string }>(
      `SELECT after_id AS afterId, until_id AS untilId, max(includes_until) AS includesUntil,
         group_concat(queue) AS queues
       FROM skipped_ranges WHERE queue IN (SELECT value FROM json_each(?))
       GROUP BY after_id, until_id ORDER BY max(last_delivery) DESC, max(rowid) DESC`,
      [JSON.stringify(queues)],
    )
    .map((row) => ({
      ...row,
      includesUntil: row.includesUntil === 1,
      queues: row.queues.split(',').map(Number),
    }));
}

/**
 * Removes a range whose events have been queued. `filledAfter` is the id of the last delivery before
 * they were queued. If it is given, later events that still wait are moved behind the range's events.
 */
function closeSkippedRange(database: Database, range: SkippedRange, filledAfter?: number): void {
  database.transaction(() => {
    for (const queue of range.queues) {
      const lastDelivery = database.value(
        `DELETE FROM skipped_ranges WHERE ${THE_RANGE} RETURNING last_delivery`,
        [queue, range.afterId, range.untilId],
      );
      if (lastDelivery !== undefined && filledAfter !== undefined)
        moveWaitingToBack(database, queue, lastDelivery, filledAfter);
    }
  });
}

/** Returns whether the range is kept for another try. */
function countRefusal(database: Database, range: SkippedRange): boolean {
  return database.transaction(() => {
    for (const queue of range.queues) {
      const sql = `UPDATE skipped_ranges SET refusals = refusals + 1 WHERE ${THE_RANGE}`;
      database.run(sql, [queue, range.afterId, range.untilId]);
    }
    return (
      database.run('DELETE FROM skipped_ranges WHERE refusals >= ?', [MAX_REFUSALS]).changes === 0
    );
  });
}

function moveWaitingToBack(database: Database, queue: number, after: number, upTo: number): void {
  for (let from: number | undefined = after; from !== undefined;) {
    const page: { id: number; event: number }[] = database.all(
      `SELECT id, event FROM deliveries
       WHERE id > ? AND id <= ? AND queue = ? AND state = 'waiting' ORDER BY id LIMIT ${PAGE}`,
      [from, upTo, queue],
    );
    for (const { event } of page) moveToBack(database, event, queue, false);
    from = page.at(-1)?.id;
  }
}
