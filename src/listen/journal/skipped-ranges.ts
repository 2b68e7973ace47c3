import type { Database } from '../../platform/sqlite.js';
import { lastDeliveryId, moveToBack } from './store-events.js';
import type { SkippedRange } from './types.js';

/** When the server has refused a range in this many runs, we assume that it no longer has those events. */
const MAX_REFUSALS = 3;
const PAGE = 1000;
const THE_RANGE = 'queue = ? AND after_id = ? AND until_id = ?';

export function addSkippedRange(database: Database, range: SkippedRange): void {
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
export function findSkippedRanges(database: Database, queues: readonly number[]): SkippedRange[] {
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
export function closeSkippedRange(
  database: Database,
  range: SkippedRange,
  filledAfter?: number,
): void {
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
export function countRefusal(database: Database, range: SkippedRange): boolean {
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
