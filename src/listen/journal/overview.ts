// What a listener needs to know of an account's past when it starts.
import type { Database } from '../../platform/sqlite.js';
import type { SavedPlace } from './queue.js';

export function lastDeliveryId(database: Database): number {
  return (
    database.get<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'deliveries'")
      ?.seq ?? 0
  );
}

/** Where the account's latest listener had got to, whatever its target. */
export function latestPlace(database: Database, account: string): SavedPlace | undefined {
  const row = database.get<{ cursor: string | null; saved_at: number }>(
    'SELECT cursor, saved_at FROM queues WHERE account = ? AND saved_at IS NOT NULL ORDER BY saved_at DESC LIMIT 1',
    [account],
  );
  return row && { cursor: row.cursor ?? undefined, savedAt: row.saved_at };
}

/** The id of the last event known to be older than `time`: a cursor from which to page forward. */
export function lastEventBefore(
  database: Database,
  account: string,
  time: number,
): string | undefined {
  return database.get<{ id: string }>(
    'SELECT id FROM events WHERE account = ? AND coalesce(created_at, received_at) < ? ORDER BY seq DESC LIMIT 1',
    [account, time],
  )?.id;
}

/** How many events wait in these queues, and how many in the account's queues for other targets. */
export function countBacklog(
  database: Database,
  account: string,
  queues: number[],
): { here: number; elsewhere: number } {
  const ours = queues.join();
  return (
    database.get<{ here: number; elsewhere: number }>(
      `SELECT count(DISTINCT event) FILTER (WHERE queue IN (${ours})) AS here,
         count(DISTINCT event) FILTER (WHERE target NOT IN (SELECT target FROM queues WHERE id IN (${ours}))) AS elsewhere
       FROM deliveries CROSS JOIN queues ON queues.id = queue WHERE state = 'waiting' AND account = ?`,
      [account],
    ) ?? { here: 0, elsewhere: 0 }
  );
}
