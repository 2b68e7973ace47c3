import { InputError } from '../platform/errors.js';
import { isLoopbackUrl } from '../platform/hosts.js';
import { quoted } from '../platform/text.js';

export type Header = readonly [name: string, value: string];

/** Returns every value of one header. `name` must be in lower case. */
export function headerValues(headers: readonly Header[], name: string): string[] {
  const values: string[] = [];
  for (const [each, value] of headers)
    if (each.length === name.length && each.toLowerCase() === name) values.push(value);
  return values;
}

/** Puts each replacement where the first header of its name was, or else at the end. */
export function replaceHeaders(
  headers: readonly Header[],
  replacements: readonly Header[],
): readonly Header[] {
  if (replacements.length === 0) return headers;
  const unplaced = new Map<string, Header[]>();
  for (const header of replacements) {
    const name = header[0].toLowerCase();
    unplaced.set(name, [...(unplaced.get(name) ?? []), header]);
  }
  const result: Header[] = [];
  for (const header of headers) {
    const replacing = unplaced.get(header[0].toLowerCase());
    if (replacing) result.push(...replacing.splice(0));
    else result.push(header);
  }
  for (const rest of unplaced.values()) result.push(...rest);
  return result;
}

/** These describe the connection or the body's framing, so a user's value would break the request. */
const RESERVED_HEADER =
  /^(content-length|transfer-encoding|connection|keep-alive|upgrade|expect)$/i;

/** Parses `Name: value`, as curl takes it. Errors leave out the value, which may be a credential. */
export function parseHeader(typed: string): Header {
  const refuse = (problem: string): InputError =>
    new InputError(problem, { code: 'invalid_header', hint: 'Write it as -H "Name: value".' });
  const colon = typed.indexOf(':');
  const name = typed.slice(0, Math.max(0, colon)).trim();
  const value = typed.slice(colon + 1).trim();
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
    throw refuse('A header needs a name, a colon and a value.');
  if (RESERVED_HEADER.test(name))
    throw new InputError(`zerofee sets the ${name} header itself.`, { code: 'invalid_header' });
  if (/[^\t -~\u00a0-\uffff]/.test(value)) {
    throw refuse(`The header ${quoted(name)} holds a line break or a control character.`);
  }
  if (/^host$/i.test(name) && !/^[!-~]+$/.test(value))
    throw refuse('The Host header needs a host name.');
  return [name, value];
}

/** Makes outside text safe as a header's value, by percent-encoding all but visible ASCII. */
export function encodeHeaderValue(text: string): string {
  if (/^[ -~]*$/.test(text)) return text;
  return text.replace(/[^ -~]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

export interface WebhookLabels {
  id: string;
  type: string;
  signature: string | undefined;
}

const JSON_CONTENT: Header = ['Content-Type', 'application/json'];

/** Lists the headers that 0fee sends with an event. */
export function webhookHeaders({ id, type, signature }: WebhookLabels): Header[] {
  const headers: Header[] = [
    JSON_CONTENT,
    ['X-ZeroFee-Event', encodeHeaderValue(type)],
    ['X-ZeroFee-Event-Id', encodeHeaderValue(id)],
  ];
  if (signature !== undefined) headers.push(['X-ZeroFee-Signature', encodeHeaderValue(signature)]);
  return headers;
}

/** Returns the names and values in turn. `Array.flat` would do it, but is much slower. */
export function flattenHeaders(headers: readonly Header[]): string[] {
  const list: string[] = [];
  for (const [name, value] of headers) list.push(name, value);
  return list;
}

// The checks that keep other sites, open in the user's browser, away from our local servers.

/** Tells whether a request came from one of the server's own pages, or from no page at all. */
export function isSameOrigin(origin: string | undefined, host: string): boolean {
  return origin === undefined || (URL.canParse(origin) && new URL(origin).host === host);
}

/**
 * Tells whether a web page on another site made this request through a browser. The Host header
 * can't show that, since a tunnel may have any name. But only browsers send these headers.
 */
export function isFromAnotherSite(headers: readonly Header[]): boolean {
  if (headerValues(headers, 'sec-fetch-site').includes('cross-site')) return true;
  // Browsers leave out Sec-Fetch-Site for a plain HTTP address that is not loopback, and Origin for a GET.
  const isBrowser = headerValues(headers, 'user-agent').some((agent) =>
    agent.startsWith('Mozilla/'),
  );
  const pages = [
    ...headerValues(headers, 'origin'),
    ...(isBrowser ? headerValues(headers, 'referer') : []),
  ];
  return !pages.every(isLoopbackUrl);
}
