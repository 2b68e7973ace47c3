// Stores events, and queues them for their targets.
import { type WebhookEvent, isAccountEvent } from '../../http/event.js';
import { headerValues } from '../../http/headers.js';
import { ZeroFeeError } from '../../platform/errors.js';
import type { Database } from '../../platform/sqlite.js';
import { type Delivery, OPEN_STATES_SQL } from './types.js';

export interface EventsToStore {
  sourceKey: string;
  /** Each event with the queues that take it. One that no queue takes is recorded all the same. */
  entries: { event: WebhookEvent; queues: readonly number[] }[];
  /** The state in which new deliveries start. */
  state: 'waiting' | 'failed';
  requeue?: 'if_waiting' | 'always';
  cursor?: { id: string | undefined; queues: readonly number[] };
}

export interface StoreResult {
  /** The new deliveries, by queue. */
  deliveries: Map<number, Delivery[]>;
  /** The new events that no queue took. */
  unrouted: WebhookEvent[];
  /** The size of the new requests. */
  bytes: number;
}

type Queued = Pick<Delivery, 'id' | 'attempts'>;

export function storeEvents(database: Database, toStore: EventsToStore): StoreResult {
  const { sourceKey, entries, state, requeue, cursor } = toStore;
  return database.transaction(() => {
    const stored: StoreResult = { deliveries: new Map(), unrouted: [], bytes: 0 };
    for (const { event, queues } of entries) {
      const added = insertEvent(database, sourceKey, event);
      if (added !== undefined && !isAccountEvent(event))
        stored.bytes += insertRequest(database, added, event);
      if (added !== undefined && queues.length === 0) stored.unrouted.push(event);
      const seq = added ?? findSeq(database, sourceKey, event.id);
      if (seq === undefined) throw new Error(`The event ${event.id} was neither stored nor found.`);
      for (const queue of queues) {
        const queued =
          enqueue(database, seq, queue, state) ??
          (requeue && moveToBack(database, seq, queue, requeue === 'always'));
        if (!queued) continue;
        const { type, path, reference } = event;
        const delivery = { id: queued.id, attempts: queued.attempts, type, path, reference, event };
        if (!stored.deliveries.get(queue)?.push(delivery)) stored.deliveries.set(queue, [delivery]);
      }
    }
    const save = 'UPDATE queues SET cursor = ?, saved_at = ? WHERE id = ?';
    for (const queue of cursor?.queues ?? [])
      database.run(save, [cursor?.id ?? null, Date.now(), queue]);
    return stored;
  });
}

/** Returns nothing if the journal has the event already. */
function insertEvent(
  database: Database,
  sourceKey: string,
  event: WebhookEvent,
): number | undefined {
  const { id, type, reference, createdAt, receivedAt, headers, body } = event;
  // The other headers of 0fee's own events follow from their id and type.
  const [signature = null] = isAccountEvent(event)
    ? headerValues(headers, 'x-zerofee-signature')
    : [];
  const { changes, lastId } = database.run(
    `INSERT INTO events (account, id, type, reference, signature, created_at, received_at, body)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
    [sourceKey, id, type, reference, signature, createdAt, receivedAt, body],
  );
  return changes > 0 ? lastId : undefined;
}

/** Returns the request's size. */
function insertRequest(database: Database, seq: number, event: WebhookEvent): number {
  const { provider, method, path, query, body } = event;
  const verified = event.verified === null ? null : Number(event.verified);
  const headers = JSON.stringify(event.headers);
  const size = path.length + query.length + headers.length + body.length;
  database.run(
    `INSERT INTO requests (event, provider, verified, size, method, path, query, headers)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?)`,
    [seq, provider, verified, size, method, path, query, headers],
  );
  return size;
}

function findSeq(database: Database, sourceKey: string, id: string): number | undefined {
  return database.value('SELECT seq FROM events WHERE id = ? AND account = ?', [id, sourceKey]);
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

/** Returns nothing if the queue has had the event. */
export function enqueue(
  database: Database,
  event: number,
  queue: number,
  state: EventsToStore['state'],
): Queued | undefined {
  const sql =
    'INSERT INTO deliveries (event, queue, state) VALUES (?, ?, ?) ON CONFLICT DO NOTHING';
  const { changes, lastId } = database.run(sql, [event, queue, state]);
  return changes > 0 ? { id: lastId, attempts: 0 } : undefined;
}

/** Makes a delivery wait at the back of its queue, with its attempts. */
export function moveToBack(
  database: Database,
  event: number,
  queue: number,
  evenIfDone: boolean,
): Queued | undefined {
  const old = database.get<Queued>(
    "SELECT id, attempts FROM deliveries WHERE event = ? AND queue = ? AND (? OR state = 'waiting')",
    [event, queue, Number(evenIfDone)],
  );
  if (!old) return undefined;
  database.run('DELETE FROM deliveries WHERE id = ?', [old.id]);
  const id = database.insert('deliveries', { event, queue, attempts: old.attempts });
  database.run('UPDATE attempts SET delivery = ? WHERE delivery = ?', [id, old.id]);
  return { id, attempts: old.attempts };
}

export function lastDeliveryId(database: Database): number {
  return database.value("SELECT seq FROM sqlite_sequence WHERE name = 'deliveries'") ?? 0;
}

export const REQUEST_QUOTA_BYTES = 1024 ** 3;
/** Measuring reads every open request, so it may take only this share of the time. */
const MEASURING_SHARE = 0.1;
/** Another listener in the home adds requests that this one doesn't see until it measures. */
const MEASURE_AFTER_SHARE = 1 / 8;

/** Limits the received requests that wait or have failed, which are never deleted unasked. */
export class RequestQuota {
  #measured: number | undefined;
  #addedSince = 0;
  #nextMeasureAt = 0;

  constructor(private readonly maxBytes: number) {}

  add(bytes: number): void {
    this.#addedSince += bytes;
  }

  /** Throws an error with the code `journal_full` once the quota is used up. */
  assertRoom(database: Database): void {
    const seemsFull = (): boolean =>
      (this.#measured ?? Infinity) + this.#addedSince >= this.maxBytes;
    const isStale = seemsFull() || this.#addedSince > this.maxBytes * MEASURE_AFTER_SHARE;
    const wasFull = (this.#measured ?? 0) >= this.maxBytes;
    if (isStale && (!wasFull || performance.now() >= this.#nextMeasureAt)) this.#measure(database);
    if (!seemsFull()) return;
    throw new ZeroFeeError('1 GiB of received requests is waiting or has failed', {
      code: 'journal_full',
    });
  }

  #measure(database: Database): void {
    const startedAt = performance.now();
    const sql = `SELECT total(size) FROM requests r
      WHERE EXISTS (SELECT 1 FROM deliveries WHERE event = r.event AND state IN ${OPEN_STATES_SQL})`;
    this.#measured = database.value(sql) ?? 0;
    this.#addedSince = 0;
    this.#nextMeasureAt = startedAt + (performance.now() - startedAt) / MEASURING_SHARE;
  }
}
