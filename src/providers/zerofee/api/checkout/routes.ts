import { Hono, type MiddlewareHandler } from 'hono';
import { compress } from 'hono/compress';
import { sameOriginOnly } from '../../../../sandbox/http/guard.js';
import { type SandboxEnv, readBody } from '../../../../sandbox/http/request-reply.js';
import { PRIVATE_HEADERS, pageFile, pageResponse } from '../../../../sandbox/pages/document.js';
import type { SandboxEngine } from '../../../../sandbox/sandbox-engine.js';
import { applyAction } from './actions.js';
import { EMBEDDER_PARAMETER } from './protocol.js';
import { checkoutView } from './view.js';

const keepPrivate: MiddlewareHandler = (c, next) => {
  for (const [name, value] of Object.entries(PRIVATE_HEADERS)) c.header(name, value);
  return next();
};

/** Serves the hosted page and the widget. They take no key: a payment's link is enough to pay it. */
export function checkoutRoutes({ payments }: SandboxEngine): Hono<SandboxEnv> {
  const routes = new Hono<SandboxEnv>();
  routes.get('/checkout.js', compress(), (c) =>
    c.body(pageFile('checkout.js').text, 200, {
      'Content-Type': 'text/javascript; charset=utf-8',
      'Cache-Control': 'no-cache',
    }),
  );
  routes.get('/checkout/:id', compress(), (c) => {
    const payment = payments.find(c.req.param('id'));
    const framed = c.req.query(EMBEDDER_PARAMETER) !== undefined;
    return pageResponse('page.js', payment ? checkoutView(payments, payment) : null, { framed });
  });
  routes.get('/checkout/:id/state', keepPrivate, (c) =>
    c.json(checkoutView(payments, payments.findOrThrow(c.req.param('id')))),
  );
  routes.post('/checkout/:id/state', keepPrivate, sameOriginOnly, async (c) => {
    const body = await readBody(c);
    const payment = payments.findOrThrow(c.req.param('id'));
    return c.json(checkoutView(payments, await applyAction(payments, payment, body)));
  });
  return routes;
}
