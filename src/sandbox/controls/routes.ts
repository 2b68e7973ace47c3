// Serves each control by its schema.
import { Hono } from 'hono';
import * as v from 'valibot';
import { parseJson, printJson } from '../../platform/json.js';
import type { Engine } from '../engine/engine.js';
import { fingerprintOf } from '../engine/replies.js';
import { parseFields } from '../http/fields.js';
import { bearerKey, sameOriginOnly } from '../http/access.js';
import { type RouteContext, type SandboxEnv, readBody, reply } from '../http/request-reply.js';
import type { EventSockets } from '../http/sockets.js';
import { accountHandlers } from './account.js';
import { auditRoutes } from './audit.js';
import { type Handlers, providerNamed } from './call.js';
import { listenerRoutes } from './listeners.js';
import { CONTROL_BY_NAME, type ControlName, type ControlOutput } from './schemas.js';
import { conform } from './shapes.js';
import { transactionHandlers } from './transactions.js';

const HANDLERS: Handlers = { ...accountHandlers, ...transactionHandlers };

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
  routes.get('/stories/:key?', async (c) => {
    const { serveStories } = await import('../stories/routes.js');
    return reply(c, await serveStories(c, engine));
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
  const query = Object.entries(c.req.query()).filter(([, value]) => value !== '');
  const sent =
    place === 'body' ? await readBody(c) : { ...Object.fromEntries(query), ...c.req.param() };
  const fields = parseFields(input, conform(input, sent), place);
  if ('provider' in fields && typeof fields.provider === 'string')
    Object.assign(fields, { provider: providerNamed(engine, fields.provider) });
  const { account } = c.var.caller;
  const key = c.req.header('idempotency-key');
  const once = (work: () => ControlOutput<Name>): ControlOutput<Name> => {
    if (!key) return work();
    const request = { account, key, fingerprint: fingerprintOf(c.req.path, false, sent) };
    const { text, isReplay } = engine.replies.once(request, () => printJson(work()));
    if (isReplay) c.header('Idempotent-Replayed', 'true');
    return v.parse(output, conform(output, parseJson(text, { source: 'The reply' })));
  };
  const result = await HANDLERS[name](fields, {
    engine,
    sockets,
    account,
    key: keyOf(c),
    origin: originOf(c, engine),
    once: (work) => engine.unitOfWork.run(() => once(work)),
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
