// Keeps the journal within its limits, and deletes events when the user asks. It works a slice at a
// time, since other processes wait for each transaction.
import { ZeroFeeError } from '../../platform/errors.js';
import { type Database, type SqlValue, isDiskFull } from '../../platform/sqlite.js';
import { DAY_MS } from '../../platform/time.js';
import type { Connection } from './connection.js';
import { type Condition, EVENT_TIME, allOf, inScope, isIn, not, when } from './records.js';
import { isLocked, lockName, removeFreeLocks } from './schema.js';
import { slices } from './search.js';
import { type EventsToStore, type StoreResult, storeEvents } from './storing.js';
import { type ClearQuery, OPEN_STATES, OPEN_STATES_SQL, RECEIVE_KEY, type Scope } from './types.js';

const KEPT_DAYS = 7;
const KEPT_EVENTS = 100_000;
/** Anyone can send requests to a tunnel, so the finished ones are kept only up to this size. */
const KEPT_REQUEST_BYTES = 1024 ** 3;
/** An empty queue holds only a cursor. */
const EMPTY_QUEUE_DAYS = 30;

/** Rebuilding the file blocks every listener, so it is done only when little is left in it. */
const LARGEST_REBUILT_BYTES = 32 * 1024 ** 2;

const IS_FINISHED = not(isIn([...OPEN_STATES, 'unrouted']));

/** Deletes the finished events that are past their time, number or size. Undelivered ones stay. */
export async function pruneEvents(
  connection: Connection,
  now: number,
  signal?: AbortSignal,
): Promise<void> {
  const firstYoung = connection.total(
    `SELECT seq FROM events WHERE seq > (SELECT max(seq) FROM events) - ? AND received_at >= ?
     UNION ALL SELECT max(seq) + 1 FROM events ORDER BY seq LIMIT 1`,
    [KEPT_EVENTS, now - KEPT_DAYS * DAY_MS],
  );
  await deleteEvents(connection, [IS_FINISHED], firstYoung, signal);
  await pruneRequestsBySize(connection, signal);
}

async function pruneRequestsBySize(connection: Connection, signal?: AbortSignal): Promise<void> {
  if (connection.total('SELECT EXISTS (SELECT 1 FROM requests)') === 0) return;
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

function conditionsOf(query: ClearQuery): Condition[] {
  const { states, includesWaiting, olderThan } = query;
  return [
    ...inScope(query),
    ...when(olderThan, `${EVENT_TIME} < ?`),
    ...(states.length > 0 ? [isIn(states)] : []),
    ...(includesWaiting ? [] : [not(isIn(['waiting']))]),
  ];
}

export function countClearable(database: Database, query: ClearQuery): number {
  const { sql, values } = allOf(conditionsOf(query));
  return database.value(`SELECT count(*) FROM events WHERE ${sql}`, values) ?? 0;
}

/** Returns how many events were deleted. Cursors stay. */
export async function clearEvents(connection: Connection, query: ClearQuery): Promise<number> {
  const run = (sql: string): void => connection.use((database) => database.exec(sql));
  // Bodies hold customers' details, so what is cleared is overwritten. That needs room in the log.
  run(`PRAGMA secure_delete = ${connection.hasRoomToSpare ? 'ON' : 'FAST'}`);
  const cleared = await deleteEvents(connection, conditionsOf(query));
  const { usedBytes, freeBytes } = connection.pages();
  try {
    if (usedBytes < Math.min(freeBytes, LARGEST_REBUILT_BYTES)) run('VACUUM');
    run('PRAGMA wal_checkpoint(TRUNCATE)');
  } catch (error) {
    // The file then keeps its size, and new events take the pages that were freed.
    if (!isDiskFull(error)) throw error;
  }
  return cleared;
}

async function deleteEvents(
  connection: Connection,
  conditions: Condition[],
  before?: number,
  signal?: AbortSignal,
): Promise<number> {
  const { sql, values } = allOf(conditions);
  const query = `SELECT seq FROM events NOT INDEXED WHERE seq BETWEEN ? AND ? AND ${sql}`;
  const deleteRange = (first: number, last: number): number => {
    try {
      return deleteFound(connection, query, [first, last, ...values]);
    } catch (error) {
      // On a full disk, a smaller transaction may still fit in the log.
      if (!isDiskFull(error) || first === last) throw error;
      const middle = Math.floor((first + last) / 2);
      return deleteRange(first, middle) + deleteRange(middle + 1, last);
    }
  };
  let deleted = 0;
  for await (const range of slices(connection, { before, readsBodies: true }, signal))
    deleted += deleteRange(...range);
  return deleted;
}

/** Deletes the events whose `seq` the query selects, and returns how many. */
function deleteFound(connection: Connection, query: string, values: SqlValue[]): number {
  const chosen = '(SELECT value FROM json_each(?))';
  return connection.transaction((database) => {
    const list = [JSON.stringify(database.column<number>(query, values))];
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
    return database.run(`DELETE FROM events WHERE seq IN ${chosen}`, list).changes;
  });
}

/** Returns the time of the latest event in that scope that was cleared or pruned. */
export function latestDeletedAt(database: Database, scope: Scope): number | undefined {
  const { sql, values } = allOf(inScope(scope));
  return database.value(`SELECT max(latest_event_at) FROM deletions WHERE ${sql}`, values);
}

/** Deletes the queues that hold nothing and that no listener uses. Each source keeps its latest cursor. */
export function removeEmptyQueues(database: Database, home: string, now: number): void {
  const empty = database.all<{ id: number; account: string; handler: string; slot: number }>(
    `SELECT id, account, handler, slot FROM queues q
       WHERE (saved_at IS NULL OR saved_at < min(?, (SELECT max(saved_at) FROM queues WHERE account = q.account)))
         AND id NOT IN (SELECT queue FROM skipped_ranges)
         AND NOT EXISTS (SELECT 1 FROM deliveries WHERE queue = q.id)`,
    [now - EMPTY_QUEUE_DAYS * DAY_MS],
  );
  for (const { id, account, handler, slot } of empty) {
    if (slot >= 0 && isLocked(home, lockName(account, handler, slot))) continue;
    database.run('DELETE FROM queues WHERE id = ?', [id]);
  }
  removeFreeLocks(home);
}

const REQUEST_QUOTA_BYTES = 1024 ** 3;
/** Measuring reads every open request, so it may take only this share of the time. */
const MEASURING_SHARE = 0.1;
/** Another listener in the home adds requests that this one doesn't see until it measures. */
const MEASURE_AFTER_SHARE = 1 / 8;
/** This is about what a request takes beside its body. */
const HEAD_BYTES = 1024;
const KEPT_STRAYS = { count: 5000, bytes: 16 * 1024 ** 2 };
/** Finding the strays reads every delivery, so their quota is applied only after this share more. */
const STRAYS_OVERSHOOT = 0.2;

/** Limits the received requests that are undelivered. Only strays are deleted unasked. */
export class RequestQuota {
  #measured: number | undefined;
  #addedSince = 0;
  #nextMeasureAt = 0;
  /** The share of the strays' quota that unrecognised requests may have added since it was applied. */
  #strayShare = 0;

  constructor(
    private readonly connection: Connection,
    private readonly maxBytes = REQUEST_QUOTA_BYTES,
  ) {}

  /** Throws an error with the code `journal_full` once the quota is used up. */
  store(toStore: EventsToStore): StoreResult {
    if (this.#strayShare > STRAYS_OVERSHOOT) this.deleteStrays();
    let bytes = 0;
    for (const { event } of toStore.entries) {
      const size = event.body.length + HEAD_BYTES;
      bytes += size;
      if (event.provider === null)
        this.#strayShare += Math.max(1 / KEPT_STRAYS.count, size / KEPT_STRAYS.bytes);
    }
    if (bytes > 0 && this.#isFull())
      throw new ZeroFeeError('1 GiB of received requests is undelivered', { code: 'journal_full' });
    const stored = this.connection.useSynced(bytes, (database) => storeEvents(database, toStore));
    this.#addedSince += stored.bytes;
    return stored;
  }

  /**
   * A stray is what a scanner leaves at a tunnel or a relay's host name: a request that is no known
   * provider's, and that no target wanted or had a route for. This deletes those past their quota. What one
   * listener of a relay doesn't want may be another's, so that is no stray.
   */
  deleteStrays(): void {
    this.#strayShare = 0;
    // A provider that we don't know sends a POST, so those are the last to go.
    const sql = `SELECT seq FROM (
      SELECT seq, count(*) OVER kept AS place, total(size) OVER kept AS bytes
      FROM (SELECT event FROM unrouted CROSS JOIN events ON seq = event WHERE account = '${RECEIVE_KEY}'
          UNION SELECT event FROM deliveries WHERE state = 'failed') open
        CROSS JOIN events ON seq = open.event CROSS JOIN requests r ON r.event = seq
      WHERE provider IS NULL AND NOT EXISTS (
        SELECT 1 FROM deliveries d LEFT JOIN attempts a ON a.delivery = d.id AND a.number = d.attempts
        WHERE d.event = seq AND (state != 'failed' OR coalesce(a.status, 0) NOT IN (404, 405)))
      WINDOW kept AS (ORDER BY method = 'POST' DESC, seq DESC)
    ) WHERE place > ? OR bytes > ?`;
    if (deleteFound(this.connection, sql, [KEPT_STRAYS.count, KEPT_STRAYS.bytes]) > 0)
      this.connection.onNotice({ kind: 'strays_deleted' });
  }

  #isFull(): boolean {
    const seemsFull = (): boolean =>
      (this.#measured ?? Infinity) + this.#addedSince >= this.maxBytes;
    const isStale = seemsFull() || this.#addedSince > this.maxBytes * MEASURE_AFTER_SHARE;
    const wasFull = (this.#measured ?? 0) >= this.maxBytes;
    if (isStale && (!wasFull || performance.now() >= this.#nextMeasureAt)) this.#measure();
    return seemsFull();
  }

  #measure(): void {
    const startedAt = performance.now();
    this.#measured = this.connection.total(`SELECT total(size) FROM requests r
      WHERE EXISTS (SELECT 1 FROM deliveries WHERE event = r.event AND state IN ${OPEN_STATES_SQL})
        OR r.event IN (SELECT event FROM unrouted)`);
    this.#addedSince = 0;
    this.#nextMeasureAt = startedAt + (performance.now() - startedAt) / MEASURING_SHARE;
  }
}
