// The guide shows one error, for a small amount. The others take its form, with names of our own.
import {
  type ProblemKind,
  type ProviderAccount,
  ProviderError,
  type RequestProblem,
  type StandInReply,
  type StandInRequest,
  isoTime,
  jsonReply,
  randomHex,
} from '../../../sandbox/stand-ins/toolkit.js';

export function lamapayError(
  account: ProviderAccount,
  name: string,
  variables: object,
  status = 400,
): ProviderError {
  const errorId = `err_${randomHex(32)}`;
  const timestamp = isoTime(account.now());
  return new ProviderError(
    jsonReply({ details: `Errors.${name}`, errorId, timestamp, variables }, status),
  );
}

const NAMES: Partial<Record<ProblemKind, string>> = {
  no_credential: 'unauthorized',
  bad_credential: 'unauthorized',
  insufficient_funds: 'insufficientFunds',
  idempotency_conflict: 'idempotencyKeyConflict',
  fault: 'internalError',
  not_implemented: 'notImplemented',
};

export function errorReply(problem: RequestProblem, { account }: StandInRequest): StandInReply {
  const { kind, message, field, status } = problem;
  const variables = { field: field || undefined, message };
  return lamapayError(account, NAMES[kind] ?? 'validationFailed', variables, status).reply;
}
