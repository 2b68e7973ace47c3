import { headerOf } from '../http/client.js';
import {
  ApiError,
  AuthenticationError,
  InterruptedError,
  ZeroFeeError,
} from '../platform/errors.js';
import { isJsonObject, textOf } from '../platform/json.js';
import { formatAge, parseHttpDate } from '../platform/time.js';
import { TOLERANCE_SECONDS } from '../providers/signing/signature.js';
import type { ApiClient } from './client.js';
import { openEventSocket } from './event-socket.js';
import { listEvents } from './events.js';
import { lacksRoute, itemsOf, parseReply, snakeCase } from './replies.js';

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

const STREAM_DEADLINE_MS = 5000;
const NOTABLE_DRIFT_SECONDS = 30;

export interface Finding {
  status: 'ok' | 'warning' | 'failed' | 'skipped';
  detail: string;
}

interface Diagnosis {
  findings: Record<'api' | 'key' | 'events' | 'clock', Finding>;
  health?: Health;
  /** Why the API or the key failed. The other two checks only ever warn. */
  failure?: ZeroFeeError;
}

const SKIPPED: Finding = { status: 'skipped', detail: 'not checked' };

export async function diagnoseAccount(client: ApiClient, signal: AbortSignal): Promise<Diagnosis> {
  const health = await resultOrError(fetchHealth(client));
  if (health instanceof ZeroFeeError) {
    const api: Finding = { status: 'failed', detail: 'not connected' };
    return { findings: { api, key: SKIPPED, events: SKIPPED, clock: SKIPPED }, failure: health };
  }
  const api: Finding = { status: 'ok', detail: `connected, latency ${health.latencyMs}ms` };
  const clock = judgeClock(health.clockAheadSeconds);
  const failure = await resultOrError(checkApiKey(client));
  if (failure) {
    const key: Finding = { status: 'failed', detail: 'not accepted' };
    return { findings: { api, key, events: SKIPPED, clock }, health, failure };
  }
  const key: Finding = { status: 'ok', detail: 'accepted' };
  return { findings: { api, key, events: await checkEvents(client, signal), clock }, health };
}

async function checkEvents(client: ApiClient, signal: AbortSignal): Promise<Finding> {
  const [socket, page] = await Promise.all([
    resultOrError(openEventSocket(client, { handshakeMs: STREAM_DEADLINE_MS, signal })),
    resultOrError(listEvents(client, { limit: 1 }, { retries: 0, timeoutMs: STREAM_DEADLINE_MS })),
  ]);
  if (socket instanceof ZeroFeeError) {
    const outlook = page instanceof ZeroFeeError ? 'polling fails too' : 'listen will poll';
    return { status: 'warning', detail: `no WebSocket (${socket.message}); ${outlook}` };
  }
  socket.close();
  if (!(page instanceof ZeroFeeError))
    return { status: 'ok', detail: 'WebSocket and polling both work' };
  const detail = lacksRoute(page)
    ? "WebSocket only, so listen can't fill a gap after an outage"
    : `the WebSocket works, but listing events failed: ${page.message}`;
  return { status: 'warning', detail };
}

function judgeClock(aheadSeconds: number | undefined): Finding {
  if (aheadSeconds === undefined) return { status: 'skipped', detail: 'the server gave no time' };
  const drift = Math.abs(aheadSeconds);
  if (drift < NOTABLE_DRIFT_SECONDS) return { status: 'ok', detail: 'matches the server' };
  const where = `${formatAge(drift * 1000)} ${aheadSeconds > 0 ? 'ahead of' : 'behind'} the server`;
  const effect = drift > TOLERANCE_SECONDS ? ', so signatures will look too old or new' : '';
  return { status: 'warning', detail: where + effect };
}

/** Returns a ZeroFeeError as a value, so that it can be reported as a finding. */
async function resultOrError<Value>(work: Promise<Value>): Promise<Value | ZeroFeeError> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof ZeroFeeError && !(error instanceof InterruptedError)) return error;
    throw error;
  }
}
