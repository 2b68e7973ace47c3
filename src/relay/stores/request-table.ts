import { pause } from '../../platform/waiting.js';
import type { Cursor } from '../protocol/messages.js';
import type { NewBatch, RelayDatabase } from './database.js';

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

  /** Returns the ids of the channels whose oldest request has outlived their retention. */
  async channelsWithExpired(now: number): Promise<number[]> {
    const rows = await this.database.query<{ id: number }>(
      `SELECT id FROM relay_channels WHERE bytes > 0 AND retention_ms + (
         SELECT received_at FROM relay_batches WHERE channel_id = id AND last_seq > dropped_seq
         ORDER BY last_seq LIMIT 1) < $1`,
      [now],
    );
    return rows.map(({ id }) => id);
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
