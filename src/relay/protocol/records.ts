// A request as the relay stores it and sends it to listeners. A record is two 32-bit lengths, then
// that many bytes of JSON, then that many bytes of body. Stores hold records, so this never changes
// without a migration.
import * as v from 'valibot';
import type { HttpMessage } from '../../http/event.js';
import { MalformedMessage, parseJsonAs } from './parsing.js';

const LENGTHS_BYTES = 8;

export interface RelayedRequest extends HttpMessage {
  id: string;
  /** Milliseconds since 1970, by the relay's clock. */
  receivedAt: number;
  /** When the sender stops waiting for a handler's reply. It is null if the sender got a 200. */
  replyBy: number | null;
}

/** A record whose parts have not been copied into one buffer yet. */
export interface PendingRecord {
  head: string;
  body: Buffer;
  size: number;
}

export function prepareRecord(request: RelayedRequest): PendingRecord {
  const { id, receivedAt, replyBy, method, path, query, headers, body } = request;
  const head = JSON.stringify([id, receivedAt, replyBy, method, path, query, headers]);
  return { head, body, size: LENGTHS_BYTES + Buffer.byteLength(head) + body.length };
}

export function joinRecords(records: readonly PendingRecord[]): Buffer {
  const bytes = Buffer.allocUnsafe(records.reduce((sum, { size }) => sum + size, 0));
  let at = 0;
  for (const { head, body, size } of records) {
    const headLength = bytes.write(head, at + LENGTHS_BYTES);
    bytes.writeUInt32BE(headLength, at);
    bytes.writeUInt32BE(body.length, at + 4);
    bytes.set(body, at + LENGTHS_BYTES + headLength);
    at += size;
  }
  return bytes;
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

export interface ParsedRecords {
  requests: RelayedRequest[];
  /** How many records were whole but not valid. They are skipped, or they would block the rest. */
  unusable: number;
}

/** Throws a MalformedMessage if the bytes don't divide into whole records. */
export function parseRecords(bytes: Buffer): ParsedRecords {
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
