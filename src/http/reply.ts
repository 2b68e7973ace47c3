// Reads a handler's reply, for the terminal, the inspector and reports alike.
import { STATUS_CODES } from 'node:http';
import { type HttpReply, headerOf, isSuccess } from './client.js';
import { codeOf } from '../platform/errors.js';
import type { JsonFields } from '../platform/json.js';
import { LIMITS } from '../platform/limits.js';
import type { NetworkFailure } from './network-failure.js';
import { redact } from '../platform/secrets.js';
import { count, excerpt } from '../platform/text.js';
import { decodeContent } from './body.js';
import { type Header, headerValues } from './headers.js';
import { readHtml } from './html-text.js';

/** A compressed body may grow to this size. Only its start is kept. */
const MAX_DECODED_BYTES = 16 * LIMITS.handlerReply;
/** A browser looks this far into a page for its charset. */
const CHARSET_SCAN_BYTES = 1024;
const SUMMARY_LENGTH = 200;

/** PHP prints this in HTML or in plain text, and an uncaught exception adds a trace before "on line". */
const PHP_FATAL = /(?:^|[\n>]|PHP )((?:Fatal|Parse) error)(?:<\/b>)?: /g;
const PHP_WARNING =
  /(?:^|[\n>]|PHP )(Warning|Notice|Deprecated)(?:<\/b>)?: (?=.{0,1000} on line (?:<i>|<b>)?\d)/g;

export interface Reply {
  kind: 'reply';
  status: number;
  /** The body as text, decompressed and decoded, with credentials masked. */
  body: string;
  /** With credentials masked. Attempts from version 1 of the journal have none. */
  headers?: readonly Header[];
  location?: string;
  /** The host of the proxy that sent the request on, and that may have answered in its place. */
  proxy?: string;
  /** The body as it arrived, to pass back to a sender that waits. It is never stored or shown. */
  bytes?: Buffer;
  /** Why `bytes` are only the start of the body. */
  incomplete?: HttpReply['incomplete'];
}

/** The result of one request to a handler: a reply or a network failure. */
export type Answer = { durationMs: number } & (Reply | ({ kind: 'failure' } & NetworkFailure));

export function isAccepted(answer: Answer): boolean {
  return answer.kind === 'reply' && isSuccess(answer.status);
}

/** Gives the fields that every JSON form of an answer has. With no answer, `error` says why. */
export function answerFields(answer: Answer): JsonFields {
  return answer.kind === 'reply'
    ? { status: answer.status, duration_ms: answer.durationMs }
    : { status: null, duration_ms: answer.durationMs, error: answer.message };
}

/** Returns text such as `200 OK`, or why there was no answer. */
export function describeAnswer(answer: Answer): string {
  if (answer.kind === 'failure') return answer.message;
  return `${answer.status} ${STATUS_CODES[answer.status] ?? ''}`.trim();
}

/** Turns a reply's bytes into text: it undoes compression and follows the charset. */
export function decodeReply(reply: Pick<HttpReply, 'headers' | 'body'>): string {
  const encoding = reply.headers['content-encoding']?.toString();
  const bytes = encoding === undefined ? reply.body : decompress(reply.body, encoding);
  if (!bytes) {
    const size = count(reply.body.length, 'byte');
    return `(${size} with Content-Encoding "${excerpt(encoding ?? '', 40)}" that can't be shown)`;
  }
  const text = bytes.toString();
  // Nearly every reply is UTF-8. Only NULs, escapes or invalid bytes can mean that it is not.
  // eslint-disable-next-line no-control-regex
  if (!/[\0\x1b\ufeff\ufffd]/.test(text)) return text;
  return decodeCharset(bytes, headerOf(reply, 'content-type') ?? '', text);
}

function decompress(body: Buffer, encoding: string): Buffer | undefined {
  if (body.length === 0) return body;
  return decodeContent(body, encoding, MAX_DECODED_BYTES)?.subarray(0, LIMITS.handlerReply);
}

function decodeCharset(bytes: Buffer, contentType: string, asUtf8: string): string {
  const start = bytes.toString('latin1', 0, CHARSET_SCAN_BYTES);
  const named = /(?:charset|encoding)=["']?([\w-]{1,40})/i;
  const charset =
    charsetOfByteOrderMark(start) ?? named.exec(contentType)?.[1] ?? named.exec(start)?.[1];
  if (charset === undefined && asUtf8.includes('\0'))
    return `(${count(bytes.length, 'byte')} that are not text)`;
  // The limit may have cut the last character in two, and `stream` then leaves it out.
  const stream = bytes.length >= LIMITS.handlerReply;
  const decode = (label: string): string => new TextDecoder(label).decode(bytes, { stream });
  if (charset === undefined) {
    const utf8 = decode('utf-8');
    return utf8.includes('\ufffd') ? decode('windows-1252') : utf8;
  }
  try {
    return decode(charset);
  } catch (error) {
    if (codeOf(error) === 'ERR_ENCODING_NOT_SUPPORTED') return asUtf8;
    throw error;
  }
}

function charsetOfByteOrderMark(start: string): string | undefined {
  if (start.startsWith('\xef\xbb\xbf')) return 'utf-8';
  if (start.startsWith('\xff\xfe')) return 'utf-16le';
  return start.startsWith('\xfe\xff') ? 'utf-16be' : undefined;
}

/** Says whether the body is HTML. Many servers label every reply so, and the text must agree. */
export function isHtml({ body, headers = [] }: Reply): boolean {
  if (/^\s*<(!doctype html|html|head|body|title|h1|br|pre|div|p)\b/i.test(body.slice(0, 200)))
    return true;
  const [type = ''] = headerValues(headers, 'content-type');
  return /html/i.test(type) && /<\/[a-z]|<br\b/i.test(body) && !/^\s*[{[]/.test(body);
}

/**
 * Gives what the handler said as one printable line: an HTML page's title and text, or else the start
 * of the body. It is empty when there was no reply or no body.
 */
export function summariseReply(answer: Answer, maxLength = SUMMARY_LENGTH): string {
  if (answer.kind === 'failure') return '';
  if (!isHtml(answer)) return excerpt(answer.body, maxLength);
  const { title, text } = readHtml(answer.body);
  // Most error pages repeat their title as the first heading.
  const parts = text.startsWith(title) ? [text] : [title, text];
  // Markup may have hidden a key from the first masking.
  return excerpt(redact(parts.filter(Boolean).join(': ')), maxLength);
}

/** Describes a crash or a warning that hides behind a 2xx. PHP prints both there when it displays errors. */
export function replyProblem(answer: Answer): string | undefined {
  return replyCrash(answer) ?? phpMessageIn(answer, PHP_WARNING, 'warning');
}

export function replyCrash(answer: Answer): string | undefined {
  return phpMessageIn(answer, PHP_FATAL, 'crash');
}

function phpMessageIn(answer: Answer, pattern: RegExp, noun: string): string | undefined {
  if (answer.kind === 'failure' || !isSuccess(answer.status)) return undefined;
  const { body } = answer;
  if (!body.includes(' on line ')) return undefined;
  const [first, ...others] = body.matchAll(pattern);
  if (!first) return undefined;
  const [line = ''] = body.slice(body.indexOf(first[1] ?? '', first.index)).split('\n', 1);
  const more = others.length > 0 ? ` (and ${others.length} more)` : '';
  return `The reply holds a PHP ${noun}. ${excerpt(readHtml(line).text, SUMMARY_LENGTH)}${more}`;
}
