// Gives a starting listener its queue for one target. Listeners that run at once each get a slot of
// their own, and the next one to start merges the slots that nobody holds any more.
import type { FileLock } from '../../platform/lock.js';
import type { Database } from '../../platform/sqlite.js';
import { isQueueInUse, queueName, tryLockQueue } from './queue-locks.js';

export interface QueueClaim {
  id: number;
  name: string;
  /** A journal in memory needs none. */
  lock: FileLock | undefined;
  /** The process ids of the other listeners for this target. One of version 1 left none. */
  otherListeners: (number | null)[];
}

interface Slot {
  id: number;
  slot: number;
  pid: number | null;
}

export function findOrCreateQueue(
  database: Database,
  sourceKey: string,
  target: string,
  slot: number,
): number {
  const sql = 'SELECT id FROM queues WHERE account = ? AND target = ? AND slot = ?';
  return (
    database.value(sql, [sourceKey, target, slot]) ??
    database.insert('queues', { account: sourceKey, target, slot })
  );
}

/** Lists the targets for which providers' requests wait. 0fee's own events are left out. */
export function targetsWithWaitingRequests(database: Database, sourceKey: string): string[] {
  return database.column(
    `SELECT DISTINCT target FROM requests r CROSS JOIN deliveries d ON d.event = r.event
       CROSS JOIN queues q ON q.id = d.queue WHERE state = 'waiting' AND account = ? AND slot >= 0`,
    [sourceKey],
  );
}

/** Call this inside a transaction. `flushReceipts` runs once it is known which listeners have ended. */
export function claimQueue(
  database: Database,
  home: string | undefined,
  { sourceKey, target }: { sourceKey: string; target: string },
  flushReceipts: () => void,
): QueueClaim {
  const isInUse = (slot: number): boolean =>
    home !== undefined && isQueueInUse(home, queueName(sourceKey, target, slot));
  // The slot that was used last has the furthest cursor.
  const slots = database.all<Slot>(
    `SELECT id, slot, pid FROM queues LEFT JOIN queue_owners ON queue = id
     WHERE account = ? AND target = ? AND slot >= 0 ORDER BY saved_at DESC, slot`,
    [sourceKey, target],
  );
  const busy = slots.filter(({ slot }) => isInUse(slot));
  const free = slots.filter((slot) => !busy.includes(slot));
  flushReceipts();

  let slot = free[0]?.slot ?? 0;
  while (isInUse(slot)) slot++;
  const id = findOrCreateQueue(database, sourceKey, target, slot);
  for (const other of free) {
    moveVersion1Gap(database, other.id);
    if (other.id !== id) mergeQueue(database, other.id, id);
  }
  // A new slot starts where the running listener is. Either of their cursors is then safe to resume from.
  database.run(
    `UPDATE queues SET (cursor, saved_at) = (SELECT cursor, saved_at FROM queues WHERE id = ?)
     WHERE id = ? AND saved_at IS NULL`,
    [busy[0]?.id ?? null, id],
  );
  database.run('INSERT OR REPLACE INTO queue_owners VALUES (?, ?)', [id, process.pid]);
  const name = queueName(sourceKey, target, slot);
  const lock = home === undefined ? undefined : tryLockQueue(home, name);
  return { id, name, lock, otherListeners: busy.map(({ pid }) => pid) };
}

/** A listener of version 1 may write these columns even after the upgrade, so they are moved only now. */
function moveVersion1Gap(database: Database, queue: number): void {
  database.run(
    `INSERT OR IGNORE INTO skipped_ranges (queue, after_id, until_id, includes_until, last_delivery)
     SELECT id, gap_from, gap_until, 1, gap_delivery FROM queues WHERE id = ? AND gap_from IS NOT NULL`,
    [queue],
  );
  database.run(
    'UPDATE queues SET gap_from = NULL, gap_until = NULL, gap_delivery = NULL WHERE id = ?',
    [queue],
  );
}

/** Only finished deliveries of events that both queues had are left behind, as history. */
function mergeQueue(database: Database, from: number, into: number): void {
  const both = [from, into];
  // Both listeners queued the event. The target needs it once, and not at all if it has answered.
  const redundant = `SELECT mine.id FROM deliveries mine
    JOIN deliveries other ON other.event = mine.event AND other.queue IN (?1, ?2) AND other.id != mine.id
    WHERE mine.queue IN (?1, ?2) AND mine.state = 'waiting'
      AND (other.state != 'waiting' OR other.id < mine.id)`;
  database.run(`DELETE FROM attempts WHERE delivery IN (${redundant})`, both);
  database.run(`DELETE FROM deliveries WHERE id IN (${redundant})`, both);
  database.run('UPDATE OR IGNORE deliveries SET queue = ?2 WHERE queue = ?1', both);
  database.run('UPDATE OR REPLACE skipped_ranges SET queue = ?2 WHERE queue = ?1', both);
  database.run('UPDATE queues SET cursor = NULL, saved_at = NULL WHERE id = ?', [from]);
}
