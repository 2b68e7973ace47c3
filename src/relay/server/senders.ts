import { decodeContent } from '../../http/body.js';
import { type HttpMessage, matchesEvent, newRequestId } from '../../http/event.js';
import { type Header, headerValues, replaceHeaders } from '../../http/headers.js';
import type { IncomingRequest } from '../../http/intake/intake-server.js';
import {
  type HttpResponse,
  NO_REPLY,
  acknowledgement,
  handlerResponse,
  textResponse,
  unavailable,
} from '../../http/intake/messages.js';
import { isDiskFull } from '../../platform/sqlite.js';
import { acknowledgementFor, recognise } from '../../providers/incoming.js';
import { type RelayedRequest, encodeRecord } from '../protocol.js';
import type { NewBatch } from '../stores/tables.js';
import type { RelayRoute, ServedChannel } from './channel-directory.js';
import { LISTENER_PRESENT_MS } from './listeners.js';
import type { RefusalReason } from './log.js';
import type { NodeContext } from './node.js';
import { makeRoom } from './retention.js';

const REPLY_POLL_MS = 250;
/** The callbacks that expect a certain acknowledgement or a reply are far smaller than this. */
const MAX_RECOGNISED_BYTES = 64 * 1024;

const REFUSALS = {
  unknown_url: textResponse(404, 'There is no channel at this URL.'),
  address_not_allowed: textResponse(403, 'This channel takes no requests from your address.'),
  // The lowest rate is one request a second, so a second's wait is always enough.
  rate_limit: textResponse(429, 'This channel is getting too many requests.', {
    'Retry-After': '1',
  }),
  too_busy: unavailable('Too many requests are arriving on this channel at once.'),
  channel_full: unavailable('This channel is full.'),
  disk_full: unavailable("The relay's disk is full."),
  // This doesn't say that nothing was stored: a commit can succeed after its connection is lost.
  store_down: textResponse(503, "The relay can't use its database right now. Try again.", {
    'Retry-After': '5',
  }),
  no_reply: NO_REPLY,
} satisfies Partial<Record<RefusalReason, HttpResponse>>;

/** Answers providers and other senders. None gets a 200 before its request is on disk. */
export class SenderEndpoint {
  readonly #writer: BatchWriter;

  constructor(private readonly node: NodeContext) {
    this.#writer = new BatchWriter(node);
  }

  /** With no route, the store could not say whether the URL is a channel's. */
  async answer(incoming: IncomingRequest, route: RelayRoute | undefined): Promise<HttpResponse> {
    if (route?.kind !== 'channel')
      return this.#refuse(undefined, route ? 'unknown_url' : 'store_down');
    const { channel, prefix, path } = route;
    const { method, query, headers: sent } = incoming.head;
    if (channel.allowedAddresses?.includes(senderAddress(sent)) === false)
      return this.#refuse(channel, 'address_not_allowed');
    if (channel.rateLimit?.take() === false) return this.#refuse(channel, 'rate_limit');

    const body = await incoming.readBody(channel.bodyBudget);
    const headers = prefix ? replaceHeaders(sent, [['X-Forwarded-Prefix', prefix]]) : sent;
    const receivedAt = this.node.clock.now();
    const id = newRequestId(receivedAt);
    const request = { id, receivedAt, replyBy: null, method, path, query, headers, body };

    const { waitForReply } = channel.config;
    const recognition = recognise(withoutLargeBody(request));
    if (waitForReply.some((pattern) => matchesEvent(pattern, { type: recognition.type, path })))
      return this.#waitForReply(channel, request);
    return (
      (await this.#store(channel, request)) ?? acknowledgement(acknowledgementFor(recognition))
    );
  }

  /** Returns the refusal, if the request was not stored. */
  async #store(channel: ServedChannel, request: RelayedRequest): Promise<HttpResponse | undefined> {
    if (channel.pendingWrites >= this.node.limits.channelPendingWrites)
      return this.#refuse(channel, 'too_busy');
    channel.pendingWrites++;
    const outcome = await this.#writer.write(channel.config.id, request);
    channel.pendingWrites--;
    return outcome === 'stored' ? undefined : this.#refuse(channel, outcome);
  }

  async #waitForReply(channel: ServedChannel, request: RelayedRequest): Promise<HttpResponse> {
    const { store, wakeups, log, limits } = this.node;
    const { id: channelId } = channel.config;
    const startedAt = performance.now();
    // A sender that can't wait is still stored, since it may never come again.
    const hasPlace = channel.waitingSenders < limits.channelWaitingSenders;
    channel.waitingSenders++;
    try {
      const canWait =
        hasPlace && (channel.listeners.size > 0 || (await this.#hasListenerElsewhere(channelId)));
      const withinMs = canWait ? limits.replyDeadlineMs : 0;
      const refusal = await this.#store(channel, {
        ...request,
        replyBy: request.receivedAt + withinMs,
      });
      if (refusal) return refusal;
      const timing = { waitMs: startedAt + withinMs - performance.now(), pollMs: REPLY_POLL_MS };
      const reply = await wakeups.waitFor(`reply:${request.id}`, timing, () =>
        store.replies.find(channelId, request.id).catch((error: unknown) => {
          // The request is stored, so a 503 would be untrue. The store may be back in time.
          log.storeFailed(error);
          return undefined;
        }),
      );
      return reply ? handlerResponse(reply) : this.#refuse(channel, 'no_reply');
    } catch (error) {
      log.storeFailed(error);
      return this.#refuse(channel, 'store_down');
    } finally {
      channel.waitingSenders--;
    }
  }

  async #hasListenerElsewhere(channelId: number): Promise<boolean> {
    const seenAt = (await this.node.store.channels.byId(channelId))?.listenerSeenAt ?? 0;
    return Date.now() - seenAt < LISTENER_PRESENT_MS;
  }

  #refuse(channel: ServedChannel | undefined, reason: keyof typeof REFUSALS): HttpResponse {
    this.node.log.refused(channel?.config.name ?? null, reason);
    return REFUSALS[reason];
  }
}

/**
 * Returns the last entry of X-Forwarded-For, which is the address that the trusted proxy saw. A sender
 * can write any of the earlier ones. Without a trusted proxy the only entry is the socket's address.
 */
function senderAddress(headers: readonly Header[]): string {
  return headerValues(headers, 'x-forwarded-for').join().split(',').at(-1)?.trim() ?? '';
}

/**
 * Leaves out a body that is large, or becomes large when it is decompressed. Parsing a flood of those
 * would take the node's time from every other channel.
 */
function withoutLargeBody(request: HttpMessage): HttpMessage {
  const { body, headers } = request;
  const encoding = headerValues(headers, 'content-encoding').join();
  const isSmall =
    body.length <= MAX_RECOGNISED_BYTES &&
    decodeContent(body, encoding, MAX_RECOGNISED_BYTES) !== undefined;
  return isSmall ? request : { ...request, body: Buffer.alloc(0) };
}

/** A full channel deletes this share of its size more than it must, so that it deletes less often. */
const EXTRA_ROOM_SHARE = 1 / 256;
const MAX_GATHERING_MS = 2;

type WriteOutcome = 'stored' | 'channel_full' | 'disk_full' | 'unknown_url' | 'store_down';

interface PendingWrite {
  request: RelayedRequest;
  record: [head: Buffer, body: Buffer];
  resolve: (outcome: WriteOutcome) => void;
}

/**
 * Stores requests in batches, so that they share a wait for the disk. A channel writes one batch at
 * a time. That keeps its requests in order, and leaves the other database connections to other channels.
 */
class BatchWriter {
  readonly #queues = new Map<number, PendingWrite[]>();
  readonly #busyChannels = new Set<number>();
  #makingRoom: Promise<void> | undefined;
  #isScheduled = false;
  #arrivals = 0;

  constructor(private readonly node: NodeContext) {}

  write(channelId: number, request: RelayedRequest): Promise<WriteOutcome> {
    return new Promise((resolve) => {
      const write = { request, record: encodeRecord(request), resolve };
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
      const batch = batchOf(channelId, writes);
      // A write meanwhile could take the room that the deletes need.
      if (this.#makingRoom) await this.#makingRoom;
      outcome = await this.#append(batch).catch(async (error: unknown) => {
        if (!isDiskFull(error)) throw error;
        await (this.#makingRoom ??= makeRoom(this.node).finally(
          () => (this.#makingRoom = undefined),
        ));
        return this.#append(batch);
      });
    } catch (error) {
      outcome = isDiskFull(error) ? 'disk_full' : 'store_down';
      if (outcome === 'store_down') log.storeFailed(error);
      // The queued requests are refused too. Otherwise each batch of them would wait for its own timeout.
      writes.push(...queue.splice(0));
    }
    this.#busyChannels.delete(channelId);
    if (queue.length === 0) this.#queues.delete(channelId);
    else this.#schedule();
    if (outcome === 'stored') {
      log.storeWorked();
      log.diskFullAt = undefined;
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
      if (!channel) return 'unknown_url';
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
  const end = queue.findIndex(
    ({ record: [head, body] }, at) => (bytes += head.length + body.length) > maxBytes && at > 0,
  );
  return queue.splice(0, end === -1 ? queue.length : end);
}

function batchOf(channelId: number, writes: PendingWrite[]): NewBatch {
  const { id = '', receivedAt = 0 } = writes.at(-1)?.request ?? {};
  const records = Buffer.concat(writes.flatMap(({ record }) => record));
  return { channelId, count: writes.length, lastId: id, receivedAt, records };
}
