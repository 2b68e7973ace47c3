/** Holds the answer that a sender gets. */
export interface HttpResponse {
  status: number;
  headers: Record<string, string>;
  body: Buffer | string;
}

export function textResponse(
  status: number,
  text: string,
  headers: Record<string, string> = {},
): HttpResponse {
  return {
    status,
    headers: { 'Content-Type': 'text/plain; charset=utf-8', ...headers },
    body: `${text}\n`,
  };
}

/** Tells the sender to try again later, because the request was not stored. */
export function unavailable(reason: string): HttpResponse {
  return textResponse(503, `${reason} The request was not stored.`, { 'Retry-After': '5' });
}

/** Confirms that a request is stored, with the JSON that its provider expects, if there is any. */
export function acknowledgement(json?: string): HttpResponse {
  if (json === undefined) return { status: 200, headers: {}, body: '' };
  return { status: 200, headers: { 'Content-Type': 'application/json' }, body: json };
}

/** Holds the parts of a handler's reply that a waiting sender gets. */
export interface HandlerReply {
  status: number;
  contentType: string | null;
  body: Buffer;
}

/** Passes a handler's reply back to the sender. A browser can't run it as a page, and it sets no cookie. */
export function handlerResponse({ status, contentType, body }: HandlerReply): HttpResponse {
  const headers: Record<string, string> = {
    'Content-Security-Policy': "sandbox; default-src 'none'",
    'X-Content-Type-Options': 'nosniff',
  };
  if (contentType !== null && /^[ -~]+$/.test(contentType)) headers['Content-Type'] = contentType;
  return { status, headers, body };
}

/** A sender that needs the handler's reply waits this long for it, and then gets NO_REPLY. */
export const REPLY_DEADLINE_MS = 5000;
export const NO_REPLY = textResponse(504, 'No handler replied in time.');

/** This error answers a request without taking it. */
export class RequestRefusal extends Error {
  override name = 'RequestRefusal';

  constructor(readonly response: HttpResponse) {
    super(response.body.toString().trim());
  }
}

export function refusal(
  status: number,
  text: string,
  headers?: Record<string, string>,
): RequestRefusal {
  return new RequestRefusal(textResponse(status, text, headers));
}
