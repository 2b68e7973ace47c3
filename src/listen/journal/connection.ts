// Opens the journal's file, and decides what happens when that file fails.
import { existsSync, rmSync, statSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ZeroFeeError, codeOf, messageOf } from '../../platform/errors.js';
import { PRIVATE_FILE } from '../../platform/files.js';
import {
  type Database,
  type SqlValue,
  isCorrupt,
  isDiskFull,
  setAsideCorrupt,
} from '../../platform/sqlite.js';
import { journalPath, openDatabase } from './schema.js';
import type { JournalNotice } from './types.js';

const CORRUPT_UNTIL_RESTART = 'the file is corrupt, and the next start will set it aside';
const CHECKPOINT_WHEN_QUIET_MS = 1000;
const PAGE_BYTES = 4096;
const ROOM_TO_SPARE_BYTES = 64 * 1024 ** 2;
/** A sender is waiting, so a journal that another process keeps locked is refused soon. */
const SYNCED_BUSY_DEADLINE_MS = 3000;

/**
 * - `existing` is for a command that reads or changes what is recorded. It makes no file where there is none.
 * - `replayable` is for a source that can fetch events again. If the file fails, it goes on in memory.
 * - `synced` is for a source that acknowledges events. Storing waits for the disk, and any failure is thrown.
 */
export type JournalMode = 'existing' | 'replayable' | 'synced';

export class Connection {
  #database: Database;
  #home: string | undefined;
  readonly #reserve: Reserve | undefined;
  #inode: number | undefined;
  #quietTimer: NodeJS.Timeout | undefined;

  constructor(
    home: string | undefined,
    readonly mode: JournalMode,
    readonly onNotice: (notice: JournalNotice) => void,
  ) {
    this.#home = home;
    this.#reserve = home === undefined ? undefined : new Reserve(home);
    this.#database = this.#open();
  }

  /** This is undefined when the journal is in memory. */
  get home(): string | undefined {
    return this.#home;
  }

  get hasRoomToSpare(): boolean {
    return this.#home === undefined || (this.#reserve?.freeDiskBytes ?? 0) > ROOM_TO_SPARE_BYTES;
  }

  /** Returns whether the disk has room for the reserve. */
  keepReserve(): boolean {
    return this.#home === undefined || (this.#reserve?.keep() ?? true);
  }

  /** Tells how much of the file holds data, and how much was freed for new data. */
  pages(): { usedBytes: number; freeBytes: number } {
    const freeBytes = this.total('PRAGMA freelist_count') * PAGE_BYTES;
    return { usedBytes: this.total('PRAGMA page_count') * PAGE_BYTES - freeBytes, freeBytes };
  }

  /** Runs `work`, which must be one statement or one transaction, since it may be run again. */
  use<Result>(work: (database: Database) => Result): Result {
    if (this.mode !== 'replayable') return this.#useOrMakeRoom(work);
    this.#quietTimer ??= setTimeout(() => this.#checkpoint(), CHECKPOINT_WHEN_QUIET_MS).unref();
    this.#quietTimer.refresh();
    return this.#useOrMoveToMemory(work);
  }

  transaction<Result>(work: (database: Database) => Result): Result {
    return this.use((database) => database.transaction(() => work(database)));
  }

  all<Row>(sql: string, parameters?: SqlValue[]): Row[] {
    return this.use((database) => database.all<Row>(sql, parameters));
  }

  /** Runs a query for a count or a sum. */
  total(sql: string, parameters?: SqlValue[]): number {
    return this.use((database) => database.value(sql, parameters)) ?? 0;
  }

  /** Runs a transaction that adds about this many bytes. It is on the disk itself when this returns. */
  useSynced<Result>(bytes: number, work: (database: Database) => Result): Result {
    // SQLite would go on writing to a file that was deleted, where nobody can read.
    const path = this.#home === undefined ? undefined : journalPath(this.#home);
    if (path !== undefined && statSync(path, { throwIfNoEntry: false })?.ino !== this.#inode) {
      throw new ZeroFeeError(`${path} was removed while listen was running`, {
        code: 'journal_removed',
      });
    }
    this.#database.exec('PRAGMA synchronous = FULL');
    try {
      return this.use((database) => {
        // New requests must not take the room that the reserve gave up.
        if (
          bytes > 0 &&
          !this.keepReserve() &&
          this.pages().freeBytes < 2 * bytes + 16 * PAGE_BYTES
        )
          throw new ZeroFeeError('the disk is full', { code: 'journal_full' });
        return work(database);
      });
    } finally {
      this.#database.exec('PRAGMA synchronous = NORMAL');
    }
  }

  close(): void {
    clearTimeout(this.#quietTimer);
    this.#database.close();
  }

  #useOrMakeRoom<Result>(work: (database: Database) => Result): Result {
    try {
      return work(this.#database);
    } catch (error) {
      if (!isDiskFull(error)) throw error;
      this.#reserve?.giveUp();
      this.#database.exec('PRAGMA wal_checkpoint(TRUNCATE)');
      return work(this.#database);
    }
  }

  #useOrMoveToMemory<Result>(work: (database: Database) => Result): Result {
    try {
      return work(this.#database);
    } catch (error) {
      if (this.#home === undefined || !isStorageFailure(error)) throw error;
      this.#moveToMemory(this.#home, error);
      return work(this.#database);
    }
  }

  /** Puts what was written on the disk itself, where a power cut can't take it. */
  #checkpoint(): void {
    this.#useOrMoveToMemory((database) => database.exec('PRAGMA wal_checkpoint(PASSIVE)'));
  }

  #open(): Database {
    const home = this.#home;
    const mayBeEmpty = this.mode === 'existing';
    if (mayBeEmpty && (home === undefined || !existsSync(journalPath(home))))
      return this.#openInMemory();
    if (home === undefined) return this.#doWithoutFile('there is no home folder');
    try {
      try {
        return this.#openFile(home);
      } catch (error) {
        if (isDiskFull(error) && this.mode !== 'replayable') {
          this.#reserve?.giveUp();
          return this.#openFile(home);
        }
        if (!isCorrupt(error)) throw error;
        if (!this.#setAside(journalPath(home)))
          return this.#doWithoutFile(CORRUPT_UNTIL_RESTART, error);
        return mayBeEmpty ? this.#openInMemory() : this.#openFile(home);
      }
    } catch (error) {
      if (error instanceof ZeroFeeError) throw error;
      return this.#doWithoutFile(messageOf(error), error);
    }
  }

  #openFile(home: string): Database {
    const database = openDatabase(home);
    try {
      // A small cache keeps memory flat however long the queue is. A transaction may outgrow it by
      // 3 MiB, since pages that are written early must be written again. A checkpoint waits for the
      // disk, so in a burst it is put off until the log has 40 MB.
      database.exec(`PRAGMA cache_size = -1024; PRAGMA cache_spill = 1000;
        PRAGMA wal_autocheckpoint = 10000; PRAGMA journal_size_limit = 33554432`);
      // On macOS only `fullfsync` reaches the disk itself. The log stays smaller than the reserve, so
      // that on a full disk it can still be moved into the file.
      if (this.mode === 'synced') {
        const logPages = Math.ceil((this.#reserve?.bytes ?? 0) / 2 / PAGE_BYTES);
        database.exec(`PRAGMA fullfsync = ON; PRAGMA wal_autocheckpoint = ${logPages};
          PRAGMA busy_timeout = ${SYNCED_BUSY_DEADLINE_MS}`);
      }
      this.#inode = statSync(journalPath(home)).ino;
      return database;
    } catch (error) {
      database.close();
      throw error;
    }
  }

  #doWithoutFile(reason: string, cause?: unknown): Database {
    if (this.mode === 'replayable') {
      this.onNotice({ kind: 'journal_in_memory', reason });
      return this.#openInMemory();
    }
    const name = this.#home === undefined ? 'the journal' : journalPath(this.#home);
    throw new ZeroFeeError(`Can't open ${name}: ${reason}.`, {
      code: 'journal_unreadable',
      hint: isCorrupt(cause)
        ? 'Run the command again.'
        : 'Set ZEROFEE_HOME to a folder that can be written.',
      cause,
    });
  }

  #openInMemory(): Database {
    this.#home = undefined;
    return openDatabase(undefined);
  }

  /** Returns false if the file is still in its place, as on Windows. The next start then moves it. */
  #setAside(path: string): boolean {
    const { movedTo, pending } = setAsideCorrupt(path);
    if (!pending) this.onNotice({ kind: 'journal_corrupt', movedTo });
    return !pending;
  }

  /** Takes along what still waits, under the same ids, as far as the file can be read. */
  #moveToMemory(home: string, cause: unknown): void {
    const file = this.#database;
    const memory = (this.#database = this.#openInMemory());
    let reason = messageOf(cause);
    // New ids start above any that the file gave out, since dispatchers only look forward.
    memory.run("INSERT INTO sqlite_sequence VALUES ('deliveries', ?1), ('events', ?1)", [2 ** 48]);
    const waiting = "(SELECT event FROM deliveries WHERE state = 'waiting')";
    const copy = (table: string, condition: string): void => {
      const sql = `SELECT * FROM ${table} WHERE ${condition}`;
      for (const row of file.all<Record<string, SqlValue>>(sql)) memory.insert(table, row);
    };
    try {
      copy('queues', 'true');
      copy('requests', `event IN ${waiting}`);
      copy('events', `seq IN ${waiting}`);
      copy('deliveries', "state = 'waiting'");
    } catch (error) {
      reason += `; the events that wait in it can't all be read either: ${messageOf(error)}`;
    }
    file.close();
    try {
      if (isCorrupt(cause) && !this.#setAside(journalPath(home))) reason = CORRUPT_UNTIL_RESTART;
    } catch (error) {
      reason += `; it can't be set aside: ${messageOf(error)}`;
    }
    this.onNotice({ kind: 'journal_in_memory', reason });
  }
}

/** Tells whether the file or the disk is at fault, and not our code. */
export function isStorageFailure(error: unknown): boolean {
  const failures =
    /SQLITE_(FULL|IOERR|READONLY|CANTOPEN|BUSY|PERM|PROTOCOL)|^(journal_(removed|full)|EACCES|EPERM|EROFS|EIO|ENOENT)$/;
  return isCorrupt(error) || failures.test(codeOf(error) ?? '');
}

const LARGEST_RESERVE = 4 * 1024 ** 2;

/**
 * SQLite needs free space even to delete. So a listener keeps a file of zeros beside the journal, which
 * is given up when the disk is full. That leaves room to record answers, and for `events clear`.
 */
class Reserve {
  readonly #path: string;

  constructor(private readonly home: string) {
    this.#path = join(home, 'journal.reserve');
  }

  /** A small file system gets a smaller one. */
  get bytes(): number {
    const { blocks, bsize } = statfsSync(this.home);
    return blocks > 0 ? Math.min(LARGEST_RESERVE, (blocks * bsize) / 4) : LARGEST_RESERVE;
  }

  /** Some network and user-space file systems report no size at all. */
  get freeDiskBytes(): number {
    const { blocks, bavail, bsize } = statfsSync(this.home);
    return blocks > 0 ? bavail * bsize : Infinity;
  }

  /** Makes the file if it is missing and there is room for it twice. Returns whether it is there. */
  keep(): boolean {
    if (existsSync(this.#path)) return true;
    const { bytes } = this;
    if (this.freeDiskBytes < 2 * bytes) return false;
    try {
      writeFileSync(this.#path, Buffer.alloc(bytes), { mode: PRIVATE_FILE });
      return true;
    } catch (error) {
      this.giveUp();
      if (isDiskFull(error)) return false;
      throw error;
    }
  }

  giveUp(): void {
    rmSync(this.#path, { force: true });
  }
}
