import { ApiError, InputError } from '../platform/errors.js';
import type { HttpReply } from '../http/client.js';
import { type Json, isJsonObject, parseJson, setKey } from '../platform/json.js';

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
