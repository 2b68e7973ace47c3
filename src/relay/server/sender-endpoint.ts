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
} from '../../http/intake/responses.js';
import { acknowledgementFor, recognise } from '../../providers/incoming.js';
import type { RelayedRequest } from '../protocol/records.js';
import { BatchWriter } from './batch-writer.js';
import type { RelayRoute } from './channel-directory.js';
import { LISTENER_PRESENT_MS } from './listener-messages.js';
import type { ServedChannel } from './served-channel.js';
import type { RefusalReason } from './log.js';
import type { NodeContext } from './node-context.js';
import { NO_SUCH_CHANNEL, STORE_DOWN } from './refusals.js';

const REPLY_POLL_MS = 250;
/** The callbacks that expect a certain acknowledgement or a reply are far smaller than this. */
const MAX_RECOGNISED_BYTES = 64 * 1024;

const REFUSALS = {
  address_not_allowed: textResponse(403, 'This channel takes no requests from your address.'),
  // The lowest rate is one request a second, so a second's wait is always enough.
  rate_limit: textResponse(429, 'This channel is getting too many requests.', {
    'Retry-After': '1',
  }),
  too_busy: unavailable('Too many requests are arriving on this channel at once.'),
  channel_full: unavailable('This channel is full.'),
  no_reply: NO_REPLY,
} satisfies Partial<Record<RefusalReason, HttpResponse>>;

/** Answers providers and other senders. None gets a 200 before its request is on disk. */
export class SenderEndpoint {
  readonly #writer: BatchWriter;

  constructor(private readonly node: NodeContext) {
    this.#writer = new BatchWriter(node);
  }

  async answer(
    incoming: IncomingRequest,
    route: RelayRoute & { kind: 'channel' },
  ): Promise<HttpResponse> {
    const { channel, prefix, path } = route;
    const { method, query, headers: sent } = incoming.head;
    if (channel.allowedAddresses?.includes(senderAddress(sent)) === false)
      return this.#refuse(channel, 'address_not_allowed');
    if (channel.rateLimit?.take() === false) return this.#refuse(channel, 'rate_limit');

    const body = await incoming.readBody(channel.bodyBudget).catch((error: unknown) => {
      this.node.log.refused(channel.config.name, 'bad_request');
      throw error;
    });
    const headers = prefix ? replaceHeaders(sent, [['X-Forwarded-Prefix', prefix]]) : sent;
    const receivedAt = Date.now();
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
    if (outcome === 'stored') return undefined;
    if (outcome === 'channel_full') return this.#refuse(channel, outcome);
    return outcome === 'channel_gone' ? NO_SUCH_CHANNEL : STORE_DOWN;
  }

  async #waitForReply(channel: ServedChannel, request: RelayedRequest): Promise<HttpResponse> {
    const { store, wakeups, log, limits } = this.node;
    const { id: channelId } = channel.config;
    if (channel.waitingSenders >= limits.channelWaitingSenders)
      return this.#refuse(channel, 'too_busy');
    channel.waitingSenders++;
    try {
      const hasListener =
        channel.listeners.size > 0 || (await this.#hasListenerElsewhere(channelId));
      const replyBy = request.receivedAt + (hasListener ? limits.replyDeadlineMs : 0);
      const refusal = await this.#store(channel, { ...request, replyBy });
      if (refusal) return refusal;
      const timing = { waitMs: replyBy - Date.now(), pollMs: REPLY_POLL_MS };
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
      return STORE_DOWN;
    } finally {
      channel.waitingSenders--;
    }
  }

  async #hasListenerElsewhere(channelId: number): Promise<boolean> {
    const seenAt = (await this.node.store.channels.byId(channelId))?.listenerSeenAt ?? 0;
    return Date.now() - seenAt < LISTENER_PRESENT_MS;
  }

  #refuse(channel: ServedChannel, reason: keyof typeof REFUSALS): HttpResponse {
    this.node.log.refused(channel.config.name, reason);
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
