// One target's queue, and how a starting listener gets it. Listeners that run at once each get a slot
// of their own, and the next one to start merges the slots that nobody holds any more.
import type { WebhookEvent } from '../../http/event.js';
import type { FileLock } from '../../platform/lock.js';
import type { Database } from '../../platform/sqlite.js';
import { insertAttempt, markDelivered, storeAttempt } from './attempts.js';
import {
  EVENT_TIME,
  type EventRow,
  HEAD_COLUMNS,
  LABEL_COLUMNS,
  eventOf,
  readEvent,
} from './records.js';
import { type Connection, isStorageFailure } from './connection.js';
import { isLocked, lockName, tryLock } from './locks.js';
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
  readonly otherListeners: QueueClaim['otherListeners'];
  /** The successes of a burst that are committed, but for their replies. */
  #unwritten: { id: number; attempt: Attempt }[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly claim: QueueClaim,
    readonly target: string,
    /** A delivery from an earlier run stays waiting if this filter refuses it. */
    private readonly filter: EventFilter | undefined,
  ) {
    this.id = claim.id;
    this.otherListeners = claim.otherListeners;
  }

  /** Reads the next deliveries that wait. `lastId` is where to go on from, if there may be more. */
  waitingAfter(
    after: number,
    limit: number,
  ): { deliveries: Delivery[]; lastId: number; hasMore: boolean } {
    const rows = this.connection.use((database) =>
      database.all<EventRow & { delivery: number; attempts: number; body: Buffer | null }>(
        `SELECT d.id AS delivery, d.attempts, ${LABEL_COLUMNS}, ${HEAD_COLUMNS},
           iif(coalesce(r.size, length(e.body)) <= ${LARGEST_PREFETCHED}, e.body, NULL) AS body
         ${WAITING_AFTER}`,
        [after, this.id, limit],
      ),
    );
    const deliveries = rows.map((row): Delivery => {
      const { delivery: id, attempts, type, path, reference, body } = row;
      const event = body ? eventOf(row, body) : undefined;
      return { id, attempts, type, path: path ?? '', reference, event };
    });
    return {
      deliveries: this.filter ? deliveries.filter(this.filter) : deliveries,
      lastId: rows.at(-1)?.delivery ?? after,
      hasMore: rows.length === limit,
    };
  }

  /** Returns nothing if the event has been cleared meanwhile. */
  eventOf({ id, event }: Delivery): WebhookEvent | undefined {
    if (event) return event;
    return this.connection.use((database) => {
      const seq = database.value('SELECT event FROM deliveries WHERE id = ?', [id]);
      return seq === undefined ? undefined : readEvent(database, seq);
    });
  }

  isWaiting({ id }: Delivery): boolean {
    const sql = "SELECT 1 FROM deliveries WHERE id = ? AND state = 'waiting'";
    return this.connection.use((database) => database.hasRow(sql, [id]));
  }

  recordAttempt({ id }: Delivery, attempt: Attempt, state: DeliveryState): void {
    this.#writeReplies();
    this.connection.use(storeAttempt, id, attempt, state);
  }

  /** Commits only the outcome, so that the next event can go. The reply follows within a moment. */
  recordSuccessInBurst({ id }: Delivery, attempt: Attempt): void {
    this.connection.use(markDelivered, id, attempt);
    this.#unwritten.push({ id, attempt });
    this.#timer ??= setTimeout(() => this.#writeReplies(), REPLIES_WAIT_MS);
  }

  /** Takes a delivery out of the queue without sending it. */
  settle({ id }: Delivery): void {
    this.connection.use((database) =>
      database.run("UPDATE deliveries SET state = 'settled' WHERE id = ?", [id]),
    );
  }

  countWaitingAfter(after: number): number {
    if (this.filter) return [...this.scanWaiting(after)].length;
    const sql = "SELECT count(*) FROM deliveries WHERE id > ? AND queue = ? AND state = 'waiting'";
    return this.connection.total(sql, [after, this.id]);
  }

  /** Lists the waiting deliveries that pass the filter. It reads one page at a time. */
  *scanWaiting(after: number): Generator<{ delivery: number; seq: number; time: number }> {
    const sql = `SELECT d.id AS delivery, e.seq, e.type, coalesce(r.path, '') AS path, ${EVENT_TIME} AS time ${WAITING_AFTER}`;
    type Row = { delivery: number; seq: number; type: string; path: string; time: number };
    for (let from: number | undefined = after; from !== undefined;) {
      const values = [from, this.id, SCAN_PAGE];
      const rows: Row[] = this.connection.use((database) => database.all<Row>(sql, values));
      yield* this.filter ? rows.filter(this.filter) : rows;
      from = rows[SCAN_PAGE - 1]?.delivery;
    }
  }

  get isFiltered(): boolean {
    return this.filter !== undefined;
  }

  release(): void {
    this.#writeReplies();
    this.claim.lock?.close();
  }

  #writeReplies(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#unwritten.length === 0) return;
    try {
      this.connection.use((database) =>
        database.transaction(() => {
          for (const { id, attempt } of this.#unwritten) insertAttempt(database, id, attempt);
        }),
      );
      this.#unwritten = [];
    } catch (error) {
      // They are tried again with the next answer, whose own commit reports the disk's trouble.
      if (!isStorageFailure(error)) throw error;
    }
  }
}

export interface QueueClaim {
  id: number;
  /** A journal in memory needs none. */
  lock: FileLock | undefined;
  /** The process ids of the other listeners for this target. */
  otherListeners: number[];
}

/** Lists the targets for which providers' requests wait. 0fee's own events are left out. */
export function targetsWithWaitingRequests(database: Database, sourceKey: string): string[] {
  return database.column(
    `SELECT DISTINCT target FROM requests r CROSS JOIN deliveries d ON d.event = r.event
       CROSS JOIN queues q ON q.id = d.queue WHERE state = 'waiting' AND account = ? AND slot >= 0`,
    [sourceKey],
  );
}

/** Call this inside a transaction. */
export function claimQueue(
  database: Database,
  home: string | undefined,
  sourceKey: string,
  target: string,
): QueueClaim {
  const isInUse = (slot: number): boolean =>
    home !== undefined && isLocked(home, lockName(sourceKey, target, slot));
  // The slot that was used last has the furthest cursor.
  const slots = database.all<{ id: number; slot: number; pid: number }>(
    `SELECT id, slot, pid FROM queues
     WHERE account = ? AND target = ? AND slot >= 0 ORDER BY saved_at DESC, slot`,
    [sourceKey, target],
  );
  const busy = slots.filter(({ slot }) => isInUse(slot));
  const free = slots.filter((slot) => !busy.includes(slot));

  let slot = free[0]?.slot ?? 0;
  while (isInUse(slot)) slot++;
  const id = findOrCreateQueue(database, sourceKey, target, slot);
  for (const other of free) if (other.id !== id) mergeQueue(database, other.id, id);
  // A new slot starts where the running listener is. Either of their cursors is then safe to resume from.
  database.run(
    `UPDATE queues SET (cursor, saved_at) = (SELECT cursor, saved_at FROM queues WHERE id = ?)
     WHERE id = ? AND saved_at IS NULL`,
    [busy[0]?.id ?? null, id],
  );
  database.run('UPDATE queues SET pid = ? WHERE id = ?', [process.pid, id]);
  const lock = home === undefined ? undefined : tryLock(home, lockName(sourceKey, target, slot));
  return { id, lock, otherListeners: busy.map(({ pid }) => pid) };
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
