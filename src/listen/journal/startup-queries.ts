// What a listener needs to know of a source's past when it starts.
import type { Database } from '../../platform/sqlite.js';
import { EVENT_TIME } from './conditions.js';
import type { SavedCursor } from './types.js';

/**
 * Groups the queues by where they stopped, earliest first. A queue with no cursor joins the first
 * group. With `orLatest`, queues that are all new take the cursor of the source's latest listener.
 */
export function savedCursors(
  database: Database,
  sourceKey: string,
  queues: readonly number[],
  orLatest: boolean,
): SavedCursor[] {
  const rows = database.all<{ id: number; cursor: string | null }>(
    'SELECT id, cursor FROM queues WHERE account = ? AND saved_at IS NOT NULL ORDER BY saved_at',
    [sourceKey],
  );
  const ours = rows.filter(({ id }) => queues.includes(id));
  const first = ours[0] ?? (orLatest ? rows.at(-1) : undefined);
  if (!first) return [];
  const cursorOf = (queue: number): string | null =>
    (ours.find(({ id }) => id === queue) ?? first).cursor;
  return [...new Set([first, ...ours].map(({ cursor }) => cursor))].map((cursor) => ({
    id: cursor ?? undefined,
    queues: queues.filter((queue) => cursorOf(queue) === cursor),
  }));
}

/** Returns the id of the last event known to be older than `time`, as a cursor to page forward from. */
export function lastEventBefore(
  database: Database,
  sourceKey: string,
  time: number,
): string | undefined {
  return database.value(
    'SELECT id FROM events WHERE account = ? AND coalesce(created_at, received_at) < ? ORDER BY seq DESC LIMIT 1',
    [sourceKey, time],
  );
}

interface WaitingEvents {
  count: number;
  oldestAt: number | null;
}

/** Counts the events that wait in these queues, or with `inside` false, in the source's others. */
export function countWaiting(
  database: Database,
  sourceKey: string,
  queues: readonly number[],
  inside: boolean,
): WaitingEvents {
  return (
    database.get<WaitingEvents>(
      `SELECT count(DISTINCT event) AS count, min(${EVENT_TIME}) AS oldestAt
       FROM deliveries CROSS JOIN events ON seq = event
       WHERE state = 'waiting' AND account = ? AND (queue IN (SELECT value FROM json_each(?))) = ?`,
      [sourceKey, JSON.stringify(queues), Number(inside)],
    ) ?? { count: 0, oldestAt: null }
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
