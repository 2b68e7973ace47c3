import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { isSameSecret } from '../../platform/secrets.js';
import type { IncomingRequest } from '../../http/intake/intake-server.js';
import type { RequestHead } from '../../http/intake/request-head.js';
import { type HttpResponse, RequestRefusal } from '../../http/intake/responses.js';
import { hashToken } from '../channel.js';
import {
  type ListenerMessage,
  MAX_LISTENER_MESSAGE_BYTES,
  MAX_RELAY_MESSAGE_BYTES,
  type ParsedMessage,
  REFUSAL_CLOSE_CODES,
  RELAY_HEADER,
  parseListenerMessage,
} from '../protocol/messages.js';
import { MalformedMessage } from '../protocol/parsing.js';
import type { ChannelDirectory, RelayRoute } from './channel-directory.js';
import { ListenerMessages, type ListenerIdentity } from './listener-messages.js';
import type { ServedChannel } from './served-channel.js';
import type { NodeContext } from './node-context.js';
import { listenerRefusal } from './refusals.js';

/** A WebSocket is cut off if the listener doesn't answer its close frame in this time. */
const CLOSE_HANDSHAKE_MS = 1000;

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

  /** Throws a RequestRefusal unless the token is that of the channel at this URL. */
  async authenticate(head: RequestHead, token: string): Promise<ListenerIdentity> {
    const tokenHash = hashToken(token);
    const hasToken = ({ config }: ServedChannel): boolean =>
      isSameSecret(config.tokenHash, tokenHash);
    let route: RelayRoute | undefined = this.directory.route(head);
    // The channel or its token may be newer than this node's copy.
    if (route.kind !== 'channel' || !hasToken(route.channel))
      route = await this.directory.routeAfterRefresh(head);
    if (route?.kind !== 'channel') throw listenerRefusal(route ? 404 : 503);
    if (hasToken(route.channel)) return { channel: route.channel, tokenHash };
    this.node.log.refused(route.channel.config.name, 'wrong_token');
    throw listenerRefusal(401);
  }

  /** Answers one message that came as a POST. Throws a RequestRefusal. */
  async answerPoll(listener: ListenerIdentity, incoming: IncomingRequest): Promise<HttpResponse> {
    const { channel } = listener;
    const { response } = incoming;
    const parsed = parse(await incoming.readBody(channel.bodyBudget));
    const ended = new AbortController();
    if (parsed.message.kind !== 'reply') {
      // A pipelined request has no socket yet, and would never hear that its connection had closed.
      if (response.socket?.destroyed !== false) throw listenerRefusal(400);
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

  acceptSocket(
    listener: ListenerIdentity,
    request: IncomingMessage,
    tcpSocket: Duplex,
    head: Buffer,
  ): void {
    this.#sockets.handleUpgrade(request, tcpSocket, head, (socket) => {
      // A listener pings while it has nothing else to say.
      request.socket.setTimeout(this.node.limits.listenerIdleMs, () => socket.terminate());
      this.#serveSocket(listener, socket);
    });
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
    const fail = (error: unknown): void => {
      if (!(error instanceof RequestRefusal)) this.node.log.error(error);
      drop(error instanceof RequestRefusal ? error.response.status : 503);
    };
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
        throw listenerRefusal(400);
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
    if (this.#isClosed) throw listenerRefusal(503);
    if (channel.listeners.size >= this.node.limits.channelListeners) throw listenerRefusal(429);
    channel.listeners.add(drop);
    return () => void channel.listeners.delete(drop);
  }
}

function parse(bytes: Buffer): ParsedMessage<ListenerMessage> {
  if (bytes.length > MAX_LISTENER_MESSAGE_BYTES) throw listenerRefusal(400);
  try {
    return parseListenerMessage(bytes);
  } catch (error) {
    throw error instanceof MalformedMessage ? listenerRefusal(400) : error;
  }
}
