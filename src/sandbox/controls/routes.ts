// Serves each control by its schema.
import { Hono } from 'hono';
import * as v from 'valibot';
import { type JsonObject, parseJson, printJson } from '../../platform/json.js';
import type { Engine } from '../engine/engine.js';
import { MAX_IDEMPOTENCY_KEY_LENGTH, fingerprintOf } from '../engine/reply-store.js';
import { parseFields } from '../http/fields.js';
import { sameOriginOnly } from '../http/guard.js';
import { HttpError, invalidField } from '../http/http-error.js';
import { bearerKey } from '../http/keys.js';
import {
  type RouteContext,
  type SandboxEnv,
  readBody,
  readQuery,
  reply,
} from '../http/request-reply.js';
import type { EventSockets } from '../http/sockets.js';
import { accountHandlers } from './account.js';
import { auditRoutes } from './audit.js';
import type { Handlers } from './call.js';
import { callbackHandlers } from './callbacks.js';
import { listenerRoutes } from './listeners.js';
import { CONTROL_BY_NAME, type ControlName, conform } from './schemas.js';
import { transactionHandlers } from './transactions.js';

const HANDLERS: Handlers = { ...accountHandlers, ...transactionHandlers, ...callbackHandlers };

export function controlRoutes(engine: Engine, sockets: EventSockets): Hono<SandboxEnv> {
  const routes = new Hono<SandboxEnv>();
  routes.use(sameOriginOnly);
  // This needs no key, so that any tool can fetch it.
  routes.get('/openapi.json', async (c) => {
    const { openApiDocument } = await import('./openapi.js');
    return reply(c, openApiDocument(originOf(c, engine)));
  });
  routes.use((c, next) => {
    c.set('caller', { account: engine.accountUrls.authorize(keyOf(c), c.var.urlAccount) });
    return next();
  });
  routes.route('/audit', auditRoutes(engine));
  routes.route('/callbacks', listenerRoutes(engine));
  for (const name of Object.keys(CONTROL_BY_NAME).filter(isControlName)) {
    const { method, path } = CONTROL_BY_NAME[name];
    routes.on(method, path, (c) => serve(c, name, engine, sockets));
  }
  return routes;
}

function isControlName(name: string): name is ControlName {
  return name in CONTROL_BY_NAME;
}

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- It ties the handler to its schemas.
async function serve<Name extends ControlName>(
  c: RouteContext,
  name: Name,
  engine: Engine,
  sockets: EventSockets,
): Promise<Response> {
  const { method, input, output } = CONTROL_BY_NAME[name];
  const place = method === 'POST' ? 'body' : 'query';
  const sent = place === 'body' ? await readBody(c) : { ...readQuery(c), ...c.req.param() };
  const result = await HANDLERS[name](parseFields(input, conform(input, sent), place), {
    engine,
    sockets,
    account: c.var.caller.account,
    key: keyOf(c),
    origin: originOf(c, engine),
    once: (work) => runOnce(c, engine, sent, output, work),
  });
  return reply(c, result);
}

function keyOf(c: RouteContext): string | undefined {
  return bearerKey(c.req.header('authorization'));
}

/** With --host, the caller may know the sandbox by a name that only its own network resolves. */
function originOf(c: RouteContext, { settings }: Engine): string {
  return settings.loopback ? settings.url() : new URL(c.req.url).origin;
}

function runOnce<Output>(
  c: RouteContext,
  { replies, unitOfWork }: Engine,
  body: JsonObject,
  output: v.GenericSchema<unknown, Output>,
  work: () => Output,
): Output {
  const key = c.req.header('idempotency-key');
  if (!key) return unitOfWork.run(work);
  if (key.length > MAX_IDEMPOTENCY_KEY_LENGTH) {
    const problem = `Input should have at most ${MAX_IDEMPOTENCY_KEY_LENGTH} characters`;
    throw invalidField(['header', 'Idempotency-Key'], problem);
  }
  const fingerprint = fingerprintOf(c.req.path, false, body);
  const request = { account: c.var.caller.account, key, fingerprint };
  const earlier = replies.find(request);
  if (earlier?.isSameRequest) {
    c.header('Idempotent-Replayed', 'true');
    return v.parse(output, conform(output, parseJson(earlier.body, { source: 'The first reply' })));
  }
  if (earlier) {
    const message = 'This idempotency key was used for a different request. Use a new key.';
    throw new HttpError(409, { error: 'idempotency_conflict', message });
  }
  return unitOfWork.run(() => {
    const made = work();
    replies.save(request, printJson(made));
    return made;
  });
}
