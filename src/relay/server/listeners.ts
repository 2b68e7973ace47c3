import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { headerValues } from '../../http/headers.js';
import type { IncomingRequest } from '../../http/intake/intake-server.js';
import { type HttpResponse, type RequestHead, textResponse } from '../../http/intake/messages.js';
import { isSameSecret } from '../../platform/secrets.js';
import { hashToken } from '../channel.js';
import {
  type Cursor,
  type FetchMessage,
  type ListenerMessage,
  MAX_LISTENER_MESSAGE_BYTES,
  MAX_RELAY_MESSAGE_BYTES,
  MalformedMessage,
  type ParsedMessage,
  REFUSAL_CLOSE_CODES,
  RELAY_HEADER,
  TOKEN_HEADER,
  encodeMessage,
  listenerMessage,
  parseMessage,
} from '../protocol.js';
import type { StoredChannel } from '../stores/tables.js';
import type { ChannelDirectory, RelayRoute, ServedChannel } from './channel-directory.js';
import type { RefusalReason } from './log.js';
import type { NodeContext } from './node.js';

/** A WebSocket is cut off if the listener doesn't answer its close frame in this time. */
const CLOSE_HANDSHAKE_MS = 1000;

/** A listener tries again after any other status, and the log has that cause already. */
const REFUSALS: Record<number, [RefusalReason, string]> = {
  400: ['bad_message', "The message is not one that this relay's version of zerofee reads."],
  401: ['wrong_token', 'The token is wrong.'],
  404: ['unknown_url', 'There is no channel at this URL.'],
  429: ['too_many_listeners', 'This channel has too many listeners.'],
};

class ListenerRefusal extends Error {
  constructor(readonly status: number) {
    super(REFUSALS[status]?.[1] ?? "The relay can't serve listeners right now.");
  }
}

/** Serves listeners by WebSocket or by polling, and limits the memory that each of them can use. */
export class ListenerEndpoint {
  readonly #messages: ListenerMessages;
  readonly #sockets = new WebSocketServer({
    noServer: true,
    maxPayload: MAX_LISTENER_MESSAGE_BYTES,
  });
  #isClosed = false;

  constructor(
    private readonly node: NodeContext,
    private readonly directory: ChannelDirectory,
  ) {
    this.#messages = new ListenerMessages(node);
  }

  /** Answers one message that came as a POST. */
  async answerPoll(incoming: IncomingRequest): Promise<HttpResponse> {
    try {
      return await this.#answerPoll(await this.#authenticate(incoming.head), incoming);
    } catch (error) {
      if (!(error instanceof ListenerRefusal)) throw error;
      const status = this.#logFailure(error, this.directory.channelNameOf(incoming.head));
      return textResponse(status, error.message, { [RELAY_HEADER]: '1' });
    }
  }

  /** Opens a WebSocket, or refuses to. Returns whether the listener's token was right. */
  async upgrade(head: RequestHead, request: IncomingMessage, early: Buffer): Promise<boolean> {
    const { socket: tcpSocket } = request;
    try {
      const listener = await this.#authenticate(head);
      this.#sockets.handleUpgrade(request, tcpSocket, early, (socket) => {
        // A listener pings while it has nothing else to say.
        tcpSocket.setTimeout(this.node.limits.listenerIdleMs, () => socket.terminate());
        this.#serveSocket(listener, socket);
      });
      return true;
    } catch (error) {
      refuseUpgrade(tcpSocket, this.#logFailure(error, this.directory.channelNameOf(head)));
      return false;
    }
  }

  /** Returns the status that the listener gets. */
  #logFailure(error: unknown, channel: string | null): number {
    if (!(error instanceof ListenerRefusal)) {
      this.node.log.error(error);
      return 503;
    }
    const [reason] = REFUSALS[error.status] ?? [];
    if (reason) this.node.log.refused(channel, reason);
    return error.status;
  }

  /** Throws a ListenerRefusal unless the token is that of the channel at this URL. */
  async #authenticate(head: RequestHead): Promise<ListenerIdentity> {
    const tokenHash = hashToken(headerValues(head.headers, TOKEN_HEADER)[0] ?? '');
    const hasToken = ({ config }: ServedChannel): boolean =>
      isSameSecret(config.tokenHash, tokenHash);
    let route: RelayRoute | undefined = this.directory.route(head);
    // The channel or its token may be newer than this node's copy.
    if (route.kind !== 'channel' || !hasToken(route.channel))
      route = await this.directory.routeAfterRefresh(head);
    if (route?.kind !== 'channel') throw new ListenerRefusal(route ? 404 : 503);
    if (hasToken(route.channel)) return { channel: route.channel, tokenHash };
    throw new ListenerRefusal(401);
  }

  async #answerPoll(listener: ListenerIdentity, incoming: IncomingRequest): Promise<HttpResponse> {
    const { channel } = listener;
    const { response } = incoming;
    const parsed = parse(await incoming.readBody(channel.bodyBudget));
    const ended = new AbortController();
    if (parsed.message.kind !== 'reply') {
      // A pipelined request has no socket yet, and would never hear that its connection had closed.
      if (response.socket?.destroyed !== false) throw new ListenerRefusal(400);
      // The slot is held until the page has been sent, so pages can't pile up for a slow reader.
      const freeSlot = this.#takeListenerSlot(channel, () => ended.abort());
      response.setTimeout(this.node.limits.listenerIdleMs).once('close', () => {
        freeSlot();
        ended.abort();
      });
    }
    const body = await this.#messages.answer(listener, parsed, ended.signal);
    const headers = {
      [RELAY_HEADER]: '1',
      'Content-Type': 'application/octet-stream',
      'Cache-Control': 'no-store',
      // nginx would otherwise write a large page to a file before it sends it.
      'X-Accel-Buffering': 'no',
    };
    return { status: 200, headers, body };
  }

  /** Disconnects every listener with 503, which makes it try again. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const channel of this.directory.channels) channel.dropListeners(503);
    await this.#messages.saveConfirmations();
  }

  #serveSocket(listener: ListenerIdentity, socket: WebSocket): void {
    const ended = new AbortController();
    const drop = (status: number): void => {
      if (ended.signal.aborted) return;
      ended.abort();
      socket.close(REFUSAL_CLOSE_CODES + status);
      setTimeout(() => socket.terminate(), CLOSE_HANDSHAKE_MS).unref();
    };
    const fail = (error: unknown): void =>
      drop(this.#logFailure(error, listener.channel.config.name));
    let isAnswering = false;
    const onMessage = async (frame: unknown): Promise<void> => {
      if (ended.signal.aborted) return;
      const parsed = parse(Buffer.isBuffer(frame) ? frame : Buffer.alloc(0));
      if (parsed.message.kind === 'reply') {
        await this.#messages.answer(listener, parsed, ended.signal);
        return;
      }
      // A listener asks for a page only when it has read the last one.
      if (isAnswering || socket.bufferedAmount > MAX_RELAY_MESSAGE_BYTES)
        throw new ListenerRefusal(400);
      isAnswering = true;
      socket.send(await this.#messages.answer(listener, parsed, ended.signal));
      isAnswering = false;
    };
    socket
      .on('error', () => drop(400))
      .on('close', () => ended.abort())
      .on('message', (frame) => void onMessage(frame).catch(fail))
      .on('ping', () => {
        // Each ping is answered, so a listener that never reads could fill memory with the answers.
        if (socket.bufferedAmount > 2 * MAX_RELAY_MESSAGE_BYTES) socket.terminate();
      });
    try {
      socket.on('close', this.#takeListenerSlot(listener.channel, drop));
    } catch (error) {
      fail(error);
    }
  }

  /** Gives a listener one of the channel's slots, and returns the function that frees it. */
  #takeListenerSlot(channel: ServedChannel, drop: (status: number) => void): () => void {
    if (this.#isClosed) throw new ListenerRefusal(503);
    if (channel.listeners.size >= this.node.limits.channelListeners) throw new ListenerRefusal(429);
    channel.listeners.add(drop);
    return () => void channel.listeners.delete(drop);
  }
}

export function refuseUpgrade(socket: Duplex, status: number): void {
  const headers = `${RELAY_HEADER}: 1\r\nConnection: close\r\nContent-Length: 0`;
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${headers}\r\n\r\n`, () =>
    socket.destroy(),
  );
}

function parse(bytes: Buffer): ParsedMessage<ListenerMessage> {
  if (bytes.length > MAX_LISTENER_MESSAGE_BYTES) throw new ListenerRefusal(400);
  try {
    return parseMessage(listenerMessage, bytes);
  } catch (error) {
    throw error instanceof MalformedMessage ? new ListenerRefusal(400) : error;
  }
}

/** A node writes to the store, at most this often, that a channel has a listener. */
const RECORD_LISTENER_MS = 5000;
/** For this long after such a write, other nodes assume that the listener is still connected. */
export const LISTENER_PRESENT_MS = 20_000;
/** Confirmations are saved together after this delay. Losing one only makes a first run fetch more. */
const CONFIRM_AFTER_MS = 100;

/** Identifies a listener whose token was right when it connected. */
interface ListenerIdentity {
  channel: ServedChannel;
  tokenHash: string;
}

/** Answers a listener's messages, whether they came by WebSocket or by polling. */
class ListenerMessages {
  readonly #unsavedConfirmations = new Map<number, Cursor>();

  constructor(private readonly node: NodeContext) {}

  /** Returns the answer, or throws a ListenerRefusal. Aborting the signal ends a wait early. */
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
      if (error instanceof ListenerRefusal) throw error;
      log.storeFailed(error);
      throw new ListenerRefusal(503);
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
    if (channel.pendingReplies >= limits.channelPendingWrites) throw new ListenerRefusal(429);
    const senderGoneAt = performance.now() + limits.replyDeadlineMs;
    const { replyWrites } = channel;
    // With a limit of three, each write starts when the third one before it has ended.
    const writeToWaitFor =
      replyWrites.length < limits.channelReplyWrites ? undefined : replyWrites.shift();
    const stored = Promise.resolve(writeToWaitFor).then(async () => {
      if (performance.now() > senderGoneAt) throw new ListenerRefusal(503);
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
    if (!stored) throw new ListenerRefusal(404);
    if (!isSameSecret(stored.tokenHash, tokenHash)) throw new ListenerRefusal(401);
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
