import type { WebhookEvent } from '../../http/event.js';
import { AttemptLog } from './attempt-log.js';
import { EVENT_TIME } from './conditions.js';
import type { Connection } from './connection.js';
import { type EventRow, HEAD_COLUMNS, LABEL_COLUMNS, eventOf } from './event-rows.js';
import type { QueueClaim } from './queue-claim.js';
import { readEvent } from './records.js';
import type { Attempt, Delivery, DeliveryState } from './types.js';

/** A larger event is read only when its turn comes. */
export const LARGEST_PREFETCHED = 32 * 1024;
const SCAN_PAGE = 2000;

export type EventFilter = (event: Pick<WebhookEvent, 'type' | 'path'>) => boolean;

const WAITING_AFTER = `FROM deliveries d CROSS JOIN events e ON e.seq = d.event
  LEFT JOIN requests r ON r.event = e.seq
  WHERE d.id > ? AND d.queue = ? AND d.state = 'waiting' ORDER BY d.id LIMIT ?`;

/** The deliveries for one target. One listener at a time owns a queue. */
export class Queue {
  readonly id: number;
  readonly otherListeners: QueueClaim['otherListeners'];
  readonly #attempts: AttemptLog;

  constructor(
    private readonly connection: Connection,
    private readonly claim: QueueClaim,
    readonly target: string,
    /** A delivery from an earlier run stays waiting if this filter refuses it. */
    private readonly filter: EventFilter | undefined,
  ) {
    this.id = claim.id;
    this.otherListeners = claim.otherListeners;
    this.#attempts = new AttemptLog(connection, claim.name);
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

  recordAttempt(delivery: Delivery, eventId: string, attempt: Attempt, state: DeliveryState): void {
    this.#attempts.record(delivery.id, eventId, attempt, state);
  }

  /** Takes a delivery out of the queue without sending it. */
  settle({ id }: Delivery): void {
    this.connection.use((database) =>
      database.run("UPDATE deliveries SET state = 'settled' WHERE id = ?", [id]),
    );
  }

  countWaitingAfter(after: number): number {
    const succeeded = this.#attempts.unflushedDeliveries;
    if (this.filter) {
      const done = new Set(succeeded);
      let count = 0;
      for (const { delivery } of this.scanWaiting(after)) if (!done.has(delivery)) count++;
      return count;
    }
    const sql = `SELECT count(*) FROM deliveries
      WHERE id > ? AND queue = ? AND state = 'waiting' AND id NOT IN (SELECT value FROM json_each(?))`;
    return this.connection.total(sql, [after, this.id, JSON.stringify(succeeded)]);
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
    this.#attempts.close();
    this.claim.lock?.close();
  }
}
