// This file is part of the `zerofee-cli/webhooks` export, so it imports no package.
import { createHmac, timingSafeEqual } from 'node:crypto';

export const TOLERANCE_SECONDS = 300;

export interface SignOptions {
  /** The body's exact bytes, or its text. */
  payload: string | Uint8Array;
  /** The whole `whsec_...` string. */
  secret: string;
  /** Seconds since 1970. Now, unless given. */
  timestamp?: number;
}

export interface VerifyOptions {
  /** The body as it arrived, before any parsing. */
  payload: string | Uint8Array;
  /** The `X-ZeroFee-Signature` header. */
  signature: string | readonly string[] | null | undefined;
  secret: string;
  /** How many seconds the timestamp may be from now: 300 unless given, and 0 for any. */
  tolerance?: number;
}

interface SignatureParts {
  timestamp: number;
  /** More than one while a secret is being replaced. */
  digests: string[];
}

export function unixTime(): number {
  return Math.floor(Date.now() / 1000);
}

/** Returns the value of `X-ZeroFee-Signature`: `t=<seconds>,v1=<HMAC-SHA256 of "<t>.<body>">`. */
export function sign({ payload, secret, timestamp = unixTime() }: SignOptions): string {
  return timestampedSignature(payload, secret, timestamp, '.');
}

/** Does what `sign` does, with another separator between the time and the body. */
export function timestampedSignature(
  payload: string | Uint8Array,
  secret: string,
  timestamp: number,
  separator: string,
): string {
  return `t=${timestamp},v1=${digest(payload, secret, timestamp, separator).toString('hex')}`;
}

/** Tells whether the signature is valid and recent. Digests are compared in constant time. */
export function verifySignature(options: VerifyOptions): boolean {
  const { payload, signature, secret, tolerance = TOLERANCE_SECONDS } = options;
  const parts = typeof signature === 'string' ? parseSignature(signature) : undefined;
  // With an empty secret, as from an unset variable, anyone could sign.
  if (!parts || !secret) return false;
  const isRecent = tolerance === 0 || Math.abs(unixTime() - parts.timestamp) <= tolerance;
  return isRecent && signedForm(payload, parts, secret) !== undefined;
}

/**
 * Tells which text the signature was made from, or nothing if it matches neither. 0fee's articles
 * sign sorted, compact JSON but post the body without sorting it, so the two may differ.
 */
export function signedForm(
  payload: string | Uint8Array,
  parts: SignatureParts,
  secret: string,
): 'bytes' | 'sorted_json' | undefined {
  if (isSignatureOf(payload, parts, secret)) return 'bytes';
  const sorted = sortedJson(payload);
  return sorted !== undefined && isSignatureOf(sorted, parts, secret) ? 'sorted_json' : undefined;
}

export function parseSignature(header: string): SignatureParts | undefined {
  // Nearly every header has this form, and listen reads one for each attempt.
  const [, seconds, digest] = /^t=([1-9]\d{0,14}),v1=([\da-f]{64})$/.exec(header) ?? [];
  if (digest) return { timestamp: Number(seconds), digests: [digest] };
  const fields = header.split(',').map((field) => field.trim());
  const [time = '', ...otherTimes] = fields.filter((field) => field.startsWith('t='));
  const digests = fields.filter((field) => /^v1=[\da-f]{64}$/i.test(field));
  const hasOneTime = /^t=(0|[1-9]\d{0,14})$/.test(time) && otherTimes.length === 0;
  if (!hasOneTime || digests.length === 0) return undefined;
  return { timestamp: Number(time.slice(2)), digests: digests.map((field) => field.slice(3)) };
}

/** Tells whether any of the signature's digests fits the payload. It compares in constant time. */
export function isSignatureOf(
  payload: string | Uint8Array,
  { timestamp, digests }: SignatureParts,
  secret: string,
  separator?: string,
): boolean {
  const expected = digest(payload, secret, timestamp, separator);
  return digests.some((hex) => timingSafeEqual(Buffer.from(hex, 'hex'), expected));
}

/** It isn't exported, because the published types must not need Node's `Buffer`. */
function digest(
  payload: string | Uint8Array,
  secret: string,
  timestamp: number,
  separator = '.',
): Buffer {
  return createHmac('sha256', secret).update(`${timestamp}${separator}`).update(payload).digest();
}

/** Anyone can send a body, so the work that one can cause before it is verified is bounded. */
const MAX_LENGTH = 1024 * 1024;
const MAX_DEPTH = 64;

/** Matches a string, a bracket or a literal. Commas, colons and spaces fall between the matches. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[^\s"[\]{},:]+/g;

/**
 * Returns a JSON object as Python's `json.dumps(sort_keys=True, separators=(',', ':'))` prints it,
 * with each number as it was written. Returns nothing for any other body, and for one that repeats
 * a key, since parsers disagree on which of the two values counts.
 */
export function sortedJson(payload: string | Uint8Array): string | undefined {
  const text = objectText(payload);
  if (text === undefined) return undefined;
  let items: string[] = [];
  const parents: string[][] = [];
  for (const [token] of text.matchAll(TOKEN)) {
    if (token === '{' || token === '[') {
      if (parents.push(items) > MAX_DEPTH) return undefined;
      items = [];
    } else if (token === '}' || token === ']') {
      const printed = token === '}' ? printObject(items) : `[${items.join(',')}]`;
      if (printed === undefined) return undefined;
      items = parents.pop() ?? [];
      items.push(printed);
    } else {
      items.push(token.includes('\\') ? JSON.stringify(JSON.parse(token)) : token);
    }
  }
  return items[0]?.replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Returns the body's text if it is a JSON object in valid UTF-8, with nothing around it. */
function objectText(payload: string | Uint8Array): string | undefined {
  if (payload.length > MAX_LENGTH) return undefined;
  try {
    const text =
      typeof payload === 'string'
        ? payload
        : new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(payload);
    if (!text.startsWith('{') || !text.endsWith('}')) return undefined;
    JSON.parse(text);
    return text;
  } catch {
    return undefined;
  }
}

/** `items` holds each printed key followed by its printed value. */
function printObject(items: readonly string[]): string | undefined {
  const members = new Map<string, { order: Buffer; text: string }>();
  for (let at = 0; at < items.length; at += 2) {
    const [key = '', value = ''] = items.slice(at, at + 2);
    const name = String(JSON.parse(key));
    if (members.has(name)) return undefined;
    // Python sorts by code point, which is the order of UTF-8 and not that of JavaScript's strings.
    members.set(name, { order: Buffer.from(name), text: `${key}:${value}` });
  }
  const sorted = [...members.values()].sort((a, b) => a.order.compare(b.order));
  return `{${sorted.map(({ text }) => text).join(',')}}`;
}
