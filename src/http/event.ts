import { randomBytes } from 'node:crypto';
import { InputError } from '../platform/errors.js';
import { USER_AGENT } from '../platform/package.js';
import { quoted } from '../platform/text.js';
import { type Header, type WebhookLabels, webhookHeaders } from './headers.js';

/** An HTTP request as its sender wrote it. */
export interface HttpMessage {
  method: string;
  /** Starts with a slash. It is empty for an account's own events, which have no path. */
  path: string;
  /** Starts with a question mark, or is empty. */
  query: string;
  /** In the sender's order and case, with repeats. Each byte of a value is one Latin-1 character. */
  headers: readonly Header[];
  body: Buffer;
}

export const SOURCE_NAMES = ['account', 'receive', 'relay'] as const;
export type SourceName = (typeof SOURCE_NAMES)[number];

/** What zerofee knows about a request. */
export interface EventLabels {
  id: string;
  source: SourceName;
  /** Milliseconds since 1970. */
  receivedAt: number;
  /** When the source says that the event was made. */
  createdAt: number | null;
  /** Null when no provider recognises the request. */
  provider: string | null;
  type: string;
  /** The id of the payment that the event is about. */
  reference: string | null;
  /** Null when the signature was not checked. */
  verified: boolean | null;
}

/** A request that someone wants delivered to a handler. Every source produces this one type. */
export interface WebhookEvent extends EventLabels, HttpMessage {
  /** The URL that the app named for a stand-in's callback. It chooses the queue. */
  callbackUrl?: string;
}

/** Adds the request to its labels. An object that is made by spreading is much slower to use. */
export function labelledEvent(labels: EventLabels, request: HttpMessage): WebhookEvent {
  return Object.assign(labels, request);
}

const OUR_USER_AGENT: Header = ['User-Agent', USER_AGENT];

/** A listener drops an id that it has seen, so the sandbox adds this to an event that it repeats. */
export const REPEAT_SUFFIX = '~repeat';

/** Builds the request for one of 0fee's own events: a POST of JSON, with no path of its own. */
export function accountRequest(labels: WebhookLabels, body: Buffer): HttpMessage {
  const headers = [
    OUR_USER_AGENT,
    ...webhookHeaders({ ...labels, id: labels.id.replace(REPEAT_SUFFIX, '') }),
  ];
  return { method: 'POST', path: '', query: '', headers, body };
}

/** Tells 0fee's own events from the requests that a provider made. */
export function isAccountEvent({ path }: Pick<HttpMessage, 'path'>): boolean {
  return path === '';
}

/** Tells whether one of the sandbox's stand-ins made this event, in a provider's own format. */
export function isStandInCallback(event: Pick<WebhookEvent, 'source' | 'path'>): boolean {
  return event.source === 'account' && !isAccountEvent(event);
}

const COUNTER_RANGE = 0x100000;

let processPart: string | undefined;
let counter = 0;

/** Makes an id for a received request. Ids rise with time, which keeps a database's index compact. */
export function newRequestId(now: number): string {
  processPart ??= randomBytes(4).toString('hex');
  counter = (counter + 1) % COUNTER_RANGE;
  return `req_${now.toString(16).padStart(11, '0')}${counter.toString(16).padStart(5, '0')}${processPart}`;
}

/** Splits event types or paths at commas and spaces. In each, `*` stands for any text. */
export function parsePatterns(typed: string): string[] {
  const patterns = typed.split(/[\s,]+/).filter(Boolean);
  if (patterns.length > 0) return patterns;
  throw new InputError(`${quoted(typed)} names no event type.`, {
    hint: 'Write one such as payment.completed or "payment.*".',
  });
}

export function matches(pattern: string, type: string): boolean {
  if (!pattern.includes('*')) return pattern === type;
  // Matching each part at its first occurrence is enough, and can't backtrack as a regular expression would.
  const [head = '', ...parts] = pattern.split('*');
  const tail = parts.pop() ?? '';
  let at = head.length;
  for (const part of parts) {
    const found = type.indexOf(part, at);
    if (found === -1) return false;
    at = found + part.length;
  }
  return type.startsWith(head) && type.endsWith(tail) && at <= type.length - tail.length;
}

/** A pattern that starts with a slash matches the request's path. Any other matches the type. */
export function matchesEvent(
  pattern: string,
  { type, path }: { type: string; path: string },
): boolean {
  return matches(pattern, isPathPattern(pattern) ? path : type);
}

export function isPathPattern(pattern: string): boolean {
  return pattern.startsWith('/');
}

/** An empty list of patterns lets every event through. */
export function matchesAny(
  patterns: readonly string[],
  event: { type: string; path: string },
): boolean {
  return patterns.length === 0 || patterns.some((pattern) => matchesEvent(pattern, event));
}
