import { join } from 'node:path';
import * as v from 'valibot';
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

const fetchMarks = v.array(
  v.object({ at: v.number(), fetchedSeqs: v.record(v.string(), v.number()) }),
);

/** Each mark says how far listeners had fetched each channel, by its id, at one time. */
type FetchMarks = v.InferOutput<typeof fetchMarks>;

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

  /** Returns nothing until a relay has run on this store. */
  publicUrl(): Promise<string | undefined> {
    return this.#get('public_url');
  }

  /** Returns a text that changes whenever a channel is added or removed, or gets a new token. */
  channelsRevision(): Promise<string | undefined> {
    return this.#get('channels_revision');
  }

  setPublicUrl(url: string): Promise<void> {
    return this.#set('public_url', url);
  }

  async fetchMarks(): Promise<FetchMarks> {
    return v.parse(fetchMarks, JSON.parse((await this.#get('fetch_marks')) ?? '[]'));
  }

  setFetchMarks(marks: FetchMarks): Promise<void> {
    return this.#set('fetch_marks', JSON.stringify(marks));
  }

  shrink(): Promise<void> {
    return this.database.shrink();
  }

  /** Rejects unless a write can be committed. */
  async checkWritable(): Promise<void> {
    await this.#set('checked_at', String(Date.now()));
  }

  /** Calls `onWakeup` when another node stores something. Only PostgreSQL can report that. */
  subscribe(onWakeup: (wakeup: string) => void): void {
    this.database.wakeups?.subscribe(onWakeup);
  }

  close(): Promise<void> {
    return this.database.close();
  }

  async #get(name: string): Promise<string | undefined> {
    const sql = 'SELECT value FROM relay_settings WHERE name = $1';
    return (await this.database.query<{ value: string }>(sql, [name]))[0]?.value;
  }

  async #set(name: string, value: string): Promise<void> {
    await this.database.query(
      'INSERT INTO relay_settings VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2',
      [name, value],
    );
  }
}
