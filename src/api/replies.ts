// Reads the API's replies, and turns its refusals into errors.
import { STATUS_CODES } from 'node:http';
import { type HttpReply, headerOf } from '../http/client.js';
import type { FailureCause, NetworkFailure } from '../http/network-failure.js';
import {
  ApiError,
  InputError,
  AuthenticationError,
  ConnectionError,
  type ZeroFeeError,
} from '../platform/errors.js';
import {
  type Json,
  isJsonObject,
  parseJson,
  setKey,
  textOf,
  tryParseJson,
} from '../platform/json.js';
import { redact } from '../platform/secrets.js';
import { excerpt } from '../platform/text.js';
import { parseHttpDate } from '../platform/time.js';

export function isWebPage(body: Buffer): boolean {
  return body.toString('utf8', 0, 200).trimStart().startsWith('<');
}

/** Builds the error for a 2xx whose body is not what the route should give. */
export function unexpectedReply(
  { status, body }: Pick<HttpReply, 'status' | 'body'>,
  cause?: unknown,
): ApiError {
  if (isWebPage(body)) {
    return new ApiError('The answer was a web page, not JSON from the API.', {
      status,
      code: 'not_the_api',
      hint: 'A captive portal or a proxy may want you to sign in. Otherwise check --api-url.',
    });
  }
  const message =
    cause instanceof InputError
      ? cause.message
      : "The API's reply is not in a form that zerofee knows.";
  return new ApiError(message, {
    status,
    cause,
    code: 'unexpected_reply',
    hint: 'Check --api-url.',
  });
}

/** Parses the reply's JSON, and takes it out of its `{"success":true,"data":...}` wrapper if it has one. */
export function parseReply(reply: HttpReply): Json {
  if (reply.body.length === 0) return null;
  let json;
  try {
    json = parseJson(new TextDecoder().decode(reply.body), { source: "The API's reply" });
  } catch (error) {
    throw unexpectedReply(reply, error);
  }
  if (!isJsonObject(json) || json.success !== true || json.data === undefined) return json;
  // A wrapped list keeps its paging fields beside `data`.
  return Array.isArray(json.data) ? json : json.data;
}

export function snakeName(key: string): string {
  return key.replace(/(?<=[a-z\d])(?=[A-Z])/g, '_').toLowerCase();
}

/** Puts every key in snake_case, except under `metadata`, whose keys are the merchant's own. */
export function snakeCase(json: Json): Json {
  if (Array.isArray(json)) return json.map(snakeCase);
  if (!isJsonObject(json)) return json;
  const renamed = {};
  for (const [key, value] of Object.entries(json)) {
    setKey(renamed, snakeName(key), key === 'metadata' ? value : snakeCase(value));
  }
  return renamed;
}

export function unexpectedJson(): ApiError {
  return unexpectedReply({ status: 200, body: Buffer.alloc(0) });
}

/** Returns the items of a list, bare or under `data`. */
export function itemsOf(reply: Json): Json[] {
  const items = isJsonObject(reply) ? reply.data : reply;
  if (!Array.isArray(items)) throw unexpectedJson();
  return items;
}

const STATUS_HINTS: Record<number, string> = {
  402: "Your account's own 0fee bill is unpaid. Settle it, then try again.",
  407: 'Put the user name and password in the proxy URL: http://user:password@host:port.',
  429: 'The limit is 100 requests a minute. Wait, then try again.',
};
const ERROR_CODES: Record<number, string> = {
  400: 'invalid_request',
  402: 'payment_required',
  404: 'not_found',
  405: 'method_not_allowed',
  409: 'conflict',
  422: 'invalid_request',
  429: 'rate_limited',
};

/** Builds the error for a reply that is not a success, from any of the published error formats. */
export function errorForReply(reply: HttpReply, apiKey: string): ZeroFeeError {
  const { status } = reply;
  const label = `${status} ${STATUS_CODES[status] ?? ''}`.trim();
  const json = tryParseJson(reply.body.toString());
  const explained = excerpt(redact(explanation(json) ?? '', [apiKey]), 500);
  // A filtering proxy answers 403 too, but not in JSON.
  if ((status === 401 && !isWebPage(reply.body)) || (status === 403 && json !== undefined)) {
    return new AuthenticationError(`The API refused the key: ${explained || label}`, {
      hint: 'Check that the key is whole and current, and is for this API.',
    });
  }
  const details = {
    status,
    retryAfterMs: retryAfter(reply),
    code: errorCodeIn(json) ?? ERROR_CODES[status] ?? 'api_error',
  };
  if (status < 400 && status >= 300) {
    const location = excerpt(redact(headerOf(reply, 'location') ?? 'another address', [apiKey]));
    return new ApiError(`The API answered ${label}, a redirect to ${location}.`, {
      ...details,
      hint: 'Check --api-url. A captive portal may also want you to sign in.',
    });
  }
  if (isWebPage(reply.body)) {
    return new ApiError(`The answer was ${label} with a web page, not JSON from the API.`, {
      ...details,
      code: status in STATUS_HINTS ? details.code : 'not_the_api',
      hint:
        STATUS_HINTS[status] ??
        'A gateway or a proxy answered in its place. Try again, and check --api-url.',
    });
  }
  const hint =
    STATUS_HINTS[status] ??
    (status >= 500 ? 'The fault is on the server. Try again shortly.' : undefined);
  const reason = explained && explained !== STATUS_CODES[status] ? `: ${explained}` : '.';
  return new ApiError(`The API answered ${label}${reason}`, { ...details, hint });
}

function explanation(json: Json | undefined): string | undefined {
  if (Array.isArray(json)) return json.map(explanation).filter(Boolean).join('; ');
  if (!isJsonObject(json)) return textOf(json);
  if (typeof json.msg === 'string') {
    const place = Array.isArray(json.loc)
      ? json.loc.map(textOf).filter((part) => part !== 'body')
      : [];
    return place.length > 0 ? `${place.join('.')}: ${json.msg}` : json.msg;
  }
  return explanation(json.message ?? json.detail ?? json.error);
}

function errorCodeIn(json: Json | undefined): string | undefined {
  if (!isJsonObject(json)) return undefined;
  const name = textOf(json.error ?? json.code) ?? errorCodeIn(json.error ?? json.detail);
  return name !== undefined && /^[\w.-]{1,64}$/.test(name) ? redact(name) : undefined;
}

function retryAfter(reply: HttpReply): number | undefined {
  const value = headerOf(reply, 'retry-after')?.trim() ?? '';
  const ms = /^\d+(\.\d+)?$/.test(value) ? Number(value) * 1000 : parseHttpDate(value) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}

const FAILURE_HINTS: Partial<Record<FailureCause, string>> = {
  certificate:
    "If a company proxy signs with its own authority, set NODE_EXTRA_CA_CERTS to that authority's certificate file.",
  proxy: 'Check HTTPS_PROXY and NO_PROXY.',
  tls: 'Check whether --api-url should start with http://, and any proxy between.',
};

export function unreachable(apiUrl: string, { cause, message }: NetworkFailure): ConnectionError {
  return new ConnectionError(`Can't reach ${new URL(apiUrl).host}: ${message}.`, {
    code: cause === 'timeout' ? 'timeout' : 'unreachable',
    hint:
      FAILURE_HINTS[message.startsWith('the proxy ') ? 'proxy' : cause] ??
      'Check your connection, any proxy and --api-url, or work offline with --local.',
  });
}

/** Tells whether the error is how a server answers a route that it doesn't have. */
export function lacksRoute(error: unknown): error is ApiError {
  return (
    error instanceof ApiError &&
    error.code !== 'outcome_unknown' &&
    (error.status === 404 || error.status === 405)
  );
}

/** Rethrows an error, and explains it if the server lacks this route, whose path is our guess. */
export function rethrowForRoute(route: string, hint: string, cause: unknown): never {
  if (!lacksRoute(cause)) throw cause;
  const details = { status: cause.status, code: 'route_missing', hint, cause };
  throw new ApiError(`This server lacks the route ${route}.`, details);
}
