// Says what each path of the sandbox serves. Every path is also served under an account's own URL.
import { Hono } from 'hono';
import { compress } from 'hono/compress';
import { cors } from 'hono/cors';
import { InputError } from '../platform/errors.js';
import { VERSION } from '../platform/package.js';
import { controlRoutes } from './controls/routes.js';
import { withoutAccount } from './engine/accounts.js';
import type { Engine } from './engine/engine.js';
import { ProviderError, RequestProblem } from './engine/replies.js';
import { ForeignRequest, bearerKey, callerOf, requireLocal } from './http/access.js';
import { HttpError, badRequest, invalidField, invalidState } from './http/http-error.js';
import type { RouteContext, SandboxEnv } from './http/request-reply.js';
import type { EventSockets } from './http/sockets.js';
import { pageFile } from './pages/document.js';
import { phoneRoutes } from './pages/phone.js';
import { serveProvider } from './pipeline.js';
import { adviseOnPrefix } from './router.js';

export function createApp(engine: Engine, sockets: EventSockets): Hono<SandboxEnv> {
  const { loopback, standInAccount, standIns, notify } = engine.settings;
  const app = new Hono<SandboxEnv>({ getPath });
  app.use(async (c, next) => {
    const startedAt = performance.now();
    await next();
    // The pipeline writes its own replies, and reports them.
    if (c.env.outgoing.headersSent || c.env.outgoing.destroyed) return;
    const durationMs = Math.round(performance.now() - startedAt);
    const reason = c.error && (refusalOf(c.error)?.refusal.reason ?? c.error.message);
    const request = {
      method: c.req.method,
      path: pathOf(c.req.url),
      isForeign: c.error instanceof ForeignRequest,
    };
    notify({ kind: 'request', ...request, status: c.res.status, durationMs, reason });
  });
  app.use((c, next) => {
    if (loopback) requireLocal(c.env.incoming.headers);
    c.set('urlAccount', engine.accountUrls.inPath(pathOf(c.req.url)));
    return next();
  });

  app.get('/', (c) => c.json({ name: 'zerofee sandbox', version: VERSION, api: '/v1' }));
  app.route('/_sandbox', controlRoutes(engine, sockets));
  app.route('/', phoneRoutes(engine));
  mountZeroFee(app, engine);
  for (const provider of engine.standIns.names.filter((name) => name !== 'zerofee')) {
    app.all(`/${provider}/*`, (c) => {
      const path = c.req.path.slice(provider.length + 1) || '/';
      const account = c.var.urlAccount ?? standInAccount;
      return serveProvider(c, engine, { provider, path, account });
    });
  }

  app.notFound(async (c) => {
    const { method, path } = c.req;
    const allowed = ['GET', 'POST', 'DELETE'].filter((each) =>
      app.router.match(each, path)[0].some(([[, route]]) => route.method === each),
    );
    if (allowed.length > 0 && !allowed.includes(method))
      return c.json({ detail: 'Method Not Allowed' }, 405, { Allow: allowed.join(', ') });
    // A request that lost its provider's name is the app's, so it belongs in the log.
    if (await adviseOnPrefix(standIns, method, path)) return serveZeroFee(c, engine);
    return c.json({ detail: 'Not Found' }, 404);
  });
  app.onError((error, c) => {
    const refusal = refusalOf(error);
    if (refusal) return c.json(refusal.body, refusal.status, refusal.headers);
    notify({ kind: 'error', error });
    return c.json({ detail: `The sandbox failed: ${error.message}` }, 500);
  });
  return app;
}

/** Words what a control or a page refuses as 0fee's API would. Returns nothing for our own failure. */
function refusalOf(error: Error): HttpError | undefined {
  const { message } = error;
  if (error instanceof HttpError) return error;
  if (error instanceof InputError)
    return badRequest(error.code, `${message} ${error.hint ?? ''}`.trim());
  if (error instanceof ProviderError) return invalidState(message);
  if (!(error instanceof RequestProblem)) return undefined;
  if (error.kind === 'unreadable') return invalidField(['body'], message, 'json_invalid');
  if (error.kind === 'invalid_field') return invalidField(['body', error.field], message);
  if (error.kind !== 'idempotency_conflict') return invalidState(message);
  return new HttpError(409, { error: error.kind, message });
}

/** 0fee's API is at the root, as the hosted service's is, and browsers may call it. */
function mountZeroFee(app: Hono<SandboxEnv>, engine: Engine): void {
  const serve = (c: RouteContext): Promise<Response> => serveZeroFee(c, engine);
  app.get('/checkout.js', compress(), (c) =>
    c.body(pageFile('widget/widget.js').text, 200, {
      'Content-Type': 'text/javascript; charset=utf-8',
      'Cache-Control': 'no-cache',
    }),
  );
  app.get('/checkout/:id', compress(), serve);
  app.on(['GET', 'POST'], '/checkout/:id/state', serve);
  app.options('/v1/*', cors({ origin: (origin) => origin || null, allowMethods: ['GET', 'POST'] }));
  app.use('/v1/*', ({ env: { incoming, outgoing } }, next) => {
    const { origin } = incoming.headers;
    if (origin) outgoing.setHeader('Access-Control-Allow-Origin', origin);
    outgoing.setHeader('Access-Control-Expose-Headers', 'Retry-After,Idempotent-Replayed');
    outgoing.setHeader('Vary', 'Origin');
    return next();
  });
  app.get('/v1/health', (c) => c.json({ status: 'healthy', version: VERSION, sandbox: true }));
  app.all('/v1/*', serve);
}

/** At the plain URL, the key chooses the account. A key that is refused is logged for the sandbox's own. */
function serveZeroFee(c: RouteContext, engine: Engine): Promise<Response> {
  const keyAccount = callerOf(bearerKey(c.env.incoming.headers.authorization) ?? '')?.account;
  const isServed = keyAccount !== undefined && !engine.accountUrls.onlyKeyFor(keyAccount);
  const account = c.var.urlAccount ?? (isServed ? keyAccount : engine.settings.standInAccount);
  return serveProvider(c, engine, { provider: 'zerofee', path: c.req.path, account });
}

function pathOf(url: string): string {
  return /^\w+:\/\/[^/]*([^?#]*)/.exec(url)?.[1] ?? '';
}

/** Drops a final slash. It also drops repeated ones, but for 0fee's API, which is stricter. */
function getPath({ url }: Request): string {
  const path = withoutAccount(pathOf(url));
  if (/^\/+v1\//.test(path)) return path.replace(/\/$/, '');
  return `/${path.split('/').filter(Boolean).join('/')}`;
}
