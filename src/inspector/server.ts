import { randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { createServer } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { Hono, type MiddlewareHandler } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { secureHeaders } from 'hono/secure-headers';
import type { Observer } from '../actions/listen.js';
import { isSameOrigin } from '../http/headers.js';
import { InputError, messageOf } from '../platform/errors.js';
import { listenOn } from '../platform/hosts.js';
import { readPageFile } from '../platform/package.js';
import { isSameSecret, redact } from '../platform/secrets.js';
import { PendingWork } from '../platform/waiting.js';
import { type InspectorDeps, Resender } from './resender.js';
import { type InspectorContext, dataRoutes } from './routes.js';

// Keeps other sites in the user's browser, and other users of the machine, away from the journal.

/** This allows any port, since a tunnel such as `ssh -L` may change it. */
const OWN_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;
const NONE = ["'none'"];
const SELF = ["'self'"];

/** With Trusted Types and no policy, the browser itself refuses to turn any text into markup. */
const strictHeaders = secureHeaders({
  contentSecurityPolicy: {
    defaultSrc: NONE,
    scriptSrc: SELF,
    styleSrc: SELF,
    imgSrc: SELF,
    connectSrc: SELF,
    baseUri: NONE,
    formAction: NONE,
    frameAncestors: NONE,
    requireTrustedTypesFor: ["'script'"],
    trustedTypes: NONE,
  },
  strictTransportSecurity: false,
  xFrameOptions: 'DENY',
});

/** Refuses other origins, and other Host names, which a DNS rebinding attack would send. */
const ownPageOnly: MiddlewareHandler = (c, next) => {
  const { host = '', origin } = c.req.header();
  if (!OWN_HOST.test(host))
    throw new HTTPException(403, {
      message: 'The inspector answers only 127.0.0.1 and localhost.',
    });
  if (!isSameOrigin(origin, host))
    throw new HTTPException(403, { message: 'The inspector answers only its own page.' });
  return next();
};

function requireToken(token: string): MiddlewareHandler {
  return (c, next) => {
    if (isSameSecret(c.req.header('authorization'), `Bearer ${token}`)) return next();
    throw new HTTPException(401, {
      message: 'Open the whole link that zerofee listen --ui printed. Each run has a new one.',
    });
  };
}

const HOST = '127.0.0.1';
const FILES = [
  { path: '/', name: 'index.html', type: 'text/html' },
  { path: '/page.js', name: 'page.js', type: 'text/javascript' },
  { path: '/page.css', name: 'page.css', type: 'text/css' },
  { path: '/icon.svg', name: 'icon.svg', type: 'image/svg+xml' },
];

interface Inspector extends Observer {
  /** The page's URL. The token is in the fragment, which a browser never sends or puts in a Referer. */
  readonly link: string;
}

export async function startInspector(deps: InspectorDeps): Promise<Inspector> {
  const token = randomBytes(24).toString('base64url');
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const resender = new Resender(deps, closing.signal);
  const context: InspectorContext = {
    deps,
    resender,
    connection: { state: 'connecting' },
    closing: closing.signal,
  };
  const app = createApp(token, context);

  const serve = getRequestListener(app.fetch, { overrideGlobalObjects: false });
  const inProgress = new PendingWork();
  const server = createServer((request, response) =>
    inProgress.track(serve(request, response).catch(deps.onError)),
  );
  const port = await listenOn(server, { port: 0, host: HOST });
  server.on('error', deps.onError);

  return {
    link: `http://${HOST}:${port}/#token=${token}`,
    observe(notice) {
      if (notice.kind === 'ready') context.receivesAt = notice.url;
      if (notice.kind === 'ready' && deps.source.name === 'receive')
        context.connection = { state: 'receiving', reason: notice.url };
      if (notice.kind !== 'link') return;
      const { link } = notice;
      const reason = 'reason' in link ? link.reason : undefined;
      context.connection = {
        state: link.state,
        reason: reason && redact(reason, deps.listener.deliveryClients[0]?.options.conceal),
      };
    },
    /** After this, the inspector uses neither the journal nor the delivery clients. */
    async close() {
      closing.abort();
      server.close();
      server.closeAllConnections();
      await Promise.all([resender.close(), ...inProgress]);
    },
  };
}

function createApp(token: string, context: InspectorContext): Hono {
  const app = new Hono();
  app.use(strictHeaders, ownPageOnly, (c, next) => {
    c.header('Cache-Control', 'no-store');
    return next();
  });
  for (const { path, name, type } of FILES) {
    const headers = { 'Content-Type': `${type}; charset=utf-8` };
    app.get(path, (c) => c.body(readPageFile(`inspector/${name}`), 200, headers));
  }
  app.use(requireToken(token));
  app.route('/api', dataRoutes(context));
  app.onError((error, c) => {
    if (error instanceof HTTPException) return c.text(error.message, error.status);
    if (error instanceof InputError) return c.text(error.message, 400);
    if (!c.req.raw.signal.aborted && !context.closing.aborted) context.deps.onError(error);
    return c.text(messageOf(error), 500);
  });
  return app;
}
