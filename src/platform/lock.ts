import { ZeroFeeError } from './errors.js';
import { Database, isBusy } from './sqlite.js';
import { backoffMs, pause } from './waiting.js';

const LOCK_DEADLINE_MS = 30_000;

/**
 * A lock between processes. It is SQLite's lock on an empty file, which the system frees when its
 * holder dies, so none is ever stale.
 */
export class FileLock {
  readonly #database: Database;
  #held = false;

  constructor(path: string) {
    this.#database = new Database(path, 0);
  }

  tryAcquire(): boolean {
    try {
      if (!this.#held) this.#database.exec('PRAGMA journal_mode = OFF; BEGIN IMMEDIATE');
      this.#held = true;
    } catch (error) {
      if (!isBusy(error)) throw error;
    }
    return this.#held;
  }

  /** Frees the lock if it is held. The object can't be used again. */
  close(): void {
    if (this.#held) this.#database.exec('ROLLBACK');
    this.#held = false;
    this.#database.close();
  }
}

export async function withLock<Result>(
  path: string,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  const lock = new FileLock(path);
  try {
    const deadline = Date.now() + LOCK_DEADLINE_MS;
    for (let tries = 1; !lock.tryAcquire(); tries++) {
      if (Date.now() > deadline) {
        throw new ZeroFeeError(`Another zerofee is holding ${path}.`, {
          code: 'locked',
          hint: 'Try again when it has finished.',
        });
      }
      await pause(backoffMs({ firstMs: 5, longestMs: 100 }, tries));
    }
    return await work();
  } finally {
    lock.close();
  }
}
