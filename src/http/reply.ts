// Reads a handler's reply, for the terminal, the inspector and reports alike.
import { STATUS_CODES } from 'node:http';
import { Parser } from 'htmlparser2';
import { type HttpReply, headerOf, isSuccess } from './client.js';
import type { JsonFields } from '../platform/json.js';
import { LIMITS } from '../platform/limits.js';
import type { NetworkFailure } from './network-failure.js';
import { redact } from '../platform/secrets.js';
import { count, decodeBytes, excerpt } from '../platform/text.js';
import { decodeContent } from './body.js';
import { type Header, headerValues } from './headers.js';

/** A compressed body may grow to this size. Only its start is kept. */
const MAX_DECODED_BYTES = 16 * LIMITS.handlerReply;
const SUMMARY_LENGTH = 200;
/** What these elements hold is not part of the page's text. */
const HIDDEN_ELEMENT = /^(title|script|style|svg|template)$/;
/** These sit inside a line of text, so they don't separate two words. */
const INLINE_ELEMENT = /^(a|b|code|em|i|small|span|strong|u)$/;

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
  if (reply.body.length === 0) return '';
  const encoding = reply.headers['content-encoding']?.toString() ?? '';
  const bytes = decodeContent(reply.body, encoding, MAX_DECODED_BYTES);
  const contentType = headerOf(reply, 'content-type');
  const text = bytes && decodeBytes(bytes.subarray(0, LIMITS.handlerReply), { contentType });
  if (text !== undefined) return text;
  const problem = bytes
    ? 'that are not text'
    : `with Content-Encoding "${excerpt(encoding, 40)}" that can't be shown`;
  return `(${count(reply.body.length, 'byte')} ${problem})`;
}

/** Takes the readable text out of an HTML page, for display as plain text. */
function readHtml(html: string): { title: string; text: string } {
  const found = { title: '', text: '' };
  let hiddenBy: string | undefined;
  const separate = (name: string): void => {
    if (!INLINE_ELEMENT.test(name)) found.text += ' ';
  };
  new Parser({
    onopentagname(name) {
      separate(name);
      if (HIDDEN_ELEMENT.test(name)) hiddenBy ??= name;
    },
    onclosetag(name) {
      separate(name);
      if (name === hiddenBy) hiddenBy = undefined;
    },
    ontext(text) {
      if (hiddenBy === undefined) found.text += text;
      else if (hiddenBy === 'title') found.title += text;
    },
  }).end(html);
  const tidy = (text: string): string => text.replace(/\s+/g, ' ').trim();
  return { title: tidy(found.title), text: tidy(found.text) };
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
