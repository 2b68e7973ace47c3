// Passes the page's reads and controls on to the sandbox, so that the page never holds its key.
import { type Context, Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import * as v from 'valibot';
import { type ExportedEvent, harFile } from '../actions/har-export.js';
import type { ApiClient } from '../api/client.js';
import { parseTarget, splitPath } from '../http/target.js';
import { ZeroFeeError } from '../platform/errors.js';
import { type Json, isJsonObject, printJson } from '../platform/json.js';
import { CONTROLS } from '../sandbox/controls/schemas.js';
import { type ListedCallback, conform } from '../sandbox/controls/shapes.js';
import { type Inspector, startInspector } from './server.js';

/** The page can reach these controls and no others, for the command's account or a named one. */
const ALLOWED =
  /^\/api\/sandbox(\/accounts\/[\da-f]+)?\/(stories(?:\/\w+)?|resolve|advance|fault|callbacks)$/;

export function inspectSandbox(
  client: ApiClient,
  onError: (error: unknown) => void,
): Promise<Inspector> {
  const routes = [paymentRoutes(client)];
  return startInspector({ command: 'sandbox', views: ['payments'], routes, onError });
}

export function paymentRoutes(client: ApiClient): Hono {
  const routes = new Hono();
  routes.on(['GET', 'POST'], '/sandbox/*', async (c) => {
    const [, account = '', control] = ALLOWED.exec(c.req.path) ?? [];
    if (control === undefined) return c.notFound();
    const reply = await passOn(c, client, `${account}/_sandbox/${control}`);
    if (isJsonObject(reply) && reply.isGone)
      throw new HTTPException(404, { message: 'That is not in the sandbox any more.' });
    if (control !== 'callbacks') return c.body(printJson(reply));
    const { output } = CONTROLS.callbacks;
    const { data } = v.parse(output, conform(output, reply));
    // A 0fee event is listed once for each place that it goes to.
    const callbacks = new Map(data.reverse().map((callback) => [callback.id, callback]));
    return c.text(harFile([...callbacks.values()].map(asEvent), false));
  });
  return routes;
}

async function passOn(c: Context, client: ApiClient, path: string): Promise<Json> {
  const { method, signal } = c.req.raw;
  const body = method === 'POST' ? Buffer.from(await c.req.arrayBuffer()) : undefined;
  try {
    return await client.json({ method, path, query: c.req.query(), body, signal, retries: 0 });
  } catch (cause) {
    if (!(cause instanceof ZeroFeeError)) throw cause;
    const message = cause.message.replace(/^The API answered [^:]*: /, '');
    throw new HTTPException(502, { message, cause });
  }
}

/** A callback that was lost is in no journal, and may be just the one to replay. */
function asEvent(callback: ListedCallback): ExportedEvent {
  const { id, provider, type, method, transaction_id: reference } = callback;
  const attempt = callback.attempts.at(-1);
  const target = attempt?.url ?? callback.url ?? 'http://localhost/';
  const receivedAt = Date.parse(callback.recorded_at);
  const { status, reply: body = '', duration_ms: durationMs = 0 } = attempt ?? {};
  const answer = status ? ({ kind: 'reply', status, body, durationMs } as const) : undefined;
  return {
    event: {
      id,
      provider,
      type,
      reference,
      receivedAt,
      createdAt: null,
      verified: null,
      method,
      ...splitPath(parseTarget(target)),
      source: 'account',
      headers: Object.entries(attempt?.headers ?? callback.headers),
      body: Buffer.from(callback.body),
    },
    deliveries: [{ target, history: answer ? [{ answer }] : [] }],
  };
}
