// A stand-in's replies, its refusals, and the replies that are kept for idempotency keys.
import { type Json, printJson } from '../../platform/json.js';
import { sha256Hex } from '../../platform/secrets.js';
import type { Database } from '../../platform/sqlite.js';

const MAX_KEY_LENGTH = 255;

export interface StandInReply {
  status: number;
  /** Sent as JSON, unless `headers` give another Content-Type. Empty for no body. */
  text: string;
  headers?: Record<string, string>;
  /** Marks the request as refused in the request log, whatever the status. It is never sent. */
  refusal?: Refusal;
}

export interface Refusal {
  /** Our own plain sentence on what was wrong, since providers' errors are vague. */
  reason: string;
  /** The field or header at fault, such as `payer.accountDetails`. */
  field?: string;
}

/** Tells the request log why a reply refuses. A refusal inside a 200 counts only through this. */
export function refused(reply: StandInReply, reason: string, field?: string): StandInReply {
  return { ...reply, refusal: { reason, field } };
}

/** Writes compact JSON. It leaves out undefined fields, and keeps a JsonNumber's digits. */
export function jsonReply(body: unknown, status = 200): StandInReply {
  return { status, text: printJson(body) };
}

export function emptyReply(status: number): StandInReply {
  return { status, text: '' };
}

/** A stand-in throws this to undo its work and answer in the provider's own words. */
export class ProviderError extends Error {
  override name = 'ProviderError';

  constructor(readonly reply: StandInReply) {
    super(reply.text);
  }

  /** Tells the request log what was wrong, where the provider's own words don't. */
  because(reason: string, field?: string): ProviderError {
    return new ProviderError(refused(this.reply, reason, field));
  }
}

const DEFAULT_STATUSES = {
  no_credential: 401,
  bad_credential: 401,
  /** The body is not JSON, or is too large. */
  unreadable: 400,
  missing_field: 400,
  invalid_field: 400,
  unknown_field: 400,
  insufficient_funds: 400,
  /** The transaction has ended, so it can't change. */
  wrong_state: 409,
  idempotency_conflict: 409,
  /** The user asked for this failure with `sandbox fault`. The reply keeps the fault's status. */
  fault: 500,
  /** The stand-in has no such route. The reply keeps this status. */
  not_implemented: 501,
} as const;

export type ProblemKind = keyof typeof DEFAULT_STATUSES;

/** An error that any provider can meet. Each stand-in's `errorReply` puts it in its own words. */
export class RequestProblem extends Error {
  override name = 'RequestProblem';
  /** The usual HTTP status. A provider may use another. */
  readonly status: number;
  /** The field that is wrong, as a path such as `payer.accountDetails`. Empty when there is none. */
  readonly field: string;
  /** The provider's own name for the problem, where `kind` is too general. */
  readonly code: string | undefined;

  constructor(
    readonly kind: ProblemKind,
    message: string,
    options: { status?: number; field?: string; code?: string } = {},
  ) {
    super(message);
    this.status = options.status ?? DEFAULT_STATUSES[kind];
    this.field = options.field ?? '';
    this.code = options.code;
  }
}

/** Refuses a field's value: it is malformed, or names something that this request can't use. */
export function badField(message: string, field?: string, code?: string): RequestProblem {
  return new RequestProblem('invalid_field', message, { field, code });
}

export function missingField(message: string, field?: string): RequestProblem {
  return new RequestProblem('missing_field', message, { field });
}

/** Returns a hash of a request's parts. The order of an object's keys doesn't change it. */
export function fingerprintOf(...parts: Json[]): string {
  return sha256Hex(printJson(parts, { python: true }));
}

/** Keeps the first reply to each idempotency key, until the account is reset. */
export class ReplyStore {
  constructor(private readonly database: Database) {}

  /** Does `work` and keeps its text, or returns what an earlier request with this key got. */
  once(
    request: { account: string; provider?: string; key: string; fingerprint: string },
    work: () => string,
  ): { text: string; isReplay: boolean } {
    const { account, provider, fingerprint } = request;
    if (request.key.length > MAX_KEY_LENGTH)
      throw badField(
        `An idempotency key has at most ${MAX_KEY_LENGTH} characters.`,
        'Idempotency-Key',
      );
    // No header holds a line break, so a provider's key can't be that of a control.
    const key = provider === undefined ? request.key : `${provider}\n${request.key}`;
    const earlier = this.database.get<{ fingerprint: string; body: string }>(
      'SELECT fingerprint, body FROM replies WHERE account = ? AND key = ?',
      [account, key],
    );
    if (earlier?.fingerprint === fingerprint) return { text: earlier.body, isReplay: true };
    const message = 'This idempotency key was used for a different request. Use a new key.';
    if (earlier) throw new RequestProblem('idempotency_conflict', message);
    const text = work();
    this.database.insert('replies', { account, key, fingerprint, body: text });
    return { text, isReplay: false };
  }
}
