// One target's queue, and how a starting listener gets it. Listeners that run at once each get a slot
// of their own, and the next one to start merges the slots that nobody holds any more.
import type { WebhookEvent } from '../../http/event.js';
import { handlerKey } from '../../http/target.js';
import type { FileLock } from '../../platform/lock.js';
import type { Database } from '../../platform/sqlite.js';
import { insertAttempt, markDelivered, storeAttempt } from './attempts.js';
import { type Connection, isStorageFailure } from './connection.js';
import { type EventRow, HEAD_COLUMNS, LABEL_COLUMNS, eventOf, readEvent } from './records.js';
import { COPY_SLOT, PARKED_SLOT, isLocked, lockName, tryLock } from './schema.js';
import { findOrCreateQueue } from './storing.js';
import type { Attempt, Delivery, DeliveryState } from './types.js';

/** A larger event is read only when its turn comes. */
export const LARGEST_PREFETCHED = 32 * 1024;
const SCAN_PAGE = 2000;
const REPLIES_WAIT_MS = 20;

export type EventFilter = (event: Pick<WebhookEvent, 'type' | 'path'>) => boolean;

const WAITING_AFTER = `FROM deliveries d CROSS JOIN events e ON e.seq = d.event
  LEFT JOIN requests r ON r.event = e.seq
  WHERE d.id > ? AND d.queue = ? AND d.state = 'waiting' ORDER BY d.id LIMIT ?`;

/** The deliveries for one target. One listener at a time owns a queue. */
export class Queue {
  readonly id: number;
  /** The process ids of the other listeners for this target. */
  readonly otherListeners: number[];
  /** A journal in memory needs none. */
  readonly #lock: FileLock | undefined;
  /** The successes of a burst that are not wholly written. Some lack only their replies. */
  #unwritten: { id: number; attempt: Attempt; isCommitted: boolean }[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly connection: Connection,
    sourceKey: string,
    readonly target: string,
    filter?: EventFilter,
  ) {
    [this.id, this.#lock, this.otherListeners] = connection.transaction((database) =>
      claimQueue(database, connection.home, { sourceKey, target, filter }),
    );
  }

  /** Reads the next deliveries that wait. */
  waitingAfter(after: number, limit: number): Delivery[] {
    type Row = EventRow & { delivery: number; attempts: number; body: Buffer | null };
    const sql = `SELECT d.id AS delivery, d.attempts, ${LABEL_COLUMNS}, ${HEAD_COLUMNS},
      iif(coalesce(r.size, length(e.body)) <= ${LARGEST_PREFETCHED}, e.body, NULL) AS body
      ${WAITING_AFTER}`;
    return this.connection.all<Row>(sql, [after, this.id, limit]).map((row) => {
      const { delivery: id, attempts, reference, body } = row;
      return { id, attempts, reference, event: body ? eventOf(row, body) : undefined };
    });
  }

  /** Returns nothing if the event has been cleared meanwhile. */
  eventOf({ id, event }: Delivery): WebhookEvent | undefined {
    if (event) return event;
    const seq = this.connection.total('SELECT event FROM deliveries WHERE id = ?', [id]);
    return this.connection.use((database) => readEvent(database, seq));
  }

  isWaiting({ id }: Delivery): boolean {
    const sql = "SELECT 1 FROM deliveries WHERE id = ? AND state = 'waiting'";
    return this.connection.use((database) => database.hasRow(sql, [id]));
  }

  recordAttempt({ id }: Delivery, attempt: Attempt, state: DeliveryState): void {
    this.#writeReplies();
    this.connection.use((database) => storeAttempt(database, id, attempt, state));
  }

  /** Commits only the outcome, so that the next event can go. The reply follows within a moment. */
  recordSuccessInBurst({ id }: Delivery, attempt: Attempt): void {
    this.connection.use((database) => markDelivered(database, id, attempt));
    this.#unwritten.push({ id, attempt, isCommitted: true });
    this.#timer ??= setTimeout(() => this.#writeReplies(), REPLIES_WAIT_MS);
  }

  /** Keeps a success for the next `commitSuccesses`, so that answers which come together share a commit. */
  addSuccess({ id }: Delivery, attempt: Attempt): void {
    this.#unwritten.push({ id, attempt, isCommitted: false });
  }

  commitSuccesses(): void {
    if (this.#unwritten.length === 0) return;
    this.connection.transaction((database) => {
      for (const { id, attempt, isCommitted } of this.#unwritten) {
        if (isCommitted) insertAttempt(database, id, attempt);
        else storeAttempt(database, id, attempt, 'delivered');
      }
    });
    this.#unwritten = [];
  }

  /** Takes a delivery out of the queue without sending it. */
  settle({ id }: Delivery): void {
    this.connection.use((database) =>
      database.run("UPDATE deliveries SET state = 'settled' WHERE id = ?", [id]),
    );
  }

  countWaitingAfter(after: number): number {
    const sql = "SELECT count(*) FROM deliveries WHERE id > ? AND queue = ? AND state = 'waiting'";
    return this.connection.total(sql, [after, this.id]);
  }

  release(): void {
    this.#writeReplies();
    this.#lock?.close();
  }

  #writeReplies(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    try {
      this.commitSuccesses();
    } catch (error) {
      // They are tried again with the next answer, whose own commit reports the disk's trouble.
      if (!isStorageFailure(error)) throw error;
    }
  }
}

/** Lists the targets that providers' requests were queued for: those where any waits, and `others` more. */
export function targetsOfRequests(database: Database, sourceKey: string, others: number): string[] {
  const rows = database.all<{ target: string; waits: number }>(
    `SELECT target, max(state = 'waiting') AS waits FROM requests r CROSS JOIN deliveries d ON d.event = r.event
       CROSS JOIN queues q ON q.id = d.queue WHERE account = ? AND slot != ${COPY_SLOT}
     GROUP BY handler ORDER BY waits DESC, max(state = 'failed') DESC, max(d.id) DESC`,
    [sourceKey],
  );
  const waiting = rows.filter(({ waits }) => waits === 1).length;
  return rows.slice(0, waiting + others).map(({ target }) => target);
}

export function claimQueue(
  database: Database,
  home: string | undefined,
  { sourceKey, target, filter }: { sourceKey: string; target: string; filter?: EventFilter },
): [id: number, lock: FileLock | undefined, otherListeners: number[]] {
  const handler = handlerKey(target);
  const isInUse = (slot: number): boolean =>
    home !== undefined && slot >= 0 && isLocked(home, lockName(sourceKey, handler, slot));
  const ours = [sourceKey, handler];
  database.run('UPDATE queues SET target = ? WHERE account = ? AND handler = ?', [target, ...ours]);
  // The slot that was used last has the furthest cursor.
  const slots = database.all<{ id: number; slot: number; pid: number }>(
    `SELECT id, slot, pid FROM queues WHERE account = ? AND handler = ? AND slot != ${COPY_SLOT}
     ORDER BY saved_at DESC, slot`,
    ours,
  );
  const busy = slots.filter(({ slot }) => isInUse(slot));
  const free = slots.filter((slot) => !busy.includes(slot));

  let slot = free.find((each) => each.slot >= 0)?.slot ?? 0;
  while (isInUse(slot)) slot++;
  const id = findOrCreateQueue(database, sourceKey, target, slot);
  for (const other of free) if (other.id !== id) mergeQueue(database, other.id, id);
  if (filter)
    park(database, id, filter, () => findOrCreateQueue(database, sourceKey, target, PARKED_SLOT));
  // A new slot starts where the running listener is. Either of their cursors is then safe to resume from.
  database.run(
    `UPDATE queues SET (cursor, saved_at) = (SELECT cursor, saved_at FROM queues WHERE id = ?)
     WHERE id = ? AND saved_at IS NULL`,
    [busy[0]?.id ?? null, id],
  );
  database.run('UPDATE queues SET pid = ? WHERE id = ?', [process.pid, id]);
  const lock = home === undefined ? undefined : tryLock(home, lockName(sourceKey, handler, slot));
  return [id, lock, busy.map(({ pid }) => pid)];
}

/** Moves out the waiting deliveries that the filter refuses, so that a listener beside this one can take them. */
function park(database: Database, queue: number, filter: EventFilter, parking: () => number): void {
  const sql = `SELECT d.id, e.type, coalesce(r.path, '') AS path ${WAITING_AFTER}`;
  const move =
    'UPDATE OR IGNORE deliveries SET queue = ? WHERE id IN (SELECT value FROM json_each(?))';
  type Row = { id: number; type: string; path: string };
  for (let after: number | undefined = 0; after !== undefined;) {
    const page: Row[] = database.all<Row>(sql, [after, queue, SCAN_PAGE]);
    const refused = page.filter((row) => !filter(row)).map(({ id }) => id);
    if (refused.length > 0) database.run(move, [parking(), JSON.stringify(refused)]);
    after = page[SCAN_PAGE - 1]?.id;
  }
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
