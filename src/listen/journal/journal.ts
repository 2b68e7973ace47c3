import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { ZeroFeeError, codeOf, messageOf } from '../../platform/errors.js';
import { Database, IN_MEMORY, type SqlValue, isCorrupt } from '../../platform/sqlite.js';
import { foldReceipts, readAllReceipts } from './receipts.js';
import { JOURNAL_SCHEMA } from './schema.js';

const QUIET_MS = 1000;

export type JournalNotice =
  { kind: 'journal_corrupt'; movedTo: string } | { kind: 'journal_in_memory'; reason: string };

export function journalPath(home: string): string {
  return join(home, 'journal.db');
}

/** The journal's database. Trouble with the file never stops a listener: it goes on in memory. */
export class Journal {
  #database: Database;
  #home: string | undefined;
  #quiet: NodeJS.Timeout | undefined;

  constructor(
    home: string | undefined,
    private readonly onNotice: (notice: JournalNotice) => void,
  ) {
    this.#home = home;
    this.#database = this.#open();
  }

  /** Nothing once the journal is in memory. */
  get home(): string | undefined {
    return this.#home;
  }

  /** Runs `work`, and again in memory if the file fails it. It must be one statement or one transaction. */
  use<Result>(work: (database: Database) => Result): Result {
    (this.#quiet ??= setTimeout(() => this.#checkpoint(), QUIET_MS).unref()).refresh();
    return this.#guard(work);
  }

  #guard<Result>(work: (database: Database) => Result): Result {
    try {
      return work(this.#database);
    } catch (error) {
      if (this.#home === undefined || !isStorageFailure(error)) throw error;
      this.#moveToMemory(this.#home, error);
      return work(this.#database);
    }
  }

  /** For commands that change the file and nothing else, to which memory is no use. */
  get database(): Database {
    return this.#database;
  }

  close(): void {
    clearTimeout(this.#quiet);
    this.#database.close();
  }

  /** Puts what was written on the disk itself, where a power cut can't take it. */
  #checkpoint(): void {
    this.#guard((database) => database.exec('PRAGMA wal_checkpoint(PASSIVE)'));
  }

  #open(): Database {
    if (this.#home === undefined) return this.#openInMemory('there is no home folder');
    const path = journalPath(this.#home);
    try {
      try {
        return openFile(this.#home);
      } catch (error) {
        if (!isCorrupt(error)) throw error;
        this.#setAside(path);
        return openFile(this.#home);
      }
    } catch (error) {
      if (error instanceof ZeroFeeError) throw error;
      return this.#openInMemory(messageOf(error));
    }
  }

  #openInMemory(reason: string): Database {
    this.#home = undefined;
    this.onNotice({ kind: 'journal_in_memory', reason });
    return Database.open(IN_MEMORY, JOURNAL_SCHEMA);
  }

  #setAside(path: string): void {
    const movedTo = `${path}.corrupt-${Date.now()}`;
    for (const suffix of ['-wal', '-shm', '']) {
      if (existsSync(path + suffix)) renameSync(path + suffix, movedTo + suffix);
    }
    this.onNotice({ kind: 'journal_corrupt', movedTo });
  }

  /** Takes along what still waits, under the same ids, as far as the file can be read. */
  #moveToMemory(home: string, cause: unknown): void {
    const file = this.#database;
    const memory = Database.open(IN_MEMORY, JOURNAL_SCHEMA);
    let reason = messageOf(cause);
    // Above any id that the file gave out, since dispatchers only look forward.
    memory.run("INSERT INTO sqlite_sequence VALUES ('deliveries', ?1), ('events', ?1)", [2 ** 48]);
    try {
      copy(file, memory, 'queues', 'true');
      copy(file, memory, 'events', "seq IN (SELECT event FROM deliveries WHERE state = 'waiting')");
      copy(file, memory, 'deliveries', "state = 'waiting'");
    } catch (error) {
      reason += `; the events that wait in it can't all be read either: ${messageOf(error)}`;
    }
    file.close();
    this.#database = memory;
    this.#home = undefined;
    try {
      if (isCorrupt(cause)) this.#setAside(journalPath(home));
    } catch (error) {
      reason += `; it can't be set aside: ${messageOf(error)}`;
    }
    this.onNotice({ kind: 'journal_in_memory', reason });
  }
}

function openFile(home: string): Database {
  const database = Database.open(journalPath(home), JOURNAL_SCHEMA);
  // A small cache keeps memory flat however long the queue is. A checkpoint waits for the disk, so
  // in a burst it is put off until the log has 40 MB.
  database.exec(
    'PRAGMA cache_size = -1024; PRAGMA wal_autocheckpoint = 10000; PRAGMA journal_size_limit = 33554432',
  );
  foldReceipts(database, readAllReceipts(home));
  return database;
}

function isStorageFailure(error: unknown): boolean {
  return (
    isCorrupt(error) ||
    /SQLITE_(FULL|IOERR|READONLY|CANTOPEN|BUSY|PERM|PROTOCOL)/.test(codeOf(error) ?? '')
  );
}

function copy(from: Database, to: Database, table: string, condition: string): void {
  for (const row of from.all<Record<string, SqlValue>>(
    `SELECT * FROM ${table} WHERE ${condition}`,
  )) {
    const columns = Object.keys(row);
    to.run(
      `INSERT INTO ${table} (${columns.join()}) VALUES (${columns.map(() => '?').join()})`,
      Object.values(row),
    );
  }
}
