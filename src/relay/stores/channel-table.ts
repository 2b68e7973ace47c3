import type { SqlValue } from '../../platform/sqlite.js';
import type { Channel } from '../channel.js';
import { type RelayDatabase, readSetting } from './database.js';

/** A channel's counters. They change with every request, so they are never cached. */
interface ChannelUsage {
  /** The number of the latest request. */
  lastSeq: number;
  /** A listener has confirmed every request up to this number. */
  fetchedSeq: number;
  /** Every request up to this number has been deleted. */
  droppedSeq: number;
  bytes: number;
  listenerSeenAt: number | null;
}

export type StoredChannel = Channel & ChannelUsage;

/** The two lists are stored with a space between their items, which hold none. */
type ChannelRow = Omit<StoredChannel, 'allowIps' | 'waitForReply'> & {
  allowIps: string;
  waitForReply: string;
};

const SELECT = `SELECT id, name, url_key AS "urlKey", hostname, token_hash AS "tokenHash",
  retention_ms AS "retentionMs", rate, allow_ips AS "allowIps", wait_for_reply AS "waitForReply",
  created_at AS "createdAt", last_seq AS "lastSeq", fetched_seq AS "fetchedSeq",
  dropped_seq AS "droppedSeq", bytes, listener_seen_at AS "listenerSeenAt" FROM relay_channels`;

export class ChannelTable {
  constructor(private readonly database: RelayDatabase) {}

  /** Returns a text that changes whenever a channel is added or removed, or gets a new token. */
  revision(): Promise<string | undefined> {
    return readSetting(this.database, 'channels_revision');
  }

  list(): Promise<StoredChannel[]> {
    return this.#select(`${SELECT} ORDER BY name`);
  }

  async byId(id: number): Promise<StoredChannel | undefined> {
    return (await this.#select(`${SELECT} WHERE id = $1`, [id]))[0];
  }

  async byName(name: string): Promise<StoredChannel | undefined> {
    return (await this.#select(`${SELECT} WHERE name = $1`, [name]))[0];
  }

  /** Returns false if another channel has the name or the host name. */
  add(channel: Channel): Promise<boolean> {
    return this.#change(
      `INSERT INTO relay_channels (id, name, url_key, hostname, token_hash, retention_ms, rate,
         allow_ips, wait_for_reply, created_at)
       VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING RETURNING id`,
      [
        channel.id,
        channel.name,
        channel.urlKey,
        channel.hostname,
        channel.tokenHash,
        channel.retentionMs,
        channel.rate,
        channel.allowIps.join(' '),
        channel.waitForReply.join(' '),
        channel.createdAt,
      ],
    );
  }

  /** Returns false if the channel is gone. */
  replaceToken(id: number, tokenHash: string): Promise<boolean> {
    const sql = 'UPDATE relay_channels SET token_hash = $2 WHERE id = $1 RETURNING id';
    return this.#change(sql, [id, tokenHash]);
  }

  /** Deletes the channel's requests too. Drop most of them first, to keep this transaction short. */
  remove(id: number): Promise<boolean> {
    return this.#change('DELETE FROM relay_channels WHERE id = $1 RETURNING id', [id]);
  }

  async recordListenerSeen(id: number, seenAt: number): Promise<void> {
    const sql = 'UPDATE relay_channels SET listener_seen_at = $2 WHERE id = $1';
    await this.database.query(sql, [id, seenAt]);
  }

  async #select(sql: string, parameters?: SqlValue[]): Promise<StoredChannel[]> {
    const split = (list: string): string[] => (list === '' ? [] : list.split(' '));
    return (await this.database.query<ChannelRow>(sql, parameters)).map((row) => ({
      ...row,
      allowIps: split(row.allowIps),
      waitForReply: split(row.waitForReply),
    }));
  }

  async #change(sql: string, parameters: SqlValue[]): Promise<boolean> {
    const changed = (await this.database.query(sql, parameters)).length > 0;
    if (changed) this.database.wakeups?.announce('channels');
    return changed;
  }
}
