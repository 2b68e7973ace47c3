import { randomBytes } from 'node:crypto';
import { appendFileSync, rmSync, statSync, statfsSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { PRIVATE_FILE } from '../../platform/files.js';
import { Database, type Schema, type SqlValue, isBusy, isDiskFull } from '../../platform/sqlite.js';
import type { NewBatch, RelayDatabase } from './tables.js';

/** SQLite waits for a lock on the main thread, so a long wait would stop every channel. */
const BUSY_DEADLINE_MS = 3000;

/** New requests leave this much of the disk for the writes that confirm and delete. */
const SPARE_BYTES = 512 * 1024;
/** These steps are small enough to fit in the spare room. */
const TIGHT_DROP_BATCHES = 16;
const SHRINK_PAGES = 64;
const INCREMENTAL = 2;
const PAGE_BYTES = 4096;
/** Other processes wait for a rewrite, so it must be over well within their deadline. */
const MAX_REWRITE_BYTES = 16 * 1024 * 1024;
/** A long backup makes the log grow, and the reserve with it. */
const MAX_IDLE_LOG_BYTES = 16 * 1024 * 1024;

const NEW_REVISION = `BEGIN
  UPDATE relay_settings SET value = hex(randomblob(16)) WHERE name = 'channels_revision';
END`;

/**
 * PostgreSQL has the same tables. Times are milliseconds since 1970. A channel numbers its requests from 1, with
 * no gaps. A batch's `records` holds `count` requests, one after another, and `last_seq` is the number of the last.
 */
const SCHEMA: Schema = {
  name: "relay's store",
  migrations: [
    `CREATE TABLE relay_settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
     INSERT INTO relay_settings VALUES ('channels_revision', '');
     CREATE TABLE relay_channels (
       id INTEGER PRIMARY KEY,
       name TEXT NOT NULL UNIQUE,
       url_key TEXT NOT NULL UNIQUE,
       hostname TEXT UNIQUE,
       token_hash TEXT NOT NULL,
       retention_ms INTEGER NOT NULL,
       rate INTEGER NOT NULL,
       allow_ips TEXT NOT NULL,
       wait_for_reply TEXT NOT NULL,
       created_at INTEGER NOT NULL,
       last_seq INTEGER NOT NULL DEFAULT 0,
       fetched_seq INTEGER NOT NULL DEFAULT 0,
       dropped_seq INTEGER NOT NULL DEFAULT 0,
       bytes INTEGER NOT NULL DEFAULT 0,
       listener_seen_at INTEGER
     );
     CREATE TRIGGER relay_channel_added AFTER INSERT ON relay_channels ${NEW_REVISION};
     CREATE TRIGGER relay_channel_removed AFTER DELETE ON relay_channels ${NEW_REVISION};
     CREATE TRIGGER relay_token_changed AFTER UPDATE OF token_hash ON relay_channels ${NEW_REVISION};
     CREATE TABLE relay_batches (
       channel_id INTEGER NOT NULL REFERENCES relay_channels ON DELETE CASCADE,
       last_seq INTEGER NOT NULL,
       last_id TEXT NOT NULL,
       count INTEGER NOT NULL,
       size INTEGER NOT NULL,
       received_at INTEGER NOT NULL,
       records BLOB NOT NULL,
       PRIMARY KEY (channel_id, last_seq)
     );
     CREATE TABLE relay_replies (
       channel_id INTEGER NOT NULL,
       request_id TEXT NOT NULL,
       status INTEGER NOT NULL,
       content_type TEXT,
       stored_at INTEGER NOT NULL,
       body BLOB NOT NULL,
       PRIMARY KEY (channel_id, request_id)
     );`,
  ],
};

/**
 * Even a delete must first be written to SQLite's log, and the log can be reused only once the main file
 * has taken it in. On a full disk neither can happen. So a third file holds the room for that in reserve.
 */
export class SqliteDatabase implements RelayDatabase {
  readonly #database: Database;
  /** The batches that will share the next commit, and which of them that commit stored. */
  #group: { batches: [NewBatch, number][]; stored: Promise<boolean[]> } | undefined;

  constructor(private readonly path: string) {
    this.#database = this.#usingReserve(() => Database.open(path, SCHEMA));
    // With the default, NORMAL, a power cut could lose requests that were acknowledged.
    this.#database.exec(
      `PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;
       PRAGMA busy_timeout = ${BUSY_DEADLINE_MS}; PRAGMA journal_size_limit = ${MAX_IDLE_LOG_BYTES}`,
    );
    this.#makeShrinkable();
  }

  query<Row extends object>(sql: string, parameters: SqlValue[] = []): Promise<Row[]> {
    return new Promise((resolve) => {
      const run = (): Row[] => this.#database.all<Row>(sql.replaceAll('$', '?'), parameters);
      // Outside a transaction, libsql would not report a commit that fails.
      resolve(/^(SELECT|WITH)/.test(sql) ? run() : this.#write(run));
    });
  }

  /** Batches that are appended at the same moment, to any channels, share one wait for the disk. */
  async append(batch: NewBatch, maxBytes: number): Promise<boolean> {
    if (!this.#group) {
      const batches: [NewBatch, number][] = [];
      const stored = Promise.resolve().then(() => {
        this.#group = undefined;
        return this.#write(() => {
          this.#growReserve(batches.reduce((sum, [{ records }]) => sum + records.length, 0));
          return batches.map((each) => this.#insert(...each));
        });
      });
      this.#group = { batches, stored };
    }
    const at = this.#group.batches.push([batch, maxBytes]) - 1;
    return (await this.#group.stored)[at] === true;
  }

  async dropThrough(channelId: number, seq: number): Promise<void> {
    try {
      this.#drop(channelId, seq);
    } catch (error) {
      if (!isDiskFull(error)) throw error;
      const sql =
        'SELECT last_seq FROM relay_batches WHERE channel_id = ? AND last_seq <= ? ORDER BY last_seq';
      const ends = this.#database.column<number>(sql, [channelId, seq]);
      while (ends.length > 0) {
        this.#drop(channelId, Math.max(...ends.splice(0, TIGHT_DROP_BATCHES)));
        await setImmediate();
      }
    }
  }

  async shrink(): Promise<void> {
    if (!this.#makeShrinkable()) return;
    for (let pages = this.#pragma('freelist_count'); pages > 0; pages -= SHRINK_PAGES) {
      this.#write(() => this.#database.exec(`PRAGMA incremental_vacuum(${SHRINK_PAGES})`));
      await setImmediate();
    }
    this.#emptyLog();
  }

  close(): Promise<void> {
    return new Promise((resolve) => {
      try {
        // libsql leaves the latest commits in relay.db-wal. A copy of relay.db alone would lack them.
        this.#emptyLog();
      } finally {
        this.#database.close();
      }
      resolve();
    });
  }

  /** Tells whether the file can shrink. Only a rewrite gives it that mode, so a large one waits until it is emptier. */
  #makeShrinkable(): boolean {
    if (this.#pragma('auto_vacuum') === INCREMENTAL) return true;
    const usedBytes = (this.#pragma('page_count') - this.#pragma('freelist_count')) * PAGE_BYTES;
    const { bavail, bsize } = statfsSync(this.path);
    const roomBytes = bavail * bsize + this.#sizeOf('-reserve') + this.#sizeOf('-wal');
    if (usedBytes > Math.min(MAX_REWRITE_BYTES, roomBytes / 3)) return false;
    try {
      this.#emptyLog();
      this.#usingReserve(() => this.#database.exec(`PRAGMA auto_vacuum = ${INCREMENTAL}; VACUUM`));
      this.#emptyLog();
      return true;
    } catch (error) {
      if (isBusy(error) || isDiskFull(error)) return false;
      throw error;
    }
  }

  #pragma(name: string): number {
    return this.#database.value(`PRAGMA ${name}`) ?? 0;
  }

  #sizeOf(suffix: string): number {
    return statSync(this.path + suffix, { throwIfNoEntry: false })?.size ?? 0;
  }

  #write<Result>(work: () => Result): Result {
    const write = (): Result => this.#database.transaction(work);
    return this.#usingReserve(write, () => this.#emptyLog());
  }

  #usingReserve<Result>(work: () => Result, beforeRetry?: () => void): Result {
    try {
      return work();
    } catch (error) {
      if (!isDiskFull(error)) throw error;
      rmSync(`${this.path}-reserve`, { force: true });
      beforeRetry?.();
      return work();
    }
  }

  /** The main file grows by at most the size of the log, once that has these bytes too. */
  #growReserve(newBytes: number): void {
    const missing = this.#sizeOf('-wal') + newBytes + SPARE_BYTES - this.#sizeOf('-reserve');
    // Requests that fit in the pages of deleted ones don't make the file grow.
    if (missing <= 0 || this.#pragma('freelist_count') * PAGE_BYTES > 2 * newBytes + SPARE_BYTES)
      return;
    // A file system that compresses would give zeros no room.
    appendFileSync(`${this.path}-reserve`, randomBytes(missing), { mode: PRIVATE_FILE });
  }

  #emptyLog(): void {
    // A checkpoint that waits for a reader, such as a backup, would keep a running relay from writing.
    this.#database.exec('PRAGMA busy_timeout = 0');
    try {
      this.#usingReserve(() => this.#database.exec('PRAGMA wal_checkpoint(TRUNCATE)'));
    } finally {
      this.#database.exec(`PRAGMA busy_timeout = ${BUSY_DEADLINE_MS}`);
    }
  }

  #drop(channelId: number, seq: number): void {
    const dropped = 'FROM relay_batches WHERE channel_id = ?1 AND last_seq <= ?2';
    this.#write(() => {
      this.#database.run(
        `UPDATE relay_channels SET dropped_seq = max(dropped_seq, ?2),
           bytes = bytes - (SELECT coalesce(sum(size), 0) ${dropped}) WHERE id = ?1`,
        [channelId, seq],
      );
      this.#database.run(`DELETE ${dropped}`, [channelId, seq]);
    });
  }

  #insert({ channelId, count, lastId, receivedAt, records }: NewBatch, maxBytes: number): boolean {
    const { changes } = this.#database.run(
      `UPDATE relay_channels SET last_seq = last_seq + ?2, bytes = bytes + ?3
       WHERE id = ?1 AND bytes + ?3 <= ?4`,
      [channelId, count, records.length, maxBytes],
    );
    if (changes === 0) return false;
    this.#database.run(
      `INSERT INTO relay_batches (channel_id, last_seq, last_id, count, size, received_at, records)
       VALUES (?1, (SELECT last_seq FROM relay_channels WHERE id = ?1), ?2, ?3, ?4, ?5, ?6)`,
      [channelId, lastId, count, records.length, receivedAt, records],
    );
    return true;
  }
}
