import { ApiError, AuthenticationError } from '../platform/errors.js';
import { headerOf } from '../http/client.js';
import { isJsonObject, textOf } from '../platform/json.js';
import { parseHttpDate } from '../platform/time.js';
import type { ApiClient } from './client.js';
import { lacksRoute } from './refusals.js';
import { itemsOf, parseReply, snakeCase } from './replies.js';

export interface Health {
  latencyMs: number;
  version?: string;
  /** How far this machine's clock is ahead of the server's. The `Date` header has whole seconds. */
  clockAheadSeconds?: number;
}

/** Calls the health route once, so that the latency is that of one request. It doesn't check the key. */
export async function fetchHealth(client: ApiClient): Promise<Health> {
  const started = performance.now();
  const elapsed = (): number => Math.round(performance.now() - started);
  let reply;
  try {
    reply = await client.request({ path: '/v1/health', retries: 0 });
  } catch (error) {
    // Either way a server answered, and the check of the key will tell whether it is the API.
    if (error instanceof AuthenticationError || lacksRoute(error)) return { latencyMs: elapsed() };
    throw error;
  }
  const latencyMs = elapsed();
  const serverTime = parseHttpDate(headerOf(reply, 'date') ?? '') + 500;
  const body = snakeCase(parseReply(reply));
  return {
    latencyMs,
    version: isJsonObject(body) ? textOf(body.version ?? body.api_version) : undefined,
    clockAheadSeconds: Number.isNaN(serverTime)
      ? undefined
      : Math.trunc((Date.now() - latencyMs / 2 - serverTime) / 1000) || 0,
  };
}

/** Throws an AuthenticationError if the key is refused. */
export async function checkApiKey(client: ApiClient): Promise<void> {
  try {
    itemsOf(await client.json({ path: '/v1/payments', query: { limit: 1 } }));
  } catch (cause) {
    if (!lacksRoute(cause)) throw cause;
    throw new ApiError(`${client.url} doesn't seem to be the 0fee API: it has no /v1/payments.`, {
      status: cause.status,
      code: 'not_the_api',
      hint: 'Check --api-url, ZEROFEE_API_URL and "zerofee config show".',
      cause,
    });
  }
}
