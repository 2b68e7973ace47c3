import { RequestRefusal } from '../../http/intake/responses.js';
import { isSameSecret } from '../../platform/secrets.js';
import {
  type Cursor,
  type FetchMessage,
  type ListenerMessage,
  type ParsedMessage,
  encodeMessage,
} from '../protocol/messages.js';
import type { StoredChannel } from '../stores/channel-table.js';
import type { ServedChannel } from './served-channel.js';
import type { NodeContext } from './node-context.js';
import { listenerRefusal } from './refusals.js';

/** A node writes to the store, at most this often, that a channel has a listener. */
const RECORD_LISTENER_MS = 5000;
/** For this long after such a write, other nodes assume that the listener is still connected. */
export const LISTENER_PRESENT_MS = 20_000;
/** Confirmations are saved together after this delay. Losing one only makes a first run fetch more. */
const CONFIRM_AFTER_MS = 100;

/** Identifies a listener whose token was right when it connected. */
export interface ListenerIdentity {
  channel: ServedChannel;
  tokenHash: string;
}

/** Answers a listener's messages, whether they came by WebSocket or by polling. */
export class ListenerMessages {
  readonly #unsavedConfirmations = new Map<number, Cursor>();

  constructor(private readonly node: NodeContext) {}

  /** Returns the answer, or throws a RequestRefusal. Aborting the signal ends a wait early. */
  async answer(
    listener: ListenerIdentity,
    { message, payload }: ParsedMessage<ListenerMessage>,
    signal: AbortSignal,
  ): Promise<Buffer> {
    const { store, log } = this.node;
    try {
      if (message.kind === 'fetch') return await this.#fetch(listener, message, signal);
      if (message.kind === 'reply') await this.#storeReply(listener, message, payload);
      else await store.requests.markFetched((await this.#authorise(listener)).id, message.cursor);
      return encodeMessage({ kind: 'done' });
    } catch (error) {
      if (error instanceof RequestRefusal) throw error;
      log.storeFailed(error);
      throw listenerRefusal(503);
    }
  }

  async saveConfirmations(): Promise<void> {
    const confirmations = [...this.#unsavedConfirmations];
    this.#unsavedConfirmations.clear();
    try {
      for (const [id, cursor] of confirmations)
        await this.node.store.requests.markFetched(id, cursor);
    } catch (error) {
      this.node.log.storeFailed(error);
    }
  }

  /** A channel stores a few replies at a time, which leaves the other database connections to other channels. */
  async #storeReply(
    listener: ListenerIdentity,
    { requestId, status, contentType }: ListenerMessage & { kind: 'reply' },
    body: Buffer,
  ): Promise<void> {
    const { store, wakeups, limits } = this.node;
    const { channel } = listener;
    if (channel.pendingReplies >= limits.channelPendingWrites) throw listenerRefusal(429);
    const senderGoneAt = performance.now() + limits.replyDeadlineMs;
    const { replyWrites } = channel;
    // With a limit of three, each write starts when the third one before it has ended.
    const writeToWaitFor =
      replyWrites.length < limits.channelReplyWrites ? undefined : replyWrites.shift();
    const stored = Promise.resolve(writeToWaitFor).then(async () => {
      if (performance.now() > senderGoneAt) throw listenerRefusal(503);
      const { id } = await this.#authorise(listener);
      await store.replies.add(id, requestId, { status, contentType: contentType ?? null, body });
      wakeups.wake(`reply:${requestId}`);
    });
    replyWrites.push(Promise.allSettled([stored]));
    channel.pendingReplies++;
    await stored.finally(() => channel.pendingReplies--);
  }

  /** Waits until a request follows the listener's cursor, or the wait ends, and returns a page. */
  async #fetch(
    listener: ListenerIdentity,
    fetch: FetchMessage,
    signal: AbortSignal,
  ): Promise<Buffer> {
    const { wakeups, limits } = this.node;
    await this.#recordListenerSeen(listener.channel);
    let start: Cursor | undefined;
    const timing = { waitMs: fetch.waitMs, pollMs: limits.pollMs, signal };
    const answer = await wakeups.waitFor(
      `requests:${listener.channel.config.id}`,
      timing,
      async (isLast) => {
        const channel = await this.#authorise(listener);
        const isFirst = start === undefined;
        start ??= await this.#findStart(channel, fetch.from);
        if (!isFirst && start.seq === channel.lastSeq && !isLast) return undefined;
        if (!(await this.#isInStore(channel, start))) return encodeMessage({ kind: 'behind' });
        const confirms = fetch.confirm && fetch.from.at === 'cursor';
        if (isFirst && confirms && start.seq > channel.fetchedSeq)
          this.#queueConfirmation(channel.id, start);
        return start.seq < channel.lastSeq || isLast ? this.#readPage(channel, start) : undefined;
      },
    );
    if (!answer) throw new Error('The last check for requests gave no page.');
    return answer;
  }

  /** Asks the store and not this node's copy, so that nothing is read with a token that was replaced. */
  async #authorise({ channel, tokenHash }: ListenerIdentity): Promise<StoredChannel> {
    const stored = await this.node.store.channels.byId(channel.config.id);
    if (!stored) throw listenerRefusal(404);
    if (!isSameSecret(stored.tokenHash, tokenHash)) throw listenerRefusal(401);
    return stored;
  }

  async #findStart(
    { id, fetchedSeq, droppedSeq }: StoredChannel,
    from: FetchMessage['from'],
  ): Promise<Cursor> {
    const { requests } = this.node.store;
    if (from.at === 'cursor') return from.cursor;
    if (from.at === 'time')
      return (await requests.cursorBefore(id, from.time)) ?? { seq: droppedSeq, id: '' };
    return { seq: fetchedSeq, id: (await requests.idAt(id, fetchedSeq)) ?? '' };
  }

  /**
   * Tells whether the cursor belongs to this store's history. A cursor at a deleted request can't be
   * checked. It is accepted, since every request that is left comes after it.
   */
  async #isInStore(channel: StoredChannel, { seq, id }: Cursor): Promise<boolean> {
    const { channels, requests } = this.node.store;
    if (seq <= channel.droppedSeq) return true;
    const storedId = await requests.idAt(channel.id, seq);
    if (storedId !== undefined) return storedId === id;
    // The request may have been deleted since the channel was read.
    return seq <= ((await channels.byId(channel.id))?.droppedSeq ?? 0);
  }

  async #readPage({ id, lastSeq }: StoredChannel, start: Cursor): Promise<Buffer> {
    const { store, limits } = this.node;
    const batches =
      start.seq < lastSeq ? await store.requests.readAfter(id, start.seq, limits.pageBytes) : [];
    const last = batches.at(-1);
    let end = start;
    if (last) end = { seq: last.lastSeq, id: last.lastId };
    else if (start.seq < lastSeq) end = { seq: lastSeq, id: '' };
    const missed = batches.reduce((left, { count }) => left - count, end.seq - start.seq);
    return encodeMessage(
      { kind: 'page', start, end, latest: Math.max(lastSeq, end.seq), missed, now: Date.now() },
      batches.map(({ records }) => records),
    );
  }

  #queueConfirmation(channelId: number, cursor: Cursor): void {
    const unsaved = this.#unsavedConfirmations;
    if (unsaved.size === 0)
      setTimeout(() => void this.saveConfirmations(), CONFIRM_AFTER_MS).unref();
    if (cursor.seq > (unsaved.get(channelId)?.seq ?? 0)) unsaved.set(channelId, cursor);
  }

  async #recordListenerSeen(channel: ServedChannel): Promise<void> {
    const now = Date.now();
    if (Math.abs(now - channel.listenerRecordedAt) < RECORD_LISTENER_MS) return;
    channel.listenerRecordedAt = now;
    // A store that can't be written, such as one on a full disk, can still be read.
    await this.node.store.channels
      .recordListenerSeen(channel.config.id, now)
      .catch((error: unknown) => this.node.log.storeFailed(error));
  }
}
