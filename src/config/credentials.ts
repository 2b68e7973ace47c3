import { InputError, unlessInvalid } from '../platform/errors.js';
import { isLoopback } from '../platform/hosts.js';
import { cleanPasted } from '../platform/text.js';

export const LOCAL_KEY = 'sk_test_local';

type KeyEnvironment = 'live' | 'sandbox' | 'unknown';

export function environmentOf(key: string): KeyEnvironment {
  if (key.startsWith('sk_live_')) return 'live';
  return /^sk_(test|sand)_/.test(key) ? 'sandbox' : 'unknown';
}

/** Drops what comes along when a key is pasted. Errors never repeat the value. */
export function cleanKey(pasted: string): string {
  // No key holds a quote, so one that was copied without its partner goes too.
  const unwrap = (text: string): string =>
    cleanPasted(cleanPasted(text).replace(/^["'`‘’“”]|["'`‘’“”]$/g, ''));
  const key = unwrap(unwrap(pasted).replace(/^(authorization:\s*)?bearer\s+/i, ''));
  const refuse = (problem: string): InputError =>
    new InputError(problem, {
      code: 'invalid_key',
      hint: 'Use your secret API key, which starts with sk_test_, sk_sand_ or sk_live_.',
    });
  if (key === '') throw refuse('The API key is empty.');
  if (key.startsWith('pk_')) throw refuse('That is a publishable key, which is for browsers.');
  if (key.startsWith('whsec_')) throw refuse('That is a webhook signing secret, not an API key.');
  if (key.includes('****')) throw refuse('That key is masked: part of it is replaced by stars.');
  if (!/^[!-~]{1,512}$/.test(key))
    throw refuse('The API key is too long, or holds spaces or other characters that no key has.');
  return key;
}

/**
 * Returns the base URL, without a trailing `/` or `/v1`. A missing scheme is https, or http for
 * this machine.
 */
export function cleanApiUrl(typed: string): string {
  const text = cleanPasted(typed);
  // A key that was taken for a host name would be sent out in a DNS query.
  if (/[sp]k_(live|test|sand)_|whsec_/i.test(text)) {
    throw new InputError('The API URL must be an http(s) URL, but this value holds a key.', {
      code: 'invalid_api_url',
      hint: 'Give a key to "zerofee login", --api-key or ZEROFEE_API_KEY.',
    });
  }
  const hasScheme = text.includes('://');
  const address = hasScheme ? text : `http://${text}`;
  // URL would make a host of a bare port, of a path, or of a scheme that lacks its slashes.
  const namesNoHost = /^(\d+(\/|$)|[/\\]|https?(?![\w.-]|:\/\/))/i.test(text);
  const url =
    URL.canParse(address) && !namesNoHost && !/\s/.test(text) ? new URL(address) : undefined;
  if (
    !url ||
    !/^https?:$/.test(url.protocol) ||
    url.username ||
    url.password ||
    url.search ||
    url.hash
  ) {
    throw new InputError('The API URL must be an http(s) URL with no password or query.', {
      code: 'invalid_api_url',
      hint: 'Check --api-url, ZEROFEE_API_URL and "zerofee config show". An example is https://api.0fee.dev.',
    });
  }
  const { origin } = hasScheme || isLoopback(url.hostname) ? url : new URL(`https://${text}`);
  return origin + url.pathname.replace(/\/+/g, '/').replace(/(\/v1)?\/?$/, '');
}

/** Returns the host and port of an API URL, or nothing if the URL can't be used. */
export function hostOfApiUrl(typed: string): string | undefined {
  return unlessInvalid(() => new URL(cleanApiUrl(typed)).host);
}

/** Tells whether a key sent to this URL could be read on its way. */
export function isUnencrypted(apiUrl: string): boolean {
  const { protocol, hostname } = new URL(apiUrl);
  return protocol === 'http:' && !isLoopback(hostname);
}
