// What a listener needs to know of an account's past when it starts.
import type { Database } from '../../platform/sqlite.js';
import { type Queue, notHeld } from './queue.js';

export interface SavedPlace {
  cursor: string | undefined;
}

export function lastDeliveryId(database: Database): number {
  return (
    database.get<{ seq: number }>("SELECT seq FROM sqlite_sequence WHERE name = 'deliveries'")
      ?.seq ?? 0
  );
}

/**
 * Where the last listener on these queues had got to: the earliest, if they differ. With
 * `orAnyTarget`, new queues take the place of the account's latest listener.
 */
export function savedPlace(
  database: Database,
  account: string,
  queues: number[],
  orAnyTarget: boolean,
): SavedPlace | undefined {
  const rows = database.all<{ id: number; cursor: string | null }>(
    'SELECT id, cursor FROM queues WHERE account = ? AND saved_at IS NOT NULL ORDER BY saved_at',
    [account],
  );
  const row = rows.find(({ id }) => queues.includes(id)) ?? (orAnyTarget ? rows.at(-1) : undefined);
  return row && { cursor: row.cursor ?? undefined };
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

/** How many events wait in these queues, and how many in the account's others or held back by a filter. */
export function countBacklog(
  database: Database,
  account: string,
  queues: Queue[],
): { here: number; elsewhere: number } {
  const ours = queues.map((queue) => `queue = ${queue.id} AND ${notHeld(queue)}`).join(' OR ');
  return (
    database.get<{ here: number; elsewhere: number }>(
      `SELECT count(DISTINCT event) FILTER (WHERE ${ours}) AS here,
         count(DISTINCT event) FILTER (WHERE NOT (${ours})) AS elsewhere
       FROM deliveries d CROSS JOIN queues ON queues.id = queue WHERE state = 'waiting' AND account = ?`,
      [account],
    ) ?? { here: 0, elsewhere: 0 }
  );
}
