// Deletes old events automatically, and others when the user asks. It works a slice at a time,
// since other processes wait for each transaction.
import type { Database } from '../../platform/sqlite.js';
import { DAY_MS } from '../../platform/time.js';
import { type Condition, EVENT_TIME, allOf, hasDeliveryIn, inScope, not, when } from './records.js';
import type { Connection } from './connection.js';
import { isLocked, lockName, removeFreeLocks } from './locks.js';
import { slices } from './search.js';
import { type ClearQuery, OPEN_STATES, type Scope } from './types.js';

const KEPT_DAYS = 7;
const KEPT_EVENTS = 100_000;
/** Anyone can send requests to a tunnel, so the finished ones are kept only up to this size. */
const KEPT_REQUEST_BYTES = 1024 ** 3;
/** An empty queue holds only a cursor. */
const EMPTY_QUEUE_DAYS = 30;

const IS_FINISHED = not(hasDeliveryIn(OPEN_STATES));

/** Deletes the finished events that are past their time, number or size. Waiting and failed ones stay. */
export async function pruneEvents(
  connection: Connection,
  now: number,
  signal?: AbortSignal,
): Promise<void> {
  const lastOld = connection.use(lastOldEvent, now);
  await deleteEvents(connection, [IS_FINISHED], lastOld + 1, signal);
  await pruneRequestsBySize(connection, signal);
}

async function pruneRequestsBySize(connection: Connection, signal?: AbortSignal): Promise<void> {
  if (!connection.use((database) => database.hasRow('SELECT 1 FROM requests LIMIT 1'))) return;
  const [isFinished, ...finishedValues] = IS_FINISHED;
  let bytes = 0;
  const sizeOfSlice = `SELECT total(size) FROM (SELECT event AS seq, size FROM requests)
    WHERE seq BETWEEN ? AND ? AND ${isFinished}`;
  for await (const [first, last] of slices(connection, { readsBodies: true }, signal)) {
    bytes += connection.total(sizeOfSlice, [first, last, ...finishedValues]);
    if (bytes <= KEPT_REQUEST_BYTES) continue;
    const isRequest: Condition = ['EXISTS (SELECT 1 FROM requests WHERE event = seq)'];
    await deleteEvents(connection, [isRequest, IS_FINISHED], last + 1, signal);
    return;
  }
}

function lastOldEvent(database: Database, now: number): number {
  const firstYoung = database.value(
    `SELECT seq FROM events WHERE seq > (SELECT max(seq) FROM events) - ? AND received_at >= ?
     ORDER BY seq LIMIT 1`,
    [KEPT_EVENTS, now - KEPT_DAYS * DAY_MS],
  );
  return firstYoung ? firstYoung - 1 : (database.value('SELECT max(seq) FROM events') ?? 0);
}

function conditionsOf(query: ClearQuery): Condition[] {
  const { states, includesWaiting, olderThan } = query;
  return [
    ...inScope(query),
    ...when(olderThan, `${EVENT_TIME} < ?`),
    ...(states.length > 0 ? [hasDeliveryIn(states)] : []),
    ...(includesWaiting ? [] : [not(hasDeliveryIn(['waiting']))]),
  ];
}

export function countClearable(database: Database, query: ClearQuery): number {
  const { sql, values } = allOf(conditionsOf(query));
  return database.value(`SELECT count(*) FROM events WHERE ${sql}`, values) ?? 0;
}

/** Returns how many events were deleted. Cursors stay. */
export async function clearEvents(connection: Connection, query: ClearQuery): Promise<number> {
  // Bodies hold customers' details, so what is cleared is overwritten.
  connection.use((database) => database.exec('PRAGMA secure_delete = ON'));
  const cleared = await deleteEvents(connection, conditionsOf(query));
  connection.use((database) => database.exec('PRAGMA wal_checkpoint(TRUNCATE)'));
  return cleared;
}

async function deleteEvents(
  connection: Connection,
  conditions: Condition[],
  before?: number,
  signal?: AbortSignal,
): Promise<number> {
  const { sql, values } = allOf(conditions);
  const chosen = '(SELECT value FROM json_each(?))';
  let deleted = 0;
  for await (const range of slices(connection, { before, readsBodies: true }, signal)) {
    deleted += connection.use((database) =>
      database.transaction(() => {
        const rows = database.column<number>(
          `SELECT seq FROM events NOT INDEXED WHERE seq BETWEEN ? AND ? AND ${sql}`,
          [...range, ...values],
        );
        const list = [JSON.stringify(rows)];
        database.run(
          `DELETE FROM attempts WHERE delivery IN (SELECT id FROM deliveries WHERE event IN ${chosen})`,
          list,
        );
        database.run(`DELETE FROM deliveries WHERE event IN ${chosen}`, list);
        database.run(
          `INSERT INTO deletions SELECT account, max(coalesce(created_at, received_at))
           FROM events WHERE seq IN ${chosen} GROUP BY account
           ON CONFLICT DO UPDATE SET latest_event_at = max(latest_event_at, excluded.latest_event_at)`,
          list,
        );
        database.run(`DELETE FROM events WHERE seq IN ${chosen}`, list);
        return rows.length;
      }),
    );
  }
  return deleted;
}

/** Returns the time of the latest event in that scope that was cleared or pruned. */
export function latestDeletedAt(database: Database, scope: Scope): number | undefined {
  const { sql, values } = allOf(inScope(scope));
  return database.value(`SELECT max(latest_event_at) FROM deletions WHERE ${sql}`, values);
}

/** Deletes the queues that hold nothing and that no listener uses. Each source keeps its latest cursor. */
export function removeEmptyQueues(database: Database, home: string, now: number): void {
  database.transaction(() => {
    const empty = database.all<{ id: number; account: string; target: string; slot: number }>(
      `SELECT id, account, target, slot FROM queues q
       WHERE (saved_at IS NULL OR saved_at < min(?, (SELECT max(saved_at) FROM queues WHERE account = q.account)))
         AND id NOT IN (SELECT queue FROM skipped_ranges)
         AND NOT EXISTS (SELECT 1 FROM deliveries WHERE queue = q.id)`,
      [now - EMPTY_QUEUE_DAYS * DAY_MS],
    );
    for (const { id, account, target, slot } of empty) {
      if (slot >= 0 && isLocked(home, lockName(account, target, slot))) continue;
      database.run('DELETE FROM queues WHERE id = ?', [id]);
    }
    removeFreeLocks(home);
  });
}
