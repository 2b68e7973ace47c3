// Stores events, and queues them for their targets.
import { maskUrl } from '../../http/credentials.js';
import { type WebhookEvent, isAccountEvent } from '../../http/event.js';
import { headerValues } from '../../http/headers.js';
import { handlerKey } from '../../http/target.js';
import type { Database } from '../../platform/sqlite.js';
import { parseStored } from './records.js';
import type { Delivery } from './types.js';

const PAGE = 2000;
const FIND_SEQ = 'SELECT seq FROM events WHERE id = ? AND account = ?';

export interface EventsToStore {
  sourceKey: string;
  /** Each event with the queues that take it. One that no queue takes is recorded all the same. */
  entries: { event: WebhookEvent; queues: readonly number[] }[];
  /** The state in which new deliveries start. */
  state: 'waiting' | 'failed';
  /** A later run may send an unrouted request only to these servers. When this is absent, it may to any. */
  servers?: readonly string[];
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
  const { sourceKey, entries, state, servers, requeue, cursor } = toStore;
  return database.transaction(() => {
    const stored: StoreResult = { deliveries: new Map(), unrouted: [], bytes: 0 };
    for (const { event, queues } of entries) {
      const added = insertEvent(database, sourceKey, event);
      if (added !== undefined && !isAccountEvent(event))
        stored.bytes += insertRequest(database, added, event);
      if (added !== undefined && queues.length === 0) {
        const allowed = servers ? JSON.stringify(servers) : null;
        database.insert('unrouted', { event: added, servers: allowed });
        stored.unrouted.push(event);
      }
      const seq = added ?? database.value(FIND_SEQ, [event.id, sourceKey]);
      if (seq === undefined) throw new Error(`The event ${event.id} was neither stored nor found.`);
      if (added === undefined && queues.length > 0) markRouted(database, seq);
      for (const queue of queues) {
        const queued =
          enqueue(database, seq, queue, state) ??
          (requeue && moveToBack(database, seq, queue, requeue === 'always'));
        if (!queued) continue;
        const { id, attempts } = queued;
        const delivery = { id, attempts, reference: event.reference, event };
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
  const callbackUrl = event.callbackUrl === undefined ? null : maskUrl(event.callbackUrl);
  const size = path.length + query.length + headers.length + body.length;
  database.run(
    `INSERT INTO requests (event, provider, verified, size, method, path, query, headers, callback_url)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    [seq, provider, verified, size, method, path, query, headers, callbackUrl],
  );
  return size;
}

export function findOrCreateQueue(
  database: Database,
  sourceKey: string,
  target: string,
  slot: number,
): number {
  const handler = handlerKey(target);
  const sql = 'SELECT id FROM queues WHERE account = ? AND handler = ? AND slot = ?';
  return (
    database.value(sql, [sourceKey, handler, slot]) ??
    database.insert('queues', { account: sourceKey, handler, target, slot })
  );
}

/** Returns whether the event had been unrouted. */
export function markRouted(database: Database, seq: number): boolean {
  return database.run('DELETE FROM unrouted WHERE event = ?', [seq]).changes > 0;
}

/** Gives the queues that take a request. With `servers`, only those of these servers may. */
type Router = (
  request: Pick<WebhookEvent, 'type' | 'path'>,
  servers: readonly string[] | undefined,
) => number[];

/** Queues the source's unrouted requests that have a route by now, oldest first. Returns how many. */
export function routeUnrouted(database: Database, sourceKey: string, router: Router): number {
  const sql = `SELECT seq, type, path, servers FROM unrouted u CROSS JOIN events ON seq = u.event
    CROSS JOIN requests r ON r.event = seq WHERE u.event > ? AND account = ? ORDER BY u.event LIMIT ${PAGE}`;
  type Row = { seq: number; type: string; path: string; servers: string | null };
  let routed = 0;
  for (let after: number | undefined = 0; after !== undefined;) {
    const page: Row[] = database.all<Row>(sql, [after, sourceKey]);
    database.transaction(() => {
      for (const row of page) {
        const queues = router(row, parseStored<string[]>(row.servers));
        if (queues.length === 0 || !markRouted(database, row.seq)) continue;
        for (const queue of queues) enqueue(database, row.seq, queue, 'waiting');
        routed++;
      }
    });
    after = page[PAGE - 1]?.seq;
  }
  return routed;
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
