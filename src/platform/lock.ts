import { mkdirSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { ZeroFeeError, codeOf } from './errors.js';
import { makePrivateFolder } from './files.js';
import { Database, isBusy } from './sqlite.js';
import { backoffMs, pause } from './waiting.js';

const LOCK_DEADLINE_MS = 30_000;
const ABANDONED_AFTER_MS = 10_000;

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

/**
 * Takes FileLock's place on a system without SQLite: whoever makes the folder holds the lock. A
 * holder that is killed leaves the folder, so an old one is removed. It suits only short work.
 */
class FolderLock {
  readonly #folder: string;
  #held = false;

  constructor(path: string) {
    makePrivateFolder(dirname(path));
    this.#folder = `${path}.held`;
  }

  tryAcquire(): boolean {
    try {
      mkdirSync(this.#folder);
      this.#held = true;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      const madeAt = statSync(this.#folder, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (Math.abs(Date.now() - madeAt) > ABANDONED_AFTER_MS) this.#remove();
    }
    return this.#held;
  }

  close(): void {
    if (this.#held) this.#remove();
  }

  #remove(): void {
    rmSync(this.#folder, { recursive: true, force: true });
  }
}

function openLock(path: string): FileLock | FolderLock {
  try {
    return new FileLock(path);
  } catch (error) {
    if (codeOf(error) !== 'no_sqlite') throw error;
    return new FolderLock(path);
  }
}

/** Runs short work, such as rewriting a file, while no other process does. It needs no SQLite. */
export async function withLock<Result>(
  path: string,
  work: () => Result | Promise<Result>,
): Promise<Result> {
  const lock = openLock(path);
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
