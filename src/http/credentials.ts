// Finds the credentials in a request. They are stored, since they must be forwarded, but never shown unasked.
import { unescape } from 'node:querystring';
import { credentialForms, maskKeys } from '../platform/secrets.js';
import type { HttpMessage } from './event.js';
import type { Header } from './headers.js';

export const MASK = '****';

/** A header that is named a hash may hold the secret itself. */
const CREDENTIAL_HEADER =
  /auth|token|secret|(?<!idempotency-)key|cookie|pass|pwd|jwt|credential|session|hash/i;
const HARMLESS_HEADER =
  /^(host|accept(-\w+)?|content-type|user-agent|origin|x-forwarded-(for|host|port|proto))$/i;
const CREDENTIAL_PARAMETER = /auth|token|secret|key|pass|pwd|sig|code|jwt|credential|hash|session/i;
/** Whoever knows the key in a relay channel's URL can send callbacks to it. */
const CHANNEL_KEY = /(?<=\/in\/)([\da-f]{32})(?![\w-])/i;

export function isCredentialHeader([name]: Header): boolean {
  return CREDENTIAL_HEADER.test(name);
}

/** Any other header that the user adds with -H may be a credential, whatever its name. */
export function isHarmlessUserHeader([name, value]: Header): boolean {
  return value === '' || (HARMLESS_HEADER.test(name) && /^[ -~]+$/.test(value));
}

interface CredentialParameter {
  name: string;
  value: string;
}

/**
 * Splits a URL, or its end, into plain text and credentials: a relay channel's key, and the query
 * values that look like one.
 */
export function splitAtCredentials(url: string): (string | CredentialParameter)[] {
  const queryAt = url.indexOf('?') + 1 || url.length;
  const path = url.slice(0, queryAt).split(CHANNEL_KEY);
  const fields = queryAt < url.length ? url.slice(queryAt).split(/(&)/) : [];
  return [
    ...path.map((text, at) => (at % 2 === 0 ? text : { name: 'channel', value: text })),
    ...fields.flatMap((field) => {
      const [, name = '', value = ''] = /^([^=]+)=(.+)$/s.exec(field) ?? [];
      return CREDENTIAL_PARAMETER.test(unescape(name)) ? [`${name}=`, { name, value }] : field;
    }),
  ];
}

/** Masks the credentials in a URL's path and query, or in text that holds one. */
export function maskQuery(url: string): string {
  const parts = splitAtCredentials(url).map((part) => (typeof part === 'string' ? part : MASK));
  return maskKeys(parts.join(''));
}

/** Makes a URL safe to show. Its user name and password are left out even with `reveal`. */
export function maskUrl(url: string, reveal = false): string {
  const withoutLogin = url.replace(/^(\w+:\/\/)[^/?#]*@/, '$1');
  return reveal ? withoutLogin : maskQuery(withoutLogin);
}

/**
 * Hides the credentials in a mistyped URL. Its password may hold any character, so all
 * that comes before the last `@` is hidden. If that includes a `?`, the rest may be part of a token.
 */
export function maskRefusedUrl(text: string): string {
  const [, scheme = '', hidden = '', rest] = /^(\w+:\/\/)?(.*)(@.*)$/s.exec(text) ?? [];
  if (rest === undefined) return maskQuery(text);
  return scheme + MASK + (hidden.includes('?') ? '' : maskQuery(rest));
}

/** Masks any argument that looks like a URL. An email address has no colon before its `@`, and is kept. */
export function maskArgument(text: string): string {
  const hasLogin = text.slice(0, text.lastIndexOf('@') + 1).includes(':');
  return hasLogin ? maskRefusedUrl(text) : maskQuery(text);
}

/** A header such as Referer may hold a URL, so its query is masked too. */
export function maskHeader(header: Header): Header {
  const [name, value] = header;
  return [name, isCredentialHeader(header) && value !== '' ? MASK : maskQuery(value)];
}

/** Lists the values to mask in a reply, which may be a debug page that prints the request. */
export function credentialsIn({
  query,
  headers,
}: Pick<HttpMessage, 'query' | 'headers'>): string[] {
  return [
    ...[query, ...headers.map(([, value]) => value)]
      .flatMap(splitAtCredentials)
      .flatMap((part) => (typeof part === 'string' ? [] : [part.value, unescape(part.value)])),
    ...headers.filter(isCredentialHeader).flatMap(secretsInHeader),
  ];
}

/** A debug page prints cookies one by one, so each value is a secret of its own. */
function secretsInHeader([name, value]: Header): string[] {
  const cookies = /^cookie$/i.test(name)
    ? value.split(';').map((cookie) => cookie.slice(cookie.indexOf('=') + 1).trim())
    : [];
  return [value, ...cookies].flatMap(credentialForms);
}
