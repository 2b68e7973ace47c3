import { randomBytes } from 'node:crypto';
import { createServer } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { Hono, type MiddlewareHandler } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { secureHeaders } from 'hono/secure-headers';
import { isSameOrigin } from '../http/headers.js';
import { InputError, messageOf } from '../platform/errors.js';
import { listenOn } from '../platform/hosts.js';
import { readPageFile } from '../platform/package.js';
import { isSameSecret } from '../platform/secrets.js';
import { PendingWork } from '../platform/waiting.js';
import type { Contents } from './protocol.js';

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
      message: 'Open the whole link that --ui printed. Each run has a new one.',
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

interface InspectorOptions extends Contents {
  /** These serve the views' data, under /api. */
  routes: Hono[];
  /** Reports a failure in the inspector, which must not end the command. */
  onError: (error: unknown) => void;
}

export interface Inspector {
  /** The page's URL. The token is in the fragment, which a browser never sends or puts in a Referer. */
  readonly link: string;
  close(): Promise<void>;
}

export async function startInspector(options: InspectorOptions): Promise<Inspector> {
  const token = randomBytes(24).toString('base64url');
  const app = createApp(token, {
    ...options,
    onError: (error) => server.listening && options.onError(error),
  });
  const serve = getRequestListener(app.fetch, { overrideGlobalObjects: false });
  const inProgress = new PendingWork();
  const server = createServer((request, response) =>
    inProgress.track(serve(request, response).catch(options.onError)),
  );
  const port = await listenOn(server, { port: 0, host: HOST });
  server.on('error', options.onError);

  return {
    link: `http://${HOST}:${port}/#token=${token}`,
    async close() {
      server.close();
      server.closeAllConnections();
      await Promise.all(inProgress);
    },
  };
}

function createApp(token: string, { command, views, routes, onError }: InspectorOptions): Hono {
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
  app.get('/api/contents', (c) => c.json<Contents>({ command, views }));
  for (const each of routes) app.route('/api', each);
  app.onError((error, c) => {
    if (error instanceof HTTPException) return c.text(error.message, error.status);
    if (error instanceof InputError) return c.text(error.message, 400);
    if (!c.req.raw.signal.aborted) onError(error);
    return c.text(messageOf(error), 500);
  });
  return app;
}
