import type { JsonObject } from '../../../platform/json.js';
import { SPACED_JSON_BODY } from '../../samples/body-formats.js';
import {
  type RequestProblem,
  type ProblemKind,
  ProviderError,
  type StandInReply,
} from '../../../sandbox/stand-ins/toolkit.js';

/** Wave's JSON has a space after each colon and comma, which breaks a handler that prints it again. */
export function reply(body: JsonObject, status = 200): StandInReply {
  return { status, text: SPACED_JSON_BODY.print(body) };
}

export function waveError(status: number, code: string, message: string): ProviderError {
  return new ProviderError(reply({ code, message }, status));
}

const ERRORS_BY_PROBLEM: Record<ProblemKind, [status: number, code: string]> = {
  no_credential: [401, 'api-key-not-provided'],
  bad_credential: [401, 'no-matching-api-key'],
  unreadable: [400, 'request-not-json'],
  missing_field: [400, 'request-validation-error'],
  invalid_field: [400, 'request-validation-error'],
  unknown_field: [400, 'request-validation-error'],
  insufficient_funds: [422, 'insufficient-funds'],
  wrong_state: [409, 'conflict'],
  idempotency_conflict: [409, 'idempotency-mismatch'],
  fault: [500, 'internal-server-error'],
  not_implemented: [501, 'not-implemented'],
};

export function errorReply({ kind, message, status }: RequestProblem): StandInReply {
  const [usualStatus, code] = ERRORS_BY_PROBLEM[kind];
  return waveError(usualStatus, status === 503 ? 'service-unavailable' : code, message).reply;
}
