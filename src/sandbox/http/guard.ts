// Keeps other sites that are open in the user's browser away from the sandbox.
import type { Context, MiddlewareHandler } from 'hono';
import { isSameOrigin } from '../../http/headers.js';
import { isLoopbackUrl } from '../../platform/hosts.js';
import { HttpError } from './http-error.js';

export class ForeignRequest extends HttpError {
  constructor(served: string) {
    const cure = 'zerofee sandbox --host 0.0.0.0 --api-key sk_test_<something hard to guess>';
    const detail = `On loopback the sandbox answers only ${served}. For Docker or other machines, start it with: ${cure}`;
    super(403, { detail });
  }
}

/** Refuses other sites. One that points its own name at this machine (DNS rebinding) shows in Host. */
export function requireLocal({ host = '', origin }: { host?: string; origin?: string }): void {
  if (!isLoopbackUrl(`http://${host}`)) throw new ForeignRequest('local host names');
  if (origin !== undefined && !isLoopbackUrl(origin))
    throw new ForeignRequest('pages served from this machine');
}

/** Refuses a request from any page but the sandbox's own, wherever it listens. */
export function requireSameOrigin({ req }: Pick<Context, 'req'>): void {
  if (!isSameOrigin(req.header('origin'), new URL(req.url).host))
    throw new HttpError(403, { detail: 'Pages from other sites may not use this route.' });
}

export const sameOriginOnly: MiddlewareHandler = (c, next) => {
  requireSameOrigin(c);
  return next();
};
