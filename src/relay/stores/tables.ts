// The relay's tables, in the SQL that SQLite and PostgreSQL both run.
import type { HandlerReply } from '../../http/intake/messages.js';
import type { SqlValue } from '../../platform/sqlite.js';
import { pause } from '../../platform/waiting.js';
import type { Channel } from '../channel.js';
import type { Cursor } from '../protocol.js';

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
  /** Frees the disk's space that deleted requests took, as far as the database can. */
  shrink(): Promise<void>;
  /** SQLite has no way to wake another process, which finds each change by polling. */
  readonly wakeups?: {
    /** Wakes the other nodes. A wakeup can be lost, so whoever waits also polls. */
    announce(wakeup: Wakeup): void;
    /** Passes on the other nodes' wakeups until the database is closed. */
    subscribe(onWakeup: (wakeup: string) => void): void;
  };
  close(): Promise<void>;
}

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

  list(): Promise<StoredChannel[]> {
    return this.#select(`${SELECT} ORDER BY name`);
  }

  async byId(id: number): Promise<StoredChannel | undefined> {
    return (await this.#select(`${SELECT} WHERE id = $1`, [id]))[0];
  }

  /** Returns the channels whose oldest request has outlived their retention. */
  withExpired(now: number): Promise<StoredChannel[]> {
    const oldest = `SELECT received_at FROM relay_batches WHERE channel_id = id AND last_seq > dropped_seq
      ORDER BY last_seq LIMIT 1`;
    return this.#select(`${SELECT} WHERE bytes > 0 AND retention_ms + (${oldest}) < $1`, [now]);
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

/** One query looks at no more batches than this. */
const MAX_BATCHES = 1000;
/** One transaction deletes about this much, so that senders never wait long behind it. */
const DROP_SLICE_BYTES = 8 * 1024 * 1024;
const DROP_PAUSE_MS = 5;

interface StoredBatch {
  lastSeq: number;
  lastId: string;
  count: number;
  records: Buffer;
}

/** Chooses the oldest batches of a channel. Dropping stops at the first limit that is reached. */
interface DropLimits {
  throughSeq?: number;
  receivedBefore?: number;
  bytes?: number;
}

/** Keeps each channel's requests, in the order in which they were stored. */
export class RequestTable {
  constructor(private readonly database: RelayDatabase) {}

  /** Returns false, and stores nothing, if the channel is gone or would pass `maxBytes`. */
  async append(batch: NewBatch, maxBytes: number): Promise<boolean> {
    const isStored = await this.database.append(batch, maxBytes);
    if (isStored) this.database.wakeups?.announce(`requests:${batch.channelId}`);
    return isStored;
  }

  /** Returns the batches after request number `seq`. The last one is the batch that brings their size to `bytes`. */
  readAfter(channelId: number, seq: number, bytes: number): Promise<StoredBatch[]> {
    const following = 'FROM relay_batches WHERE channel_id = $1 AND last_seq > $2';
    return this.database.query<StoredBatch>(
      `WITH sizes AS (SELECT last_seq, size ${following} ORDER BY last_seq LIMIT ${MAX_BATCHES}),
         starts AS (SELECT last_seq, sum(size) OVER (ORDER BY last_seq) - size AS start FROM sizes)
       SELECT last_seq AS "lastSeq", last_id AS "lastId", count, records ${following}
         AND last_seq <= (SELECT max(last_seq) FROM starts WHERE start < $3) ORDER BY last_seq`,
      [channelId, seq, bytes],
    );
  }

  /** Returns the id of the request with this number, if a stored batch ends with it. */
  async idAt(channelId: number, seq: number): Promise<string | undefined> {
    const sql = 'SELECT last_id AS id FROM relay_batches WHERE channel_id = $1 AND last_seq = $2';
    return (await this.database.query<{ id: string }>(sql, [channelId, seq]))[0]?.id;
  }

  /** Returns the cursor after the latest batch that is older than `time`. */
  async cursorBefore(channelId: number, time: number): Promise<Cursor | undefined> {
    const [cursor] = await this.database.query<Cursor>(
      `SELECT last_seq AS seq, last_id AS id FROM relay_batches
       WHERE channel_id = $1 AND received_at < $2 ORDER BY last_seq DESC LIMIT 1`,
      [channelId, time],
    );
    return cursor;
  }

  /** Does nothing for a cursor that the store doesn't have, as after a backup was restored. */
  async markFetched(channelId: number, { seq, id }: Cursor): Promise<void> {
    await this.database.query(
      `UPDATE relay_channels SET fetched_seq = $2 WHERE id = $1 AND fetched_seq < $2
         AND ($2 <= dropped_seq OR EXISTS (
           SELECT 1 FROM relay_batches WHERE channel_id = $1 AND last_seq = $2 AND last_id = $3))`,
      [channelId, seq, id],
    );
  }

  /** Deletes in short transactions. Returns the number of the last request that it deleted, or 0. */
  async dropOldest(channelId: number, limits: DropLimits, signal?: AbortSignal): Promise<number> {
    const { throughSeq = Infinity, receivedBefore = Infinity } = limits;
    let bytesLeft = limits.bytes ?? Infinity;
    let droppedSeq = 0;
    while (!signal?.aborted) {
      let sliceBytes = 0;
      for (const { lastSeq, size, receivedAt } of await this.#oldest(channelId)) {
        if (lastSeq > throughSeq || receivedAt >= receivedBefore) break;
        droppedSeq = lastSeq;
        sliceBytes += size;
        if (sliceBytes >= Math.min(bytesLeft, DROP_SLICE_BYTES)) break;
      }
      if (sliceBytes === 0) break;
      await this.database.dropThrough(channelId, droppedSeq);
      bytesLeft -= sliceBytes;
      if (bytesLeft <= 0) break;
      await pause(DROP_PAUSE_MS, signal);
    }
    return droppedSeq;
  }

  #oldest(channelId: number): Promise<{ lastSeq: number; size: number; receivedAt: number }[]> {
    return this.database.query(
      `SELECT last_seq AS "lastSeq", size, received_at AS "receivedAt" FROM relay_batches
       WHERE channel_id = $1 AND last_seq > (SELECT dropped_seq FROM relay_channels WHERE id = $1)
       ORDER BY last_seq LIMIT ${MAX_BATCHES}`,
      [channelId],
    );
  }
}

/** Carries a handler's reply from the listener's node to the node where the sender waits. */
export class ReplyTable {
  constructor(private readonly database: RelayDatabase) {}

  /** Only the first reply to a request is kept. */
  async add(channelId: number, requestId: string, reply: HandlerReply): Promise<void> {
    await this.database.query(
      `INSERT INTO relay_replies (channel_id, request_id, status, content_type, stored_at, body)
       VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING`,
      [channelId, requestId, reply.status, reply.contentType, Date.now(), reply.body],
    );
    this.database.wakeups?.announce(`reply:${requestId}`);
  }

  async find(channelId: number, requestId: string): Promise<HandlerReply | undefined> {
    const [reply] = await this.database.query<HandlerReply>(
      `SELECT status, content_type AS "contentType", body FROM relay_replies
       WHERE channel_id = $1 AND request_id = $2`,
      [channelId, requestId],
    );
    return reply;
  }

  async dropOlderThan(time: number): Promise<void> {
    await this.database.query('DELETE FROM relay_replies WHERE stored_at < $1', [time]);
  }
}
