import type { ApiClient } from '../api/client.js';
import { errorForReply, lacksRoute } from '../api/refusals.js';
import { isWebPage, unexpectedReply } from '../api/replies.js';
import { ApiError } from '../platform/errors.js';
import { type Json, isJsonObject, tryParseJson } from '../platform/json.js';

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
