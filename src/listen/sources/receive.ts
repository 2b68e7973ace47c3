import { setMaxListeners } from 'node:events';
import { isIPv6 } from 'node:net';
import { decodeContent } from '../../http/body.js';
import {
  type EventLabels,
  type HttpMessage,
  type WebhookEvent,
  labelledEvent,
  matchesEvent,
  newRequestId,
} from '../../http/event.js';
import { headerValues, isFromAnotherSite } from '../../http/headers.js';
import type { IncomingRequest, IntakeServer } from '../../http/intake/intake-server.js';
import {
  type HandlerReply,
  type HttpResponse,
  NO_REPLY,
  REPLY_DEADLINE_MS,
  RequestRefusal,
  acknowledgement,
  handlerResponse,
  refusal,
  unavailable,
} from '../../http/intake/messages.js';
import type { Reply } from '../../http/reply.js';
import { InputError } from '../../platform/errors.js';
import { withBrackets } from '../../platform/hosts.js';
import { LIMITS, formatSize } from '../../platform/limits.js';
import { cleanPasted, quoted } from '../../platform/text.js';
import { aborted, after } from '../../platform/waiting.js';
import {
  AWAITED_TYPES,
  type Recognition,
  acknowledgementFor,
  isAuthentic,
  recognise,
} from '../../providers/incoming.js';
import { RECEIVE_KEY } from '../journal/types.js';
import type { ListenNotice } from '../notices.js';
import { Inbox } from './inbox.js';
import type { Batch, Source, SourceStep, WaitingSender } from './source.js';

const LOOPBACK = '127.0.0.1';

export interface ReceiveAddress {
  host: string;
  port: number;
}

/** Parses `8080`, `0.0.0.0:8080` or `[::1]:8080`. */
export function parseReceiveAddress(typed: string): ReceiveAddress {
  const text = cleanPasted(typed).replace(/^http:\/\/(.*?)\/?$/i, '$1');
  const [, ipv6, name, port] = /^(?:(?:\[(.+)\]|([\w.-]*)):)?(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535 || (ipv6 !== undefined && !isIPv6(ipv6))) {
    throw new InputError(`${quoted(typed)} is not a port, or a host and a port.`, {
      hint: 'Write it as 8080, or as 0.0.0.0:8080 to let other machines in. 0 takes any free port.',
    });
  }
  const host = ipv6 ?? (name && name.toLowerCase() !== 'localhost' ? name : LOOPBACK);
  return { host, port: Number(port) };
}

function urlOf({ host, port }: ReceiveAddress): string {
  return `http://${withBrackets(host)}:${port}`;
}

/** At a stop, a handler gets this long to reply to a waiting sender. It keeps a stop within two seconds. */
const REPLY_GRACE_MS = 500;
/** Connections stay open a little longer, so that a sender who got no reply can be told so. */
const CLOSING_GRACE_MS = REPLY_GRACE_MS + 100;
/** A sender learns only that it should try again. The user is told why. */
const NOT_STORED = unavailable("zerofee can't store requests right now.");

interface ReceiveOptions {
  address: ReceiveAddress;
  verificationKeys: ReadonlyMap<string, string>;
  /** The types and paths whose senders get the handler's own reply, besides those that providers declare. */
  waitForReply: readonly string[];
  trustProxy: boolean;
  onNotice: (notice: ListenNotice) => void;
}

/** A request that has been read and whose sender has had no answer yet. */
interface Arrival {
  event: WebhookEvent;
  onStored: (problem?: string) => void;
  waitingSender?: WaitingSender;
}

/** Takes requests on a local port, and answers each one only after it is stored. */
export class ReceiveSource implements Source {
  readonly name = 'receive';
  readonly key = RECEIVE_KEY;
  readonly #inbox = new Inbox<Arrival>({ passesLoneItemAtOnce: false });
  readonly #repliesEnded = new AbortController();

  constructor(private readonly options: ReceiveOptions) {
    setMaxListeners(0, this.#repliesEnded.signal);
  }

  async *read(_: unknown, signal: AbortSignal): AsyncGenerator<SourceStep> {
    const { address, trustProxy, onNotice } = this.options;
    const intake = await import('../../http/intake/intake-server.js');
    const server = new intake.IntakeServer({
      trustProxy,
      answer: (request) => this.#answer(request),
      onError: (error) => onNotice({ kind: 'source_error', error }),
    });
    const port = await server.listen(address.host, address.port);
    const ended = new AbortController();
    const closed = aborted(AbortSignal.any([signal, ended.signal])).then(() => this.#close(server));
    try {
      // Every request in the journal was acknowledged, so a plain start goes on with them.
      yield { kind: 'start_sending', withBacklog: true };
      yield { kind: 'ready', url: urlOf({ ...address, port }) };
      for (;;) {
        const arrivals = await this.#inbox.take();
        if (arrivals.length === 0) return;
        for (const batch of batchesOf(arrivals)) yield batch;
      }
    } finally {
      ended.abort();
      await closed;
    }
  }

  async #close(server: IntakeServer): Promise<void> {
    const cancelTimer = after(REPLY_GRACE_MS, () => this.#repliesEnded.abort());
    await server.close(CLOSING_GRACE_MS);
    cancelTimer();
    this.#repliesEnded.abort();
    this.#inbox.end();
  }

  async #answer(incoming: IncomingRequest): Promise<HttpResponse> {
    const { verificationKeys, waitForReply, onNotice } = this.options;
    const { head } = incoming;
    let body: Buffer;
    try {
      if (isFromAnotherSite(head.headers))
        throw refusal(403, 'Requests from a web page on another site are not taken.');
      body = await incoming.readBody();
    } catch (error) {
      if (error instanceof RequestRefusal)
        onNotice({ kind: 'request_refused', why: error.message });
      throw error;
    }
    const receivedAt = Date.now();
    const labels = { id: newRequestId(receivedAt), source: this.name, receivedAt } as const;
    // In Node 20, `{ ...head, body }` leaves garbage that only a full collection frees.
    const { method, path, query, headers } = head;
    const request = { method, path, query, headers, body };
    const { event, recognition } = labelRequest(request, labels, verificationKeys);
    const isChosen = waitForReply.some((pattern) => matchesEvent(pattern, event));
    const waits = isChosen || AWAITED_TYPES.includes(event.type);
    return new Promise((respond) => {
      const onStored = (problem?: string): void => {
        if (problem !== undefined) respond(NOT_STORED);
        else if (!waits) respond(acknowledgement(acknowledgementFor(recognition)));
      };
      if (!waits) return this.#inbox.add({ event, onStored });
      const waitingSender: WaitingSender = {
        withinMs: REPLY_DEADLINE_MS,
        // Unless the user says otherwise, what looks like a question may be the only news of a payment.
        staysQueued: !isChosen,
        signal: this.#repliesEnded.signal,
        onReply: (reply) => respond(reply ? handlerResponse(replyForSender(reply)) : NO_REPLY),
      };
      this.#inbox.add({ event, onStored, waitingSender });
    });
  }
}

/** Groups the arrivals, so that they share one wait for the disk. One whose sender waits goes alone. */
function* batchesOf(arrivals: Arrival[]): Generator<Batch> {
  const queued = arrivals.filter(({ waitingSender }) => !waitingSender);
  if (queued.length > 0) {
    yield {
      kind: 'batch',
      events: queued.map(({ event }) => event),
      onStored: (problem) => queued.forEach(({ onStored }) => onStored(problem)),
    };
  }
  for (const { event, onStored, waitingSender } of arrivals)
    if (waitingSender) yield { kind: 'batch', events: [event], onStored, waitingSender };
}

// What `--receive` and `--relay` both do with a provider's request.

/** Recognises a provider's request and, if we hold that provider's key, verifies it as of its arrival. */
export function labelRequest(
  request: HttpMessage,
  { id, source, receivedAt }: Pick<EventLabels, 'id' | 'source' | 'receivedAt'>,
  verificationKeys: ReadonlyMap<string, string>,
): { event: WebhookEvent; recognition: Recognition } {
  const recognition = recognise(request);
  const { provider, type, reference } = recognition;
  const key = provider && verificationKeys.get(provider.name);
  const verified =
    provider && key !== undefined ? isAuthentic(provider, request, key, receivedAt) : null;
  const event = labelledEvent(
    {
      id,
      source,
      receivedAt,
      createdAt: null,
      provider: provider?.name ?? null,
      type,
      reference,
      verified,
    },
    request,
  );
  return { event, recognition };
}

/**
 * Picks what a waiting sender gets of a handler's reply. Compression is undone, since its header is
 * not passed back. A part of a body is never passed off as the whole: the sender gets 502.
 */
export function replyForSender(reply: Reply): HandlerReply {
  const { status, headers = [], bytes = Buffer.alloc(0), incomplete } = reply;
  const limit = formatSize(LIMITS.handlerReply);
  if (incomplete === 'too_large') return badGateway(`is larger than ${limit}`);
  if (incomplete) return badGateway('ended too early');
  const encoding = headerValues(headers, 'content-encoding').join();
  const body = bytes.length === 0 ? bytes : decodeContent(bytes, encoding, LIMITS.handlerReply);
  if (!body) return badGateway(`can't be decompressed within ${limit}`);
  return { status, contentType: headerValues(headers, 'content-type')[0] ?? null, body };
}

function badGateway(problem: string): HandlerReply {
  const body = Buffer.from(`The handler's reply ${problem}.\n`);
  return { status: 502, contentType: 'text/plain; charset=utf-8', body };
}
