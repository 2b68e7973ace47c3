import { Hono, type MiddlewareHandler } from 'hono';
import { cors } from 'hono/cors';
import { VERSION } from '../platform/package.js';
import { controlRoutes } from './control-routes/index.js';
import { ProviderError, RequestProblem } from './engine/replies.js';
import { LIST_CATCH_UP_MS } from './engine/timers.js';
import { localOnly, sameOriginOnly } from './http/guard.js';
import { HttpError } from './http/http-error.js';
import { injectFaults } from './http/inject-faults.js';
import { authenticate, bearerKey, needsSecretKey } from './http/keys.js';
import { type SandboxEnv, replyWithList } from './http/request-reply.js';
import { phoneRoutes } from './pages/phone-routes.js';
import { serveProvider } from './pipeline.js';
import type { SandboxEngine } from './sandbox-engine.js';
import { COUNTRY_LIST, CURRENCY_LIST } from '../providers/zerofee/api/catalogue.js';
import { checkoutRoutes } from '../providers/zerofee/api/checkout/routes.js';
import { eventRoutes } from '../providers/zerofee/api/event-routes.js';
import { paymentRoutes } from '../providers/zerofee/api/payment-routes.js';

/** Matches the only routes that a publishable (`pk_`) key may use. */
const PUBLISHABLE_ROUTES =
  /^(POST \/v1\/payments(\/[^/]+\/authenticate)?|(GET|HEAD) \/v1\/(payments\/[^/]+|countries|currencies))$/;

export function createApp(sandbox: SandboxEngine): Hono<SandboxEnv> {
  const { loopback, onlyKey, standInAccount, notify } = sandbox.settings;
  const requireKey: MiddlewareHandler<SandboxEnv> = (c, next) => {
    const caller = authenticate(bearerKey(c.req.header('authorization')), onlyKey);
    if (caller.publishable && !PUBLISHABLE_ROUTES.test(`${c.req.method} ${c.req.path}`))
      throw needsSecretKey();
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
  app.route('/', checkoutRoutes(sandbox));
  app.route('/', phoneRoutes(sandbox));

  app.use(
    '/v1/*',
    cors({
      origin: (origin) => origin || null,
      allowMethods: ['GET', 'POST'],
      exposeHeaders: ['Retry-After', 'Idempotent-Replayed'],
    }),
  );
  app.get('/v1/health', (c) => c.json({ status: 'healthy', version: VERSION, sandbox: true }));
  app.use('/v1/*', requireKey, injectFaults(sandbox));
  app.get('/v1/countries', (c) => replyWithList(c, COUNTRY_LIST));
  app.get('/v1/currencies', (c) => replyWithList(c, CURRENCY_LIST));
  app.on('GET', ['/v1/payments', '/v1/events'], async (c, next) => {
    await sandbox.timers.catchUp(c.var.caller.account, LIST_CATCH_UP_MS);
    return next();
  });
  app.route('/v1', paymentRoutes(sandbox));
  app.route('/v1', eventRoutes(sandbox));

  app.use('/_sandbox/*', sameOriginOnly, requireKey);
  app.route('/_sandbox', controlRoutes(sandbox));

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
