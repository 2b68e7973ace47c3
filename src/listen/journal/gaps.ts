// A stretch of events that a plain start left on the server, for --resume to fetch.
import type { Database } from '../../platform/sqlite.js';
import { requeue } from './intake.js';
import { lastDeliveryId } from './overview.js';

export interface Gap {
  from: string;
  until: string;
  /** Deliveries after this one are of events that came after the gap. */
  delivery: number;
}

/** Moves the queues' cursors past it. It joins a gap that is open already. */
export function openGap(database: Database, queues: number[], from: string, until: string): void {
  database.run(
    `UPDATE queues SET gap_from = coalesce(gap_from, ?1), gap_delivery = coalesce(gap_delivery, ?3), gap_until = ?2, cursor = ?2
     WHERE id IN (SELECT value FROM json_each(?4))`,
    [from, until, lastDeliveryId(database), JSON.stringify(queues)],
  );
}

/** One stretch that covers the gaps of all these queues. */
export function findGap(database: Database, queues: number[]): Gap | undefined {
  const gaps = database.all<Gap>(
    `SELECT gap_from AS "from", gap_until AS until, gap_delivery AS delivery FROM queues
     WHERE id IN (SELECT value FROM json_each(?)) AND gap_from IS NOT NULL ORDER BY gap_delivery`,
    [JSON.stringify(queues)],
  );
  const [first, last] = [gaps[0], gaps.at(-1)];
  return first && last && { ...first, until: last.until };
}

/** Once its events are queued, puts behind them those that came later and still wait. */
export function closeGap(database: Database, queues: number[], gap: Gap, lastBefore: number): void {
  const ours = JSON.stringify(queues);
  database.transaction(() => {
    const later = database.all<{ event: number; queue: number }>(
      `SELECT event, queue FROM deliveries
       WHERE id > ? AND id <= ? AND state = 'waiting' AND queue IN (SELECT value FROM json_each(?)) ORDER BY id`,
      [gap.delivery, lastBefore, ours],
    );
    for (const { event, queue } of later) requeue(database, event, queue);
    database.run(
      'UPDATE queues SET gap_from = NULL, gap_until = NULL, gap_delivery = NULL WHERE id IN (SELECT value FROM json_each(?))',
      [ours],
    );
  });
}
