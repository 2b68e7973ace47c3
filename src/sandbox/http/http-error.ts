import type { ClientErrorStatusCode, ServerErrorStatusCode } from 'hono/utils/http-status';

interface FieldIssue {
  loc: string[];
  msg: string;
  type: string;
}

/** The hosted service reports an error in one of these three forms. */
type HttpErrorBody =
  { detail: string } | { detail: FieldIssue[] } | { error: string; message: string };

/** A route throws this to undo its database transaction and reply with an error. */
export class HttpError extends Error {
  override name = 'HttpError';

  constructor(
    readonly status: ClientErrorStatusCode | ServerErrorStatusCode,
    readonly body: HttpErrorBody,
    readonly headers: Record<string, string> = {},
  ) {
    super(describe(body));
  }

  /** Says what was wrong, for the request log. */
  get refusal(): { reason: string; field?: string } {
    const { body } = this;
    if ('message' in body || typeof body.detail === 'string') return { reason: this.message };
    const fields = body.detail.map(({ loc }) => loc.slice(1).join('.'));
    const sentences = body.detail.map(({ msg }, at) =>
      fields[at] ? `${fields[at]}: ${msg}` : msg,
    );
    return { reason: sentences.join('; '), field: fields[0] || undefined };
  }
}

/** Refuses a request with a code for programs, such as `invalid_otp`. */
export function badRequest(error: string, message: string): HttpError {
  return new HttpError(400, { error, message });
}

export function invalidState(message: string): HttpError {
  return new HttpError(409, { error: 'invalid_state', message });
}

export function paymentNotFound(): HttpError {
  return new HttpError(404, { detail: 'Payment not found' });
}

export function invalidField(loc: string[], msg: string, type = 'value_error'): HttpError {
  return new HttpError(422, { detail: [{ loc, msg, type }] });
}

function describe(body: HttpErrorBody): string {
  if ('message' in body) return body.message;
  return typeof body.detail === 'string'
    ? body.detail
    : body.detail.map(({ msg }) => msg).join('; ');
}
