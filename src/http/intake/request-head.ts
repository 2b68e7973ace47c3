import type { IncomingMessage } from 'node:http';
import type { HttpMessage } from '../event.js';
import { type Header, headerValues, replaceHeaders } from '../headers.js';
import { splitPath } from '../target.js';
import { refusal } from './responses.js';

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
