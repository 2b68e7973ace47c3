import type { ApiEvent } from '../../api/events.js';
import type { Database } from '../../platform/sqlite.js';
import type { Delivery } from './queue.js';

export interface Intake {
  account: string;
  events: ApiEvent[];
  queues: { id: number; wants: (type: string) => boolean }[];
  /** Saved with the events, so that the cursor is never ahead of them. Left as it is when absent. */
  place?: { cursor: string | undefined };
  /** Queue an event again even if this queue has had it, as --since asks. */
  again?: boolean;
}

/** Stores a group of events in one transaction. Returns the new deliveries of each queue. */
export function storeEvents(
  database: Database,
  { account, events, queues, place, again }: Intake,
): Delivery[][] {
  const now = Date.now();
  return database.transaction(() => {
    const added = queues.map((): Delivery[] => []);
    for (const event of events) {
      let seq: number | undefined;
      queues.forEach((queue, at) => {
        if (!queue.wants(event.type)) return;
        seq ??= storeEvent(database, account, event, now);
        const queued = again ? requeue(database, seq, queue.id) : enqueue(database, seq, queue.id);
        const { id, type, reference = null, signature = null, data: body } = event;
        if (queued)
          added[at]?.push({
            delivery: queued.delivery,
            attempts: queued.attempts,
            id,
            type,
            reference,
            signature,
            body,
          });
      });
    }
    if (place) {
      for (const { id } of queues) {
        database.run('UPDATE queues SET cursor = ?, saved_at = ? WHERE id = ?', [
          place.cursor ?? null,
          now,
          id,
        ]);
      }
    }
    return added;
  });
}

type Queued = Pick<Delivery, 'delivery' | 'attempts'>;

function storeEvent(database: Database, account: string, event: ApiEvent, now: number): number {
  const { id, type, reference = null, signature = null, createdAt = null, data } = event;
  const { changes, lastId } = database.run(
    `INSERT INTO events (account, id, type, reference, signature, created_at, received_at, body)
     VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
    [account, id, type, reference, signature, createdAt, now, data],
  );
  if (changes > 0) return lastId;
  const stored = database.get<{ seq: number }>(
    'SELECT seq FROM events WHERE id = ? AND account = ?',
    [id, account],
  );
  if (!stored) throw new Error(`The event ${id} was neither stored nor found.`);
  return stored.seq;
}

export function enqueue(database: Database, event: number, queue: number): Queued | undefined {
  const sql = 'INSERT INTO deliveries (event, queue) VALUES (?, ?) ON CONFLICT DO NOTHING';
  const { changes, lastId } = database.run(sql, [event, queue]);
  return changes > 0 ? { delivery: lastId, attempts: 0 } : undefined;
}

/** Moves a delivery to the back of its queue, with its attempts. */
export function requeue(database: Database, event: number, queue: number): Queued | undefined {
  const key = [event, queue];
  const old = database.get<Queued>(
    'SELECT id AS delivery, attempts FROM deliveries WHERE event = ? AND queue = ?',
    key,
  );
  if (!old) return enqueue(database, event, queue);
  database.run('DELETE FROM deliveries WHERE id = ?', [old.delivery]);
  const { lastId } = database.run(
    'INSERT INTO deliveries (event, queue, attempts) VALUES (?, ?, ?)',
    [...key, old.attempts],
  );
  database.run('UPDATE attempts SET delivery = ? WHERE delivery = ?', [lastId, old.delivery]);
  return { delivery: lastId, attempts: old.attempts };
}
