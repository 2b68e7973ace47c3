import { createHash } from 'node:crypto';
import { HttpError } from './http-error.js';

export interface Caller {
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
  return createHash('sha256').update(secret).digest('hex').slice(0, 32);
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
