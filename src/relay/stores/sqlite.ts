import { Database, type Schema, type SqlValue } from '../../platform/sqlite.js';
import type { NewBatch, RelayDatabase } from './tables.js';

/** SQLite waits for a lock on the main thread, so a long wait would stop every channel. */
const BUSY_DEADLINE_MS = 3000;

const NEW_REVISION = `BEGIN
  UPDATE relay_settings SET value = hex(randomblob(16)) WHERE name = 'channels_revision';
END`;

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

export class SqliteDatabase implements RelayDatabase {
  readonly #database: Database;
  /** The batches that will share the next commit, and which of them that commit stored. */
  #group: { batches: [NewBatch, number][]; stored: Promise<boolean[]> } | undefined;

  constructor(path: string) {
    this.#database = Database.open(path, SCHEMA);
    // With the default, NORMAL, a power cut could lose requests that were acknowledged.
    this.#database.exec(
      `PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON;
       PRAGMA busy_timeout = ${BUSY_DEADLINE_MS}`,
    );
  }

  query<Row extends object>(sql: string, parameters: SqlValue[] = []): Promise<Row[]> {
    return new Promise((resolve) => {
      const run = (): Row[] => this.#database.all<Row>(sql.replaceAll('$', '?'), parameters);
      // Outside a transaction, libsql would not report a commit that fails.
      resolve(/^(SELECT|WITH)/.test(sql) ? run() : this.#database.transaction(run));
    });
  }

  /** Batches that are appended at the same moment, to any channels, share one wait for the disk. */
  async append(batch: NewBatch, maxBytes: number): Promise<boolean> {
    if (!this.#group) {
      const batches: [NewBatch, number][] = [];
      const stored = Promise.resolve().then(() => {
        this.#group = undefined;
        return this.#database.transaction(() => batches.map((each) => this.#insert(...each)));
      });
      this.#group = { batches, stored };
    }
    const at = this.#group.batches.push([batch, maxBytes]) - 1;
    return (await this.#group.stored)[at] === true;
  }

  dropThrough(channelId: number, seq: number): Promise<void> {
    const database = this.#database;
    const dropped = 'FROM relay_batches WHERE channel_id = ?1 AND last_seq <= ?2';
    return new Promise((resolve) => {
      database.transaction(() => {
        database.run(
          `UPDATE relay_channels SET dropped_seq = max(dropped_seq, ?2),
             bytes = bytes - (SELECT coalesce(sum(size), 0) ${dropped}) WHERE id = ?1`,
          [channelId, seq],
        );
        database.run(`DELETE ${dropped}`, [channelId, seq]);
      });
      resolve();
    });
  }

  close(): Promise<void> {
    return new Promise((resolve) => {
      try {
        // libsql leaves the latest commits in relay.db-wal. A copy of relay.db alone would lack them.
        // A checkpoint that waits for a reader, such as a backup, would keep a running relay from writing.
        this.#database.exec('PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE)');
      } finally {
        this.#database.close();
      }
      resolve();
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
