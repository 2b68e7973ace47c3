import {
  type JsonObject,
  isJsonObject,
  textOf,
  tryParseJson,
  tryParseLoosely,
} from '../platform/json.js';
import { LIMITS, formatSize } from '../platform/limits.js';
import { parseTime } from '../platform/time.js';
import type { ApiClient, ApiRequest } from './client.js';
import { type Span, itemsAt, membersAt } from './json-spans.js';
import { snakeCase, unexpectedReply } from './replies.js';

/** Ids, types and signatures go into headers and query strings, where servers limit the length. */
const MAX_LABEL_LENGTH = 1024;

export interface ApiEvent {
  kind: 'event';
  id: string;
  type: string;
  /** The text of `data`, exactly as it arrived. It is the webhook's body. */
  data: Buffer;
  signature?: string;
  reference?: string;
  /** Milliseconds since 1970, where the server says. */
  createdAt?: number;
}

/** Something in the stream that can't be forwarded. With an id, a cursor can still move past it. */
interface UnusableEntry {
  kind: 'unusable';
  id?: string;
  problem: string;
}

export type StreamEntry = ApiEvent | UnusableEntry;

export interface EventPage {
  /** In the server's order. */
  entries: StreamEntry[];
  nextAfter?: string;
  hasMore?: boolean;
}

/** Reads one event: a WebSocket frame, or an item of a page. */
export function parseEvent(bytes: Buffer): StreamEntry {
  const members = membersAt(bytes.toString('latin1'), 0);
  if (!members) return { kind: 'unusable', problem: 'it is not a JSON object' };
  const id = labelAt(bytes, members.get('id'));
  const type = labelAt(bytes, members.get('type'));
  const data = members.get('data');
  const unusable = (problem: string): UnusableEntry => ({ kind: 'unusable', id, problem });

  if (bytes.length > LIMITS.event)
    return unusable(`it is larger than the limit of ${formatSize(LIMITS.event)}`);
  for (const { depth } of members.values()) {
    if (depth > LIMITS.jsonDepth)
      return unusable(`it is nested more than ${LIMITS.jsonDepth} levels deep`);
  }
  // This only validates the text and finds its time.
  const parsed = tryParseLoosely(bytes.toString());
  if (parsed === undefined) return unusable('it is not valid JSON');
  if (id === undefined) return unusable('it has no usable id');
  if (type === undefined) return unusable('it has no usable type');
  // Where `data` is the payment itself, its time is not the event's.
  const body = fieldOf(parsed, 'data');
  const isEnvelope = fieldOf(body, 'id') === id || fieldOf(body, 'type') === type;
  return {
    kind: 'event',
    id,
    type,
    data: data ? bytes.subarray(data.start, data.end) : Buffer.from('{}'),
    signature: labelAt(bytes, members.get('signature')),
    reference: labelAt(bytes, members.get('reference')),
    createdAt: timeIn(parsed) ?? (isEnvelope ? timeIn(body) : undefined),
  };
}

/** Takes a bare array, `{"data":[...]}`, or that inside the success wrapper. */
export function parseEventPage(bytes: Buffer): EventPage | undefined {
  const text = bytes.toString('latin1');
  let at = 0;
  let nextAfter: string | undefined;
  let hasMore: boolean | undefined;
  for (let level = 0; level < 3; level++) {
    const items = itemsAt(text, at);
    const entries = items?.map(({ start, end }) => parseEvent(bytes.subarray(start, end)));
    if (entries) return { entries, nextAfter, hasMore };
    const members = membersAt(text, at);
    const data = members?.get('data');
    if (!members || !data) break;
    nextAfter = labelAt(bytes, members.get('next_after') ?? members.get('nextAfter')) ?? nextAfter;
    const more = members.get('has_more') ?? members.get('hasMore');
    if (more) hasMore = text.slice(more.start, more.end) === 'true';
    at = data.start;
  }
  return undefined;
}

export async function listEvents(
  client: ApiClient,
  query: { after?: string; limit?: number },
  options: Pick<ApiRequest, 'retries' | 'timeoutMs' | 'signal' | 'isBackground'> = {},
): Promise<EventPage> {
  const reply = await client.request({ path: '/v1/events', query, ...options });
  const page = parseEventPage(reply.body);
  if (!page) throw unexpectedReply(reply);
  return page;
}

/** Finds the payment in a webhook's body, which is an envelope with `data` or the payment itself. */
export function paymentIn(body: Buffer | undefined, eventId?: string): JsonObject {
  const json = snakeCase(tryParseJson(body?.toString() ?? '') ?? null);
  if (!isJsonObject(json)) return {};
  if (isJsonObject(json.data)) return json.data;
  return json.id === eventId ? { ...json, id: null } : json;
}

function labelAt(bytes: Buffer, span: Span | undefined): string | undefined {
  if (!span || span.depth > 0 || span.end - span.start > MAX_LABEL_LENGTH) return undefined;
  const text = bytes.toString('utf8', span.start, span.end);
  const plain = text.startsWith('"') && !text.includes('\\');
  return (plain ? text.slice(1, -1) : textOf(tryParseJson(text))) || undefined;
}

function fieldOf(value: unknown, name: string): unknown {
  return typeof value === 'object' && value !== null ? Reflect.get(value, name) : undefined;
}

function timeIn(value: unknown): number | undefined {
  const time =
    fieldOf(value, 'created_at') ?? fieldOf(value, 'createdAt') ?? fieldOf(value, 'timestamp');
  return typeof time === 'string' ? parseTime(time) : undefined;
}
