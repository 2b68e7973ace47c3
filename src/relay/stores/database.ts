import type { SqlValue } from '../../platform/sqlite.js';

/**
 * A batch holds requests that arrived together on one channel. They share a row, because a row costs a database
 * far more than its bytes do.
 */
export interface NewBatch {
  channelId: number;
  count: number;
  lastId: string;
  /** When the last of the requests arrived. */
  receivedAt: number;
  records: Buffer;
}

export async function readSetting(
  database: RelayDatabase,
  name: string,
): Promise<string | undefined> {
  const sql = 'SELECT value FROM relay_settings WHERE name = $1';
  return (await database.query<{ value: string }>(sql, [name]))[0]?.value;
}

/** Tells another node that something it may wait for is in the store. */
export type Wakeup = `requests:${number}` | `reply:${string}` | 'channels';

/** Covers all that differs between SQLite and PostgreSQL. The tables' classes hold the SQL that both run. */
export interface RelayDatabase {
  /** Runs one statement, whose parameters are `$1`, `$2` and so on. `Row` is taken on trust. */
  query<Row extends object>(sql: string, parameters?: SqlValue[]): Promise<Row[]>;
  /**
   * Numbers the batch's requests and syncs them to disk. Numbers become visible in order, with no
   * gaps. Returns false, and stores nothing, if the channel is gone or would pass `maxBytes`.
   */
  append(batch: NewBatch, maxBytes: number): Promise<boolean>;
  /** Deletes a channel's batches up to this request's number, and takes them off its size. */
  dropThrough(channelId: number, seq: number): Promise<void>;
  /** SQLite has no way to wake another process, which finds each change by polling. */
  readonly wakeups?: {
    /** Wakes the other nodes. A wakeup can be lost, so whoever waits also polls. */
    announce(wakeup: Wakeup): void;
    /** Passes on the other nodes' wakeups until the database is closed. */
    subscribe(onWakeup: (wakeup: string) => void): void;
  };
  close(): Promise<void>;
}
