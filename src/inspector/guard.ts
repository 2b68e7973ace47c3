// Keeps other sites in the user's browser, and other users of the machine, away from the journal.
import type { MiddlewareHandler } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { secureHeaders } from 'hono/secure-headers';
import { isSameOrigin } from '../http/headers.js';
import { isSameSecret } from '../platform/secrets.js';

/** This allows any port, since a tunnel such as `ssh -L` may change it. */
const OWN_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;
const NONE = ["'none'"];
const SELF = ["'self'"];

/** With Trusted Types and no policy, the browser itself refuses to turn any text into markup. */
export const strictHeaders = secureHeaders({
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
export const ownPageOnly: MiddlewareHandler = (c, next) => {
  const { host = '', origin } = c.req.header();
  if (!OWN_HOST.test(host))
    throw new HTTPException(403, {
      message: 'The inspector answers only 127.0.0.1 and localhost.',
    });
  if (!isSameOrigin(origin, host))
    throw new HTTPException(403, { message: 'The inspector answers only its own page.' });
  return next();
};

export function requireToken(token: string): MiddlewareHandler {
  return (c, next) => {
    if (isSameSecret(c.req.header('authorization'), `Bearer ${token}`)) return next();
    throw new HTTPException(401, {
      message: 'Open the whole link that zerofee listen --ui printed. Each run has a new one.',
    });
  };
}
