// Defines the messages between a listener and the relay. The listener asks for one page at a time, so the
// relay holds at most one page for it, however slow it is.
//
// A message is a binary WebSocket frame or, when polling, the body of a POST or of its answer. It is
// a version byte, a 32-bit length, that many bytes of JSON, and then a payload.
import * as v from 'valibot';
import type { HttpMessage } from '../http/event.js';
import { tryParseLoosely } from '../platform/json.js';
import { LIMITS } from '../platform/limits.js';

/** This header marks a listener's request. Listeners need no path of their own, so senders can use every path. */
export const TOKEN_HEADER = 'x-zerofee-relay-token';
/** Marks the relay's answers to a listener, so that a proxy's 401 or 404 is not taken for one. */
export const RELAY_HEADER = 'x-zerofee-relay';
/** A WebSocket is refused by closing it with this number plus an HTTP status. */
export const REFUSAL_CLOSE_CODES = 4000;

/** The longest that the relay holds a fetch while it has nothing new. */
const MAX_WAIT_MS = 10_000;
const MAX_HEAD_BYTES = 32 * 1024;
export const MAX_LISTENER_MESSAGE_BYTES = LIMITS.handlerReply + 2 * MAX_HEAD_BYTES;
/** A page is small, but it may end with one request of the largest size. */
export const MAX_RELAY_MESSAGE_BYTES = LIMITS.event + 2 * 1024 * 1024;

const VERSION = 1;
const PREFIX_BYTES = 5;

const wholeNumber = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const requestId = v.pipe(v.string(), v.regex(/^[\w-]{0,64}$/));
const cursor = v.object({ seq: wholeNumber, id: requestId });

/**
 * A cursor marks the place after one request in a channel. `seq` counts the channel's requests from 1. A restored
 * backup gives out the same numbers again, and the request's `id` is what shows that.
 */
export type Cursor = v.InferOutput<typeof cursor>;

const fetchMessage = v.object({
  kind: v.literal('fetch'),
  from: v.variant('at', [
    v.object({ at: v.literal('cursor'), cursor }),
    v.object({ at: v.literal('unfetched') }),
    v.object({ at: v.literal('time'), time: wholeNumber }),
  ]),
  /** Says that every request up to the cursor is in the listener's journal. */
  confirm: v.boolean(),
  waitMs: v.pipe(wholeNumber, v.maxValue(MAX_WAIT_MS)),
});

export const listenerMessage = v.variant('kind', [
  fetchMessage,
  /** Confirms, and asks for nothing. A listener sends it as it stops. */
  v.object({ kind: v.literal('confirm'), cursor }),
  /** The payload is the body of the handler's reply. */
  v.object({
    kind: v.literal('reply'),
    requestId,
    status: v.pipe(v.number(), v.integer(), v.minValue(200), v.maxValue(999)),
    contentType: v.optional(v.pipe(v.string(), v.regex(/^[ -~]+$/))),
  }),
]);

const relayMessage = v.variant('kind', [
  /** The payload is records. */
  v.object({
    kind: v.literal('page'),
    /** The cursors before and after this page. */
    start: cursor,
    end: cursor,
    /** The number of the channel's latest request. */
    latest: wholeNumber,
    /** How many requests were removed between `start` and the first record. */
    missed: wholeNumber,
    /** The relay's clock, which the records' times go by. */
    now: wholeNumber,
  }),
  /** The store doesn't have the request that the cursor names. */
  v.object({ kind: v.literal('behind') }),
  /** Answers a confirmation. Over a WebSocket, a reply gets no answer. */
  v.object({ kind: v.literal('done') }),
]);

export type FetchMessage = v.InferOutput<typeof fetchMessage>;
export type ListenerMessage = v.InferOutput<typeof listenerMessage>;
type RelayMessage = v.InferOutput<typeof relayMessage>;

export interface ParsedMessage<Message> {
  message: Message;
  payload: Buffer;
}

export function encodeMessage(
  message: ListenerMessage | RelayMessage,
  payload: readonly Buffer[] = [],
): Buffer {
  const head = Buffer.from(JSON.stringify(message));
  const prefix = Buffer.from([VERSION, 0, 0, 0, 0]);
  prefix.writeUInt32BE(head.length, 1);
  return Buffer.concat([prefix, head, ...payload]);
}

/** Throws a MalformedMessage. */
export function parseMessage<Schema extends v.GenericSchema>(
  schema: Schema,
  bytes: Buffer,
): ParsedMessage<v.InferOutput<Schema>> {
  if (bytes.length < PREFIX_BYTES) throw new MalformedMessage('it is too short');
  if (bytes[0] !== VERSION)
    throw new MalformedMessage(`it is not in version ${VERSION} of the protocol`);
  const end = PREFIX_BYTES + bytes.readUInt32BE(1);
  if (end > Math.min(bytes.length, MAX_HEAD_BYTES))
    throw new MalformedMessage('its length is wrong');
  const message = parseJsonAs(schema, bytes.subarray(PREFIX_BYTES, end));
  if (message === undefined) throw new MalformedMessage('its fields are not valid');
  return { message, payload: bytes.subarray(end) };
}

// A request as the relay stores it and sends it to listeners. A record is two 32-bit lengths, then
// that many bytes of JSON, then that many bytes of body. The lengths are big-endian. Stores hold
// records, so this never changes without a migration.

const LENGTHS_BYTES = 8;

export interface RelayedRequest extends HttpMessage {
  id: string;
  /** Milliseconds since 1970, by the relay's clock. */
  receivedAt: number;
  /** When the sender stops waiting for a handler's reply. It is null if the sender got a 200. */
  replyBy: number | null;
}

/** Returns the record in two parts, so that its body is copied only once, into its batch. */
export function encodeRecord(request: RelayedRequest): [head: Buffer, body: Buffer] {
  const { id, receivedAt, replyBy, method, path, query, headers, body } = request;
  const json = JSON.stringify([id, receivedAt, replyBy, method, path, query, headers]);
  const head = Buffer.from(' '.repeat(LENGTHS_BYTES) + json);
  head.writeUInt32BE(head.length - LENGTHS_BYTES, 0);
  head.writeUInt32BE(body.length, 4);
  return [head, body];
}

/** The latest time that a Date can hold. */
const MAX_TIME = 8.64e15;
const time = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(MAX_TIME));
const httpToken = v.pipe(v.string(), v.regex(/^[\w!#$%&'*+.^`|~-]+$/));
const recordHead = v.tuple([
  v.pipe(v.string(), v.regex(/^[\w-]{1,64}$/)),
  time,
  v.nullable(time),
  httpToken,
  v.pipe(v.string(), v.regex(/^\/[^\0\r\n ]*$/)),
  v.pipe(v.string(), v.regex(/^(\?[^\0\r\n ]*)?$/)),
  v.array(v.tuple([httpToken, v.pipe(v.string(), v.regex(/^[^\0\r\n]*$/))])),
]);

interface ParsedRecords {
  requests: RelayedRequest[];
  /** How many records were whole but not valid. They are skipped, or they would block the rest. */
  unusable: number;
}

/** Throws a MalformedMessage if the bytes don't divide into whole records. */
function parseRecords(bytes: Buffer): ParsedRecords {
  const parsed: ParsedRecords = { requests: [], unusable: 0 };
  for (let at = 0; at < bytes.length;) {
    const headStart = at + LENGTHS_BYTES;
    if (headStart > bytes.length) throw new MalformedMessage('a record is cut short');
    const bodyStart = headStart + bytes.readUInt32BE(at);
    at = bodyStart + bytes.readUInt32BE(at + 4);
    if (at > bytes.length) throw new MalformedMessage('a record is cut short');
    if (bodyStart === headStart) throw new MalformedMessage('a record is empty');
    const head = parseJsonAs(recordHead, bytes.subarray(headStart, bodyStart));
    if (!head) {
      parsed.unusable++;
      continue;
    }
    const [id, receivedAt, replyBy, method, path, query, headers] = head;
    const body = bytes.subarray(bodyStart, at);
    parsed.requests.push({ id, receivedAt, replyBy, method, path, query, headers, body });
  }
  return parsed;
}

export type RelayPage = Extract<RelayMessage, { kind: 'page' }> & ParsedRecords;
export type FetchAnswer = RelayPage | { kind: 'behind' };

/** Throws a MalformedMessage for bytes that are not an answer to this fetch. */
export function parseFetchAnswer(bytes: Buffer, { from }: Pick<FetchMessage, 'from'>): FetchAnswer {
  const { message, payload } = parseMessage(relayMessage, bytes);
  const asked = from.at === 'cursor' ? from.cursor.seq : undefined;
  if (message.kind === 'behind' && asked !== 0) return message;
  if (message.kind !== 'page') throw new MalformedMessage('it is not a page');
  const { start, end, latest, missed } = message;
  if (start.seq !== (asked ?? start.seq))
    throw new MalformedMessage('it is not the page that was asked for');
  const records = parseRecords(payload);
  const covered = missed + records.requests.length + records.unusable;
  // A cursor that ran ahead of its records would skip requests for good.
  if (start.seq + covered !== end.seq || (covered === 0 && latest > end.seq))
    throw new MalformedMessage("its requests don't add up");
  return { ...message, ...records };
}

/** The other side sent bytes that are not a message of this protocol. The text says why, in a few words. */
export class MalformedMessage extends Error {
  override name = 'MalformedMessage';
}

/** Returns nothing if the bytes are not JSON, or not of this shape. */
function parseJsonAs<Schema extends v.GenericSchema>(
  schema: Schema,
  bytes: Buffer,
): v.InferOutput<Schema> | undefined {
  const result = v.safeParse(schema, tryParseLoosely(bytes.toString()), { abortEarly: true });
  return result.success ? result.output : undefined;
}
