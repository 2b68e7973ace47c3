import { homedir } from 'node:os';
import { resolve } from 'node:path';
import { InputError } from '../platform/errors.js';
import { cleanPasted, printable, quoted } from '../platform/text.js';
import { basicAuthorization } from './proxy.js';
import { maskQuery, maskRefusedUrl, maskUrl } from './credentials.js';
import { type HttpMessage, isAccountEvent } from './event.js';

/** Where a handler listens. */
export interface Target {
  /** It has no user name or password, but its query is as typed. It means the same in any folder. */
  url: string;
  /** For a Unix socket this is `http://localhost`, which gives the request its Host. */
  origin: string;
  /** The absolute path of the Unix socket to connect to, in place of the origin's host and port. */
  socketPath?: string;
  /** The path and query, as typed. */
  path: string;
  /** From `user:password@` in the URL. */
  authorization?: string;
}

/**
 * `unix:3000` is port 3000 of a host named unix. No http(s) URL may name a socket, because the sandbox
 * takes such URLs from its callers.
 */
const UNIX_SOCKET = /^unix:(?!\d+(?:[/?#]|$))(?:\/\/(?=[/.~]))?(.*)$/is;

/**
 * Takes `3000`, `:3000/hooks`, `localhost:3000/hooks?a=b`, whole http(s) URLs, and Unix sockets as
 * nginx writes them: `unix:./app.sock` or `unix:./app.sock:/hooks`.
 */
export function parseTarget(pasted: string): Target {
  const typed = cleanPasted(pasted);
  const socket = UNIX_SOCKET.exec(typed)?.[1];
  return socket === undefined ? parseUrlTarget(typed) : parseSocketTarget(socket);
}

/** Writes a target's URL for a person to read, with its credentials masked unless `reveal` is set. */
export function printableTarget(url: string, reveal = false): string {
  return printable(maskUrl(url, reveal));
}

/** Names where a target listens, for messages: `localhost:3000`, or `unix:/run/app.sock`. */
export function describeTarget(url: string): string {
  const { origin, socketPath } = parseTarget(url);
  return socketPath === undefined ? new URL(origin).host : `unix:${socketPath}`;
}

/** Splits a target's path from its query, which keeps its question mark. */
export function splitPath({ path }: Pick<Target, 'path'>): { path: string; query: string } {
  const mark = path.includes('?') ? path.indexOf('?') : path.length;
  return { path: path.slice(0, mark), query: path.slice(mark) };
}

/** A target with no path takes the request's own, and any other replaces it. Both queries are kept. */
export function pathAndQuery(
  event: HttpMessage,
  target: Target,
): Pick<HttpMessage, 'path' | 'query'> {
  const { path, query } = splitPath(target);
  return {
    path: path === '/' && !isAccountEvent(event) ? event.path : path,
    query: query && event.query ? `${query}&${event.query.slice(1)}` : query || event.query,
  };
}

/** Every Unix socket has the same origin, so the socket is compared too. */
export function isSameServer(one: Target, other: Target): boolean {
  return one.origin === other.origin && one.socketPath === other.socketPath;
}

/** Gives one spelling for a target's URL, since `localhost`, `127.0.0.1` and `[::1]` name one handler. */
export function handlerKey(url: string): string {
  return url.replace(/^(https?:\/\/)(?:127\.0\.0\.1|0\.0\.0\.0|\[::1?\])(?=[:/]|$)/, '$1localhost');
}

export function isSameHandler(oneUrl: string, otherUrl: string): boolean {
  return handlerKey(oneUrl) === handlerKey(otherUrl);
}

/** Names the server that a target's URL is on, whatever its path. */
export function serverKey(url: string): string {
  return describeTarget(handlerKey(url));
}

function parseSocketTarget(typed: string): Target {
  // The colon of a Windows drive, as in C:/app.sock, doesn't start the request's path.
  const [, file = '', rest = '/'] = /^((?:[a-z]:)?.*?)(?::(\/[^#]*).*)?$/is.exec(typed) ?? [];
  // A shell doesn't expand ~ after a colon.
  const socketPath = resolve(file.replace(/^~(?=\/)/, () => homedir()));
  if (file === '' || /[\p{Cc}\p{Cs}]/u.test(typed) || /.:(\/|$)/.test(socketPath)) {
    throw new InputError(`${quoted(maskQuery(`unix:${typed}`))} doesn't name a Unix socket.`, {
      code: 'invalid_target',
      hint: 'Write it as unix:./app.sock, or with a path as unix:./app.sock:/webhooks.',
    });
  }
  const path = escapePath(rest);
  return { url: `unix:${socketPath}:${path}`, origin: 'http://localhost', socketPath, path };
}

/** URL would resolve dot segments and escape quotes. This escapes only what HTTP can't carry. */
function escapePath(path: string): string {
  return path.replace(/[^!-~]+/g, encodeURIComponent);
}

function parseUrlTarget(typed: string): Target {
  const refuse = (problem: string): InputError =>
    new InputError(`${quoted(maskRefusedUrl(typed))} ${problem}.`, {
      code: 'invalid_target',
      hint: 'Name a handler as 3000, localhost:3000/webhooks or https://shop.localhost/webhooks.',
    });
  const text = typed.replace(/^:?(?=\d+([/?#]|$))/, 'localhost:');
  const [, scheme = 'http', authority = '', rest = ''] =
    /^(?:([a-z][a-z\d+.-]*):\/\/)?([^/?#]*)([^#]*)/is.exec(text) ?? [];
  if (!/^https?$/i.test(scheme)) throw refuse('is not an http or https URL');
  if (/[\s\\]/.test(authority) || /[\p{Cc}\p{Cs}]/u.test(text)) {
    throw refuse('is not a URL');
  }
  if (!URL.canParse(`${scheme}://${authority}`)) throw refuse('has no valid host and port');
  const parsed = new URL(`${scheme}://${authority}`);
  const { origin, hostname, port } = parsed;
  // URL reads a host such as `3000` or `30.00` as an IP address, which nobody means by it.
  const typedHost = authority.replace(/^.*@|:\d*$/g, '');
  const misread = /^[\d.]+$/.test(hostname) && hostname !== typedHost;
  if (port === '0' || misread || /^https?$/.test(hostname))
    throw refuse('has no valid host and port');

  const path = escapePath(rest.startsWith('/') ? rest : `/${rest}`);
  const authorization = basicAuthorization(parsed);
  return { url: origin + path, origin, path, ...(authorization && { authorization }) };
}

/** Tells whether a URL's path or query holds a part that is too long and irregular to guess. */
export function hasRandomToken(url: string): boolean {
  const parts = url.replace(/^\w+:\/\/[^/?]*/, '').match(/[\w-]{16,}/g) ?? [];
  return parts.some((part) => {
    const words = part.match(/[a-z\d]{16,}/gi) ?? [];
    const isUuid = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/i.test(part);
    // A name such as stkPushResultCallback changes its case far less often than random text does.
    const runs = part.match(/\d+|[A-Z]+|[a-z]+/g) ?? [];
    const isIrregular = part.length >= 20 && /[A-Z]/.test(part) && runs.length * 2.3 > part.length;
    return (
      isUuid || isIrregular || words.some((word) => word.length >= 32 || /\d.*\d.*\d/.test(word))
    );
  });
}
