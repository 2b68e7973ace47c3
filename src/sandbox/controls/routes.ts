// Serves each control by its schema.
import { Hono } from 'hono';
import * as v from 'valibot';
import { parseJson, printJson } from '../../platform/json.js';
import { ClaimRequest, Report, SignRequest } from '../callback-client.js';
import type { Engine } from '../engine/engine.js';
import type { OutboxEntry } from '../engine/outbox-table.js';
import { fingerprintOf } from '../engine/replies.js';
import { bearerKey, sameOriginOnly } from '../http/access.js';
import { parseFields, text } from '../http/fields.js';
import { type RouteContext, type SandboxEnv, readBody, reply } from '../http/request-reply.js';
import type { EventSockets } from '../http/sockets.js';
import { accountHandlers } from './account.js';
import { auditRoutes } from './audit.js';
import { type Handlers, providerNamed } from './call.js';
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

// The routes by which a listener delivers callbacks. See src/sandbox/callback-client.ts.

const DeclineRequest = v.object({ event_ids: v.array(text()) });

function listenerRoutes(sandbox: Engine): Hono<SandboxEnv> {
  const { callbacks, claims, outbox, courier, events, standIns, timers, unitOfWork } = sandbox;
  const find = (c: RouteContext, id: string): OutboxEntry | undefined =>
    callbacks.byId(c.var.caller.account, id)[0];
  const routes = new Hono<SandboxEnv>();

  routes.post('/claim', async (c) => {
    const { account } = c.var.caller;
    const claim = parseFields(ClaimRequest, await readBody(c));
    timers.wakeAt(claims.renew({ ...claim, account, afterSeq: events.lastSeq() }));
    return reply(c, {});
  });

  routes.post('/release', async (c) => {
    const { id } = parseFields(ClaimRequest, await readBody(c));
    unitOfWork.run(() => claims.end(c.var.caller.account, id));
    return reply(c, {});
  });

  routes.post('/decline', async (c) => {
    const { event_ids: ids } = parseFields(DeclineRequest, await readBody(c));
    unitOfWork.run(() => {
      for (const id of ids) {
        const entry = find(c, id);
        if (entry) outbox.handBack(entry);
      }
    });
    return reply(c, {});
  });

  routes.post('/sign', async (c) => {
    const {
      event_id: id,
      body_base64: edited,
      resend,
      ...head
    } = parseFields(SignRequest, await readBody(c));
    const entry = find(c, id);
    if (!entry) return reply(c, { outcome: 'deleted' });
    if (!resend && entry.sender === 'sandbox') return reply(c, { outcome: 'sent_by_sandbox' });
    // From here on the sandbox never sends it. Nothing may be awaited between the check and this.
    if (!resend && entry.state === 'offered') callbacks.update(entry.seq, { state: 'taken' });
    const body = edited === undefined ? Buffer.from(entry.body) : Buffer.from(edited, 'base64');
    return reply(c, { outcome: 'signed', headers: await courier.sign(entry, { ...head, body }) });
  });

  routes.post('/report', async (c) => {
    const { account } = c.var.caller;
    const { attempts, done } = parseFields(Report, conform(Report, await readBody(c)));
    const record = ({ eventId, willRetry, ...attempt }: Report['attempts'][number]): void => {
      const entry = outbox.listenersEntry(account, eventId);
      if (!entry || entry.sender === 'sandbox') return;
      if (entry.role === 'question')
        sandbox.answerQuestion(entry, { status: attempt.status, body: attempt.reply });
      outbox.recordListenerAttempt(entry, { ...attempt, sender: 'listener' }, willRetry);
    };
    // Only a stand-in that is loaded can take the answer to its question.
    for (const { eventId } of attempts) {
      const entry = outbox.listenersEntry(account, eventId);
      if (entry?.role === 'question') await standIns.load(entry.provider);
    }
    unitOfWork.run(() => {
      attempts.forEach(record);
      if (done) claims.moveOn(account, done.claim, events.seqOfCursor(account, done.through) ?? 0);
    });
    return reply(c, {});
  });
  return routes;
}
