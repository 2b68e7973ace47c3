import { ChannelTable } from './channel-table.js';
import { type RelayDatabase, readSetting } from './database.js';
import { ReplyTable } from './reply-table.js';
import { RequestTable } from './request-table.js';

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
    return readSetting(this.database, 'public_url');
  }

  setPublicUrl(url: string): Promise<void> {
    return this.#set('public_url', url);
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

  async #set(name: string, value: string): Promise<void> {
    await this.database.query(
      'INSERT INTO relay_settings VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2',
      [name, value],
    );
  }
}
