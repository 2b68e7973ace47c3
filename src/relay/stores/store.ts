import { join } from 'node:path';
import { ZeroFeeError, messageOf } from '../../platform/errors.js';
import { ChannelTable, type RelayDatabase, ReplyTable, RequestTable } from './tables.js';

export type StoreLocation =
  { kind: 'sqlite'; home: string } | { kind: 'postgres'; url: string; deadlineMs?: number };

/** Opens or creates the store, and loads only the driver that it needs. */
export async function openStore(location: StoreLocation): Promise<RelayStore> {
  if (location.kind === 'postgres') {
    const { PostgresDatabase } = await import('./postgres.js');
    return new RelayStore(await PostgresDatabase.open(location.url, location.deadlineMs));
  }
  const { SqliteDatabase } = await import('./sqlite.js');
  const path = join(location.home, 'relay.db');
  try {
    return new RelayStore(new SqliteDatabase(path));
  } catch (cause) {
    if (cause instanceof ZeroFeeError) throw cause;
    throw new ZeroFeeError(`Can't open ${path}: ${messageOf(cause)}.`, {
      code: 'store_unusable',
      hint: 'Check that the folder can be written, and that its disk has room. If the file is damaged, restore it from a backup.',
      cause,
    });
  }
}

type Setting =
  /** This is missing until a relay has run on the store. */
  | 'public_url'
  /** This changes whenever a channel is added or removed, or gets a new token. */
  | 'channels_revision'
  | 'fetch_marks'
  /** A node writes this to learn whether a store that failed works again. */
  | 'checked_at';

/** Holds everything that the relay keeps. It behaves the same on SQLite and on PostgreSQL. */
export class RelayStore {
  readonly channels: ChannelTable;
  readonly requests: RequestTable;
  readonly replies: ReplyTable;

  constructor(private readonly database: RelayDatabase) {
    this.channels = new ChannelTable(database);
    this.requests = new RequestTable(database);
    this.replies = new ReplyTable(database);
  }

  async get(name: Setting): Promise<string | undefined> {
    const sql = 'SELECT value FROM relay_settings WHERE name = $1';
    return (await this.database.query<{ value: string }>(sql, [name]))[0]?.value;
  }

  async set(name: Setting, value: string): Promise<void> {
    const sql =
      'INSERT INTO relay_settings VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2';
    await this.database.query(sql, [name, value]);
  }

  shrink(): Promise<void> {
    return this.database.shrink();
  }

  /** Calls `onWakeup` when another node stores something. Only PostgreSQL can report that. */
  subscribe(onWakeup: (wakeup: string) => void): void {
    this.database.wakeups?.subscribe(onWakeup);
  }

  close(): Promise<void> {
    return this.database.close();
  }
}
