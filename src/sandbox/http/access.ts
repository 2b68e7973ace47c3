// Who may call the sandbox: the keys that it takes, and the sites and host names that it refuses.
import type { Context, MiddlewareHandler } from 'hono';
import { isSameOrigin } from '../../http/headers.js';
import { isLoopbackUrl } from '../../platform/hosts.js';
import { sha256Hex } from '../../platform/secrets.js';
import { HttpError } from './http-error.js';

interface Caller {
  account: string;
  /** A `pk_` key, which any visitor to a shop can read. */
  publishable: boolean;
}

const SANDBOX_KEY = /^([sp])k_(?:test|sand)_([!-~]+)$/;

/** Finds a key's account, by the text after its prefix. */
export function callerOf(key: string): Caller | undefined {
  const [, kind, secret] = SANDBOX_KEY.exec(key) ?? [];
  return secret === undefined
    ? undefined
    : { account: accountOf(secret), publishable: kind === 'p' };
}

/** An account's id is a hash, so that the store holds no key. */
export function accountOf(secret: string): string {
  return sha256Hex(secret).slice(0, 32);
}

export function bearerKey(authorization: string | undefined): string | undefined {
  return /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
}

export function authenticate(key: string | undefined, onlyKey: string | undefined): Caller {
  const refuse = (detail: string): HttpError =>
    new HttpError(401, { detail }, { 'WWW-Authenticate': 'Bearer' });
  if (!key) throw refuse('Missing API key. Send it as "Authorization: Bearer sk_test_local".');
  if (/^[sp]k_live_/.test(key)) throw refuse('The sandbox takes no live key. Use a test key.');
  const caller = callerOf(key);
  if (!caller) throw refuse('Invalid API key. It must start with sk_test_ or sk_sand_.');
  if (onlyKey !== undefined && caller.account !== callerOf(onlyKey)?.account)
    throw refuse('Invalid API key. This sandbox takes only the key that it was started with.');
  return caller;
}

export function needsSecretKey(): HttpError {
  return new HttpError(403, { detail: 'A publishable key may not do this. Use the secret key.' });
}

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
