import {
  type PendingRecord,
  type RelayedRequest,
  joinRecords,
  prepareRecord,
} from '../protocol/records.js';
import type { NewBatch } from '../stores/database.js';
import type { NodeContext } from './node-context.js';

/** A full channel deletes this share of its size more than it must, so that it deletes less often. */
const EXTRA_ROOM_SHARE = 1 / 256;
const MAX_GATHERING_MS = 2;

type WriteOutcome = 'stored' | 'channel_full' | 'channel_gone' | 'store_down';

interface PendingWrite {
  request: RelayedRequest;
  record: PendingRecord;
  resolve: (outcome: WriteOutcome) => void;
}

/**
 * Stores requests in batches, so that they share a wait for the disk. A channel writes one batch at
 * a time. That keeps its requests in order, and leaves the other database connections to other channels.
 */
export class BatchWriter {
  readonly #queues = new Map<number, PendingWrite[]>();
  readonly #busyChannels = new Set<number>();
  #isScheduled = false;
  #arrivals = 0;

  constructor(private readonly node: NodeContext) {}

  write(channelId: number, request: RelayedRequest): Promise<WriteOutcome> {
    return new Promise((resolve) => {
      const write = { request, record: prepareRecord(request), resolve };
      if (!this.#queues.get(channelId)?.push(write)) this.#queues.set(channelId, [write]);
      this.#arrivals++;
      this.#schedule();
    });
  }

  /**
   * Waits for a turn of the event loop that brings no new request. A commit costs as much as several
   * requests do, so it pays to gather all that are arriving.
   */
  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    const deadline = performance.now() + MAX_GATHERING_MS;
    let seen = 0;
    const check = (): void => {
      const isArriving = this.#arrivals > seen;
      seen = this.#arrivals;
      if (isArriving && performance.now() < deadline) return void setImmediate(check);
      this.#isScheduled = false;
      this.#arrivals = 0;
      for (const [channelId, queue] of this.#queues)
        if (!this.#busyChannels.has(channelId)) void this.#writeBatch(channelId, queue);
    };
    setImmediate(check);
  }

  async #writeBatch(channelId: number, queue: PendingWrite[]): Promise<void> {
    const { log, wakeups, limits } = this.node;
    const writes = takeBatch(queue, limits.pageBytes);
    this.#busyChannels.add(channelId);
    let outcome: WriteOutcome;
    try {
      outcome = await this.#append(batchOf(channelId, writes));
    } catch (error) {
      log.storeFailed(error);
      outcome = 'store_down';
      // The queued requests are refused too. Otherwise each batch of them would wait for its own timeout.
      writes.push(...queue.splice(0));
    }
    this.#busyChannels.delete(channelId);
    if (queue.length === 0) this.#queues.delete(channelId);
    else this.#schedule();
    if (outcome === 'stored') {
      log.storeWorked();
      wakeups.wake(`requests:${channelId}`);
    }
    for (const { resolve } of writes) resolve(outcome);
  }

  /** Stores the batch. If the channel is full, it first deletes the oldest requests that were fetched. */
  async #append(batch: NewBatch): Promise<WriteOutcome> {
    const { channels, requests } = this.node.store;
    const { channelBytes } = this.node.limits;
    while (!(await requests.append(batch, channelBytes))) {
      const channel = await channels.byId(batch.channelId);
      if (!channel) return 'channel_gone';
      const bytesNeeded = channel.bytes + batch.records.length - channelBytes;
      // Another node has just made room.
      if (bytesNeeded <= 0) continue;
      if (channel.fetchedSeq <= channel.droppedSeq) return 'channel_full';
      const bytes = bytesNeeded + channelBytes * EXTRA_ROOM_SHARE;
      const dropped = await requests.dropOldest(channel.id, {
        throughSeq: channel.fetchedSeq,
        bytes,
      });
      if (dropped === 0)
        return (await requests.append(batch, channelBytes)) ? 'stored' : 'channel_full';
    }
    return 'stored';
  }
}

/** Takes at least one write, and as many more as fit. */
function takeBatch(queue: PendingWrite[], maxBytes: number): PendingWrite[] {
  let bytes = 0;
  const end = queue.findIndex(({ record }, at) => (bytes += record.size) > maxBytes && at > 0);
  return queue.splice(0, end === -1 ? queue.length : end);
}

function batchOf(channelId: number, writes: PendingWrite[]): NewBatch {
  const { id = '', receivedAt = 0 } = writes.at(-1)?.request ?? {};
  const records = joinRecords(writes.map(({ record }) => record));
  return { channelId, count: writes.length, lastId: id, receivedAt, records };
}
