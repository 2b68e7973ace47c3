import {
  type ProblemKind,
  ProviderError,
  type RequestProblem,
  type StandInReply,
  jsonReply,
} from '../../../sandbox/stand-ins/toolkit.js';

const CODES: Partial<Record<ProblemKind, string>> = {
  insufficient_funds: 'INSUFFICIENT_FUNDS',
  idempotency_conflict: 'IDEMPOTENCY_KEY_CONFLICT',
};

/** Yala documents both `error`, which holds a code, and `errors`, which lists fields. */
export class YalaError extends ProviderError {
  constructor(statusCode: number, message: string, error?: string, errors?: object[]) {
    super(jsonReply({ statusCode, message, error, data: errors && null, errors }, statusCode));
  }
}

export function errorReply({ kind, status, message, field }: RequestProblem): StandInReply {
  if (kind === 'no_credential' || kind === 'bad_credential')
    return new YalaError(401, 'Unauthorized').reply;
  return field === ''
    ? new YalaError(status, message, CODES[kind]).reply
    : new YalaError(status, 'Invalid request payload', undefined, [{ field, message }]).reply;
}
