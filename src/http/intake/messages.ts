// The head of a request as the intake takes it, and the answers that its sender can get.
import type { IncomingMessage } from 'node:http';
import type { HttpMessage } from '../event.js';
import { type Header, headerValues, replaceHeaders } from '../headers.js';
import { splitPath } from '../target.js';
/** Holds the answer that a sender gets. */
export interface HttpResponse {
  status: number;
  headers: Record<string, string>;
  body: Buffer | string;
}

export function textResponse(
  status: number,
  text: string,
  headers: Record<string, string> = {},
): HttpResponse {
  return {
    status,
    headers: { 'Content-Type': 'text/plain; charset=utf-8', ...headers },
    body: `${text}\n`,
  };
}

/** Tells the sender to try again later, because the request was not stored. */
export function unavailable(reason: string): HttpResponse {
  return textResponse(503, `${reason} The request was not stored.`, { 'Retry-After': '5' });
}

/** Confirms that a request is stored, with the JSON that its provider expects, if there is any. */
export function acknowledgement(json?: string): HttpResponse {
  if (json === undefined) return { status: 200, headers: {}, body: '' };
  return { status: 200, headers: { 'Content-Type': 'application/json' }, body: json };
}

/** Holds the parts of a handler's reply that a waiting sender gets. */
export interface HandlerReply {
  status: number;
  contentType: string | null;
  body: Buffer;
}

/** Passes a handler's reply back to the sender. A browser can't run it as a page, and it sets no cookie. */
export function handlerResponse({ status, contentType, body }: HandlerReply): HttpResponse {
  const headers: Record<string, string> = {
    'Content-Security-Policy': "sandbox; default-src 'none'",
    'X-Content-Type-Options': 'nosniff',
  };
  if (contentType !== null && /^[ -~]+$/.test(contentType)) headers['Content-Type'] = contentType;
  return { status, headers, body };
}

/** A sender that needs the handler's reply waits this long for it, and then gets NO_REPLY. */
export const REPLY_DEADLINE_MS = 5000;
export const NO_REPLY = textResponse(504, 'No handler replied in time.');

/** This error answers a request without taking it. */
export class RequestRefusal extends Error {
  override name = 'RequestRefusal';

  constructor(readonly response: HttpResponse) {
    super(response.body.toString().trim());
  }
}

export function refusal(
  status: number,
  text: string,
  headers?: Record<string, string>,
): RequestRefusal {
  return new RequestRefusal(textResponse(status, text, headers));
}

export type RequestHead = Omit<HttpMessage, 'body'>;

/** Each header costs far more memory than its bytes, so their number has a limit of its own. */
export const MAX_HEADERS = 1000;

/** These describe one connection, so they are never passed on. */
const HOP_BY_HOP = new Set([
  'connection',
  'expect',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

/** A handler trusts these headers, so only a trusted proxy may set them. */
const SET_BY_PROXIES = new Set([
  'forwarded',
  'x-forwarded-for',
  'x-forwarded-host',
  'x-forwarded-port',
  'x-forwarded-prefix',
  'x-forwarded-proto',
]);

/** Reads a request's line and headers into the form in which they are stored and passed on. */
export function readHead(incoming: IncomingMessage, trustProxy: boolean): RequestHead {
  const { method = 'GET', url = '', rawHeaders, socket } = incoming;
  if (rawHeaders.length > 2 * MAX_HEADERS)
    throw refusal(431, `A request may have at most ${MAX_HEADERS} headers.`);
  // `headers` would fold the names' case and the repeats.
  const sent: Header[] = [];
  for (let at = 0; at < rawHeaders.length; at += 2)
    sent.push([rawHeaders[at] ?? '', rawHeaders[at + 1] ?? '']);
  const [host, secondHost] = headerValues(sent, 'host');
  if (secondHost !== undefined) throw refusal(400, 'A request may have only one Host header.');
  if (headerValues(sent, 'transfer-encoding').some((value) => value.toLowerCase() !== 'chunked'))
    throw refusal(400, 'The only Transfer-Encoding that is taken is chunked.');

  const namedByConnection = new Set(
    headerValues(sent, 'connection')
      .join()
      .toLowerCase()
      .split(/\s*,\s*/),
  );
  const headers = sent.filter(([name]) => {
    const lower = name.toLowerCase();
    if (lower === 'host') return true;
    if (HOP_BY_HOP.has(lower) || namedByConnection.has(lower)) return false;
    if (SET_BY_PROXIES.has(lower)) return trustProxy;
    // PHP reads X_Forwarded_For as X-Forwarded-For, and a proxy lets that spelling through.
    return !SET_BY_PROXIES.has(lower.replaceAll('_', '-'));
  });
  const publicHost = trustProxy ? firstListed(headers, 'x-forwarded-host') : undefined;
  const observed: [string, string | undefined][] = [
    ['X-Forwarded-Host', host],
    ['X-Forwarded-Proto', 'encrypted' in socket ? 'https' : 'http'],
    ['X-Forwarded-For', socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '')],
  ];
  for (const [name, value] of observed) {
    const isGiven = trustProxy && headerValues(headers, name.toLowerCase()).length > 0;
    if (value !== undefined && !isGiven) headers.push([name, value]);
  }
  const { path, query } = splitRequestTarget(url);
  return {
    method,
    path,
    query,
    // Some tunnels rewrite Host, but a signature covers the one that the sender wrote.
    headers: publicHost ? replaceHeaders(headers, [['Host', publicHost]]) : headers,
  };
}

function firstListed(headers: readonly Header[], name: string): string | undefined {
  return headerValues(headers, name)[0]?.split(',')[0]?.trim();
}

/** Drops the origin of a request that is written for a proxy, so that it can't choose where it goes. */
function splitRequestTarget(url: string): Pick<RequestHead, 'path' | 'query'> {
  const target = url.startsWith('/') ? url : url.replace(/^https?:\/\/[^/?#]*\/?/i, '/');
  if (!target.startsWith('/'))
    throw refusal(400, 'The request needs a path that starts with a slash.');
  return splitPath({ path: target });
}
