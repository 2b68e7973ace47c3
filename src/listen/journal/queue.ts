import { join } from 'node:path';
import { FileLock } from '../../platform/lock.js';
import type { Database } from '../../platform/sqlite.js';
import { digestOf } from './account.js';
import { AttemptLog } from './attempt-log.js';
import type { Journal } from './journal.js';

/** A larger body is read only when its turn comes. */
const LARGEST_PREFETCHED = 32 * 1024;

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

export interface SavedPlace {
  cursor: string | undefined;
  savedAt: number;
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

/** The deliveries for one target. One listener at a time owns a queue; another that runs gets its own. */
export class Queue {
  readonly id: number;
  readonly attempts: AttemptLog;
  #lock: FileLock | undefined;

  constructor(
    private readonly journal: Journal,
    account: string,
    readonly target: string,
  ) {
    let slot = 0;
    // Taking the id first proves that the home can be written, or else moves the journal to memory.
    let id = journal.use((database) => queueId(database, account, target, slot));
    while (
      journal.home !== undefined &&
      !this.#tryLock(join(journal.home, 'locks', `${digestOf(account, target)}-${slot}`))
    ) {
      slot++;
      id = journal.use((database) => queueId(database, account, target, slot));
    }
    this.id = id;
    this.attempts = new AttemptLog(journal, `${digestOf(account, target)}-${slot}`);
  }

  /** Where the last listener on this queue had got to. */
  savedPlace(): SavedPlace | undefined {
    const row = this.journal.use((database) =>
      database.get<{ cursor: string | null; saved_at: number }>(
        'SELECT cursor, saved_at FROM queues WHERE id = ? AND saved_at IS NOT NULL',
        [this.id],
      ),
    );
    return row && { cursor: row.cursor ?? undefined, savedAt: row.saved_at };
  }

  /** The next that wait, in order. */
  waitingAfter(delivery: number, most: number): Delivery[] {
    return this.journal.use((database) =>
      database.all<Delivery>(
        `SELECT d.id AS delivery, d.attempts, e.id, e.type, e.reference, e.signature,
           iif(length(e.body) <= ${LARGEST_PREFETCHED}, e.body, NULL) AS body
         FROM deliveries d CROSS JOIN events e ON e.seq = d.event
         WHERE d.id > ? AND d.queue = ? AND d.state = 'waiting' ORDER BY d.id LIMIT ?`,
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
    const sql =
      "SELECT count(*) AS n FROM deliveries WHERE id > ? AND queue = ? AND state = 'waiting'";
    return (
      this.journal.use((database) => database.get<{ n: number }>(sql, [delivery, this.id]))?.n ?? 0
    );
  }

  release(): void {
    this.attempts.close();
    this.#lock?.close();
    this.#lock = undefined;
  }

  #tryLock(path: string): boolean {
    this.#lock = new FileLock(path);
    if (this.#lock.tryAcquire()) return true;
    this.#lock.close();
    this.#lock = undefined;
    return false;
  }
}
