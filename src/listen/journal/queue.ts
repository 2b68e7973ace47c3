import { join } from 'node:path';
import { FileLock } from '../../platform/lock.js';
import type { Database } from '../../platform/sqlite.js';
import { digestOf } from './account.js';
import { AttemptLog } from './attempt-log.js';
import type { Journal } from './journal.js';

/** A larger body is read only when its turn comes. */
export const LARGEST_PREFETCHED = 32 * 1024;

/** One event on its way to one target. */
export interface Delivery {
  delivery: number;
  attempts: number;
  id: string;
  type: string;
  reference: string | null;
  /** The server's own. */
  signature: string | null;
  body: Buffer | null;
}

export function queueId(database: Database, account: string, target: string, slot: number): number {
  const key = [account, target, slot];
  const find = (): number | undefined =>
    database.get<{ id: number }>(
      'SELECT id FROM queues WHERE account = ? AND target = ? AND slot = ?',
      key,
    )?.id;
  return database.transaction(
    () =>
      find() ??
      database.run('INSERT INTO queues (account, target, slot) VALUES (?, ?, ?)', key).lastId,
  );
}

/** A condition on a delivery `d`. Types are a server's text, so they go into it only as hex. */
export function notHeld({ heldTypes }: Pick<Queue, 'heldTypes'>): string {
  if (heldTypes.length === 0) return '1';
  const types = heldTypes.map((type) => `x'${Buffer.from(type).toString('hex')}'`);
  return `(SELECT CAST(type AS BLOB) FROM events WHERE seq = d.event) NOT IN (${types.join()})`;
}

/** The deliveries for one target. One listener at a time owns a queue; another that runs gets its own. */
export class Queue {
  readonly id: number;
  readonly attempts: AttemptLog;
  /** Types that an earlier run queued and this one leaves out. They stay waiting. */
  readonly heldTypes: string[];
  #lock: FileLock | undefined;

  constructor(
    private readonly journal: Journal,
    account: string,
    readonly target: string,
    /** Absent when every type is wanted, which spares reading each waiting event at the start. */
    wants?: (type: string) => boolean,
  ) {
    // A write first proves that the home can be written, or else moves the journal to memory.
    journal.use((database) => queueId(database, account, target, 0));
    const name = (slot: number): string => `${digestOf(account, target)}-${slot}`;
    const { home } = journal;
    // The queue that was used last is the one to resume. After those that exist comes a new one.
    const slots = journal
      .use((database) =>
        database.all<{ slot: number }>(
          'SELECT slot FROM queues WHERE account = ? AND target = ? AND slot >= 0 ORDER BY saved_at DESC, slot',
          [account, target],
        ),
      )
      .map((row) => row.slot);
    let tried = 0;
    const slotAt = (): number => slots[tried] ?? tried;
    while (home !== undefined && !this.#tryLock(join(home, 'locks', name(slotAt())))) tried++;
    this.id = journal.use((database) => queueId(database, account, target, slotAt()));
    this.attempts = new AttemptLog(journal, name(slotAt()));
    this.heldTypes = wants ? this.#waitingTypes().filter((type) => !wants(type)) : [];
  }

  isWaiting({ delivery }: Delivery): boolean {
    const sql = "SELECT 1 FROM deliveries WHERE id = ? AND state = 'waiting'";
    return this.journal.use((database) => database.all(sql, [delivery])).length > 0;
  }

  /** The next that wait, in order. */
  waitingAfter(delivery: number, most: number): Delivery[] {
    return this.journal.use((database) =>
      database.all<Delivery>(
        `SELECT d.id AS delivery, d.attempts, e.id, e.type, e.reference, e.signature,
           iif(length(e.body) <= ${LARGEST_PREFETCHED}, e.body, NULL) AS body
         FROM deliveries d CROSS JOIN events e ON e.seq = d.event
         WHERE d.id > ? AND d.queue = ? AND d.state = 'waiting' AND ${notHeld(this)}
         ORDER BY d.id LIMIT ?`,
        [delivery, this.id, most],
      ),
    );
  }

  /** Nothing if the event has been cleared meanwhile. */
  bodyOf({ delivery, body }: Delivery): Buffer | undefined {
    const sql = 'SELECT body FROM events WHERE seq = (SELECT event FROM deliveries WHERE id = ?)';
    return (
      body ?? this.journal.use((database) => database.get<{ body: Buffer }>(sql, [delivery]))?.body
    );
  }

  countWaitingAfter(delivery: number): number {
    this.attempts.fold();
    const sql = `SELECT count(*) AS n FROM deliveries d
      WHERE id > ? AND queue = ? AND state = 'waiting' AND ${notHeld(this)}`;
    return (
      this.journal.use((database) => database.get<{ n: number }>(sql, [delivery, this.id]))?.n ?? 0
    );
  }

  release(): void {
    this.attempts.close();
    this.#lock?.close();
    this.#lock = undefined;
  }

  #waitingTypes(): string[] {
    const sql = `SELECT DISTINCT type FROM deliveries CROSS JOIN events ON seq = event
      WHERE queue = ? AND state = 'waiting'`;
    return this.journal
      .use((database) => database.all<{ type: string }>(sql, [this.id]))
      .map(({ type }) => type);
  }

  #tryLock(path: string): boolean {
    this.#lock = new FileLock(path);
    if (this.#lock.tryAcquire()) return true;
    this.#lock.close();
    this.#lock = undefined;
    return false;
  }
}
