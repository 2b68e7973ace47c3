// What `zerofee api` sends and shows: any method, path and body that the user gives.
import { maskQuery } from '../http/credentials.js';
import { ApiError, InputError } from '../platform/errors.js';
import { type Json, isJsonObject, parseJson, printJson, tryParseJson } from '../platform/json.js';
import { excerpt, quoted } from '../platform/text.js';
import type { ApiClient } from './client.js';
import { errorForReply, lacksRoute, isWebPage, unexpectedReply } from './replies.js';

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];

export function parseMethod(typed: string): string {
  const method = typed.trim().toUpperCase();
  if (METHODS.includes(method)) return method;
  throw new InputError(`${quoted(typed)} is not an HTTP method.`, {
    hint: `Use one of ${METHODS.join(', ')}.`,
  });
}

/** Refuses a whole URL, so that the key goes only to the configured API. The leading slash is optional. */
export function parsePath(typed: string): string {
  const text = typed.trim();
  if (/^[a-z]:[/\\]/i.test(text)) throw windowsPathError(maskQuery(text));
  if (text === '' || /^([a-z][a-z\d+.-]*:|[/\\]{2})|[\p{Cc}\p{Cs}]/iu.test(text)) {
    throw new InputError('Give a path on the API, not a URL.', {
      code: 'invalid_path',
      hint: 'An example is /v1/payments. To reach another server, use --api-url.',
    });
  }
  return text.replace(/^\/?/, '/').replace(/[^!-~]+|["#<>\\]/g, encodeURIComponent);
}

/** Git Bash turns an argument such as /v1/payments into C:/Program Files/Git/v1/payments. */
function windowsPathError(text: string): InputError {
  const route = /\/((?:v\d+|_sandbox)\/.*)/.exec(text.replaceAll('\\', '/'))?.[1];
  return new InputError(`${quoted(text)} is a Windows path, not a path on the API.`, {
    code: 'invalid_path',
    hint: `Git Bash rewrites a path that starts with a slash. Leave the slash out: ${excerpt(route ?? 'v1/payments')}`,
  });
}

/** JSON is sent as it was written. One with comments or trailing commas is sent without them. */
export function parseBody(text: string, source: string): Buffer {
  const json = parseJson(text, { source, lenient: true });
  return Buffer.from(tryParseJson(text) === undefined ? printJson(json) : text);
}

/** Sends a request that the user wrote. Returns the reply's text, and its JSON if it is JSON. */
export async function callApi(
  client: ApiClient,
  request: { method: string; path: string; body: Buffer | undefined },
): Promise<{ text: string; json: Json | undefined }> {
  const reply = await client.request(request).catch((cause: unknown) => {
    if (!lacksRoute(cause)) throw cause;
    const { message, status, code } = cause;
    const hint = /^\/(v1|_sandbox)\//.test(request.path)
      ? 'Check the path, any id in it, and the method (-X).'
      : 'Routes start with /v1/.';
    throw new ApiError(message, { status, code, cause, hint: cause.hint ?? hint });
  });
  if (isWebPage(reply.body)) throw unexpectedReply(reply);
  const text = new TextDecoder().decode(reply.body);
  const json = tryParseJson(text);
  if (isJsonObject(json) && json.success === false) throw errorForReply(reply, client.apiKey);
  return { text, json };
}
