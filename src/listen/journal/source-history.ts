import type { Database } from '../../platform/sqlite.js';
import type { Connection } from './connection.js';
import type { Queue } from './queue.js';
import { EVENT_TIME } from './records.js';
import { moveToBack } from './storing.js';
import { type Backlog, OPEN_STATES_SQL, type SavedCursor, type SkippedRange } from './types.js';

/** When the server has refused a range in this many runs, we assume that it no longer has those events. */
const MAX_REFUSALS = 3;
const PAGE = 1000;
const THE_RANGE = 'queue IN (SELECT value FROM json_each(?)) AND after_id = ? AND until_id = ?';

/** What the journal knows about one source, for the queues of one run. */
export class SourceHistory {
  constructor(
    private readonly connection: Connection,
    private readonly sourceKey: string,
    readonly queues: readonly Queue[],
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
    const rows = this.connection.all<{ id: number; cursor: string | null }>(
      'SELECT id, cursor FROM queues WHERE account = ? AND saved_at IS NOT NULL ORDER BY saved_at',
      [this.sourceKey],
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
    return this.connection.total("SELECT seq FROM sqlite_sequence WHERE name = 'deliveries'");
  }

  /** Lists the newest range first. Filling them in that order leaves the queue in the source's order. */
  skippedRanges(): SkippedRange[] {
    return this.connection
      .all<{ afterId: string; untilId: string; includesUntil: number; queues: string }>(
        `SELECT after_id AS afterId, until_id AS untilId, max(includes_until) AS includesUntil,
           group_concat(queue) AS queues
         FROM skipped_ranges WHERE queue IN (SELECT value FROM json_each(?))
         GROUP BY after_id, until_id ORDER BY max(last_delivery) DESC, max(rowid) DESC`,
        [JSON.stringify(this.queueIds)],
      )
      .map((row) => ({
        ...row,
        includesUntil: row.includesUntil === 1,
        queues: row.queues.split(',').map(Number),
      }));
  }

  addSkippedRange(range: SkippedRange): void {
    const sql = `INSERT OR IGNORE INTO skipped_ranges (queue, after_id, until_id, includes_until, last_delivery)
      SELECT value, ?2, ?3, ?4, ?5 FROM json_each(?1)`;
    const values = [...keyOf(range), Number(range.includesUntil), this.lastDeliveryId()];
    this.connection.use((database) => database.run(sql, values));
  }

  /**
   * Removes a range whose events have been queued. `filledAfter` is the id of the last delivery before
   * they were queued. If it is given, later events that still wait are moved behind the range's events.
   */
  closeSkippedRange(range: SkippedRange, filledAfter?: number): void {
    const sql = `DELETE FROM skipped_ranges WHERE ${THE_RANGE} RETURNING queue, last_delivery AS last`;
    this.connection.transaction((database) => {
      const closed = database.all<{ queue: number; last: number }>(sql, keyOf(range));
      if (filledAfter === undefined) return;
      for (const { queue, last } of closed) moveWaitingToBack(database, queue, last, filledAfter);
    });
  }

  /** Returns whether the range is kept for another try. */
  countRefusal(range: SkippedRange): boolean {
    const count = `UPDATE skipped_ranges SET refusals = refusals + 1 WHERE ${THE_RANGE}`;
    const giveUp = `DELETE FROM skipped_ranges WHERE refusals >= ${MAX_REFUSALS}`;
    return this.connection.transaction((database) => {
      database.run(count, keyOf(range));
      return database.run(giveUp).changes === 0;
    });
  }

  /** Counts what is undelivered. `queues` may include queues for callbacks, which keep no cursor. */
  backlog(queues: number[]): Backlog {
    const sql = `SELECT count(DISTINCT event) FILTER (WHERE waits AND is_ours) AS size,
        min(time) FILTER (WHERE waits AND is_ours) AS oldestAt,
        count(DISTINCT event) FILTER (WHERE waits AND NOT is_ours) AS elsewhere,
        count(DISTINCT event) FILTER (WHERE NOT waits) AS failed,
        (SELECT count(*) FROM unrouted CROSS JOIN events ON seq = event WHERE account = ?1) AS unrouted
      FROM (SELECT event, ${EVENT_TIME} AS time, state = 'waiting' AS waits,
          queue IN (SELECT value FROM json_each(?2)) AS is_ours
        FROM deliveries CROSS JOIN events ON seq = event WHERE state IN ${OPEN_STATES_SQL} AND account = ?1)`;
    const values = [this.sourceKey, JSON.stringify(queues)];
    const [row] = this.connection.all<Backlog>(sql, values);
    if (!row) throw new Error('A count gave no row.');
    const hasMore = this.skippedRanges().length > 0;
    return { ...row, oldestAt: row.size > 0 ? row.oldestAt : undefined, hasMore };
  }
}

function keyOf({ queues, afterId, untilId }: SkippedRange): string[] {
  return [JSON.stringify(queues), afterId, untilId];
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
