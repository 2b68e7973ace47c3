import { type HttpMessage, type WebhookEvent, isAccountEvent } from '../../http/event.js';
import { type Header, replaceHeaders } from '../../http/headers.js';
import { type Target, splitPath } from '../../http/target.js';
import { signatureCoversHost } from '../../providers/incoming.js';
import { providerNamed } from '../../providers/index.js';

/** These describe the bytes that the sender wrote, so they are wrong for an edited body. */
const DESCRIBES_BODY = /^content-(length|encoding|md5)$/i;

export interface Addressing {
  target: Target;
  userHeaders: readonly Header[];
  keepHost: boolean;
}

/** Turns an event into the request for one target, as it stands before it is signed. */
export function outgoingRequest(
  event: WebhookEvent,
  { target, userHeaders, keepHost }: Addressing,
  editedBody?: Buffer,
): HttpMessage {
  let { headers } = event;
  if (editedBody) headers = headers.filter(([name]) => !DESCRIBES_BODY.test(name));
  if (!isAccountEvent(event) && !keepHost && !hostIsSigned(event))
    headers = replaceHeaders(headers, [['Host', new URL(target.origin).host]]);
  const { path, query } = pathAndQuery(event, target);
  return {
    method: event.method,
    path,
    query,
    headers: replaceHeaders(headers, userHeaders),
    body: editedBody ?? event.body,
  };
}

export function hostIsSigned(event: WebhookEvent): boolean {
  const provider = providerNamed(event.provider);
  return provider !== undefined && signatureCoversHost(provider, event);
}

/** A target with no path takes the request's own, and any other replaces it. Both queries are kept. */
export function pathAndQuery(
  event: WebhookEvent,
  target: Target,
): Pick<HttpMessage, 'path' | 'query'> {
  const { path, query } = splitPath(target);
  return {
    path: path === '/' && !isAccountEvent(event) ? event.path : path,
    query: query && event.query ? `${query}&${event.query.slice(1)}` : query || event.query,
  };
}
