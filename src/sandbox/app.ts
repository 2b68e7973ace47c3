import { Hono, type MiddlewareHandler } from 'hono';
import { compress } from 'hono/compress';
import { cors } from 'hono/cors';
import { VERSION } from '../platform/package.js';
import { controlRoutes } from './controls/routes.js';
import { ProviderError, RequestProblem } from './engine/replies.js';
import { localOnly, sameOriginOnly } from './http/guard.js';
import { HttpError, invalidField } from './http/http-error.js';
import type { EventSockets } from './http/sockets.js';
import { authenticate, bearerKey, callerOf, needsSecretKey } from './http/keys.js';
import type { RouteContext, SandboxEnv } from './http/request-reply.js';
import { pageFile } from './pages/document.js';
import { phoneRoutes } from './pages/phone.js';
import { serveProvider } from './pipeline.js';
import type { Engine } from './engine/engine.js';

export function createApp(sandbox: Engine, sockets: EventSockets): Hono<SandboxEnv> {
  const { loopback, onlyKey, standInAccount, notify } = sandbox.settings;
  const requireKey: MiddlewareHandler<SandboxEnv> = (c, next) => {
    const caller = authenticate(bearerKey(c.req.header('authorization')), onlyKey);
    if (caller.publishable) throw needsSecretKey();
    c.set('caller', caller);
    return next();
  };

  const app = new Hono<SandboxEnv>({ getPath });
  app.use(async (c, next) => {
    const startedAt = performance.now();
    await next();
    // The pipeline writes its own replies, and reports them.
    if (c.env.outgoing.headersSent) return;
    const durationMs = Math.round(performance.now() - startedAt);
    const { method, path } = c.req;
    notify({ kind: 'request', method, path, status: c.res.status, durationMs });
  });
  if (loopback) app.use(localOnly);

  app.get('/', (c) => c.json({ name: 'zerofee sandbox', version: VERSION, api: '/v1' }));
  const serveZeroFee = (c: RouteContext): Promise<Response> => {
    const caller = callerOf(bearerKey(c.req.header('authorization')) ?? '');
    const account = caller?.account ?? standInAccount;
    return serveProvider(c, sandbox, { provider: 'zerofee', path: c.req.path, account });
  };
  app.get('/checkout.js', compress(), (c) =>
    c.body(pageFile('checkout.js').text, 200, {
      'Content-Type': 'text/javascript; charset=utf-8',
      'Cache-Control': 'no-cache',
    }),
  );
  app.get('/checkout/:id', compress(), serveZeroFee);
  app.on(['GET', 'POST'], '/checkout/:id/state', serveZeroFee);
  app.route('/', phoneRoutes(sandbox));

  app.options('/v1/*', cors({ origin: (origin) => origin || null, allowMethods: ['GET', 'POST'] }));
  app.use('/v1/*', (c, next) => {
    const { incoming, outgoing } = c.env;
    if (incoming.headers.origin)
      outgoing.setHeader('Access-Control-Allow-Origin', incoming.headers.origin);
    outgoing.setHeader('Access-Control-Expose-Headers', 'Retry-After,Idempotent-Replayed');
    outgoing.setHeader('Vary', 'Origin');
    return next();
  });
  app.get('/v1/health', (c) => c.json({ status: 'healthy', version: VERSION, sandbox: true }));
  app.all('/v1/*', serveZeroFee);

  app.use('/_sandbox/*', sameOriginOnly, requireKey);
  app.route('/_sandbox', controlRoutes(sandbox, sockets));

  for (const provider of sandbox.standIns.names.filter((name) => name !== 'zerofee')) {
    app.all(`/${provider}/*`, (c) => {
      const path = c.req.path.slice(provider.length + 1) || '/';
      return serveProvider(c, sandbox, { provider, path, account: standInAccount });
    });
  }

  app.notFound((c) => {
    const allowed = ['GET', 'POST'].filter((method) =>
      app.router.match(method, c.req.path)[0].some(([[, route]]) => route.method === method),
    );
    return allowed.length > 0 && !allowed.includes(c.req.method)
      ? c.json({ detail: 'Method Not Allowed' }, 405, { Allow: allowed.join(', ') })
      : c.json({ detail: 'Not Found' }, 404);
  });
  app.onError((error, c) => {
    if (error instanceof HttpError) return c.json(error.body, error.status, error.headers);
    if (error instanceof RequestProblem && error.kind === 'invalid_field')
      return c.json(invalidField(['body', error.field], error.message).body, 422);
    // A control asked a stand-in for something that its state doesn't allow.
    if (error instanceof RequestProblem || error instanceof ProviderError)
      return c.json({ error: 'invalid_state', message: error.message }, 409);
    notify({ kind: 'error', error });
    return c.json({ detail: `The sandbox failed: ${error.message}` }, 500);
  });
  return app;
}

/** Drops repeated and final slashes, which a base URL that ends in one leaves in a path. */
function getPath({ url }: Request): string {
  const path = /^\w+:\/\/[^/]*([^?#]*)/.exec(url)?.[1] ?? '';
  return `/${path.split('/').filter(Boolean).join('/')}`;
}
