import { isJsonObject } from '../../../platform/json.js';
import {
  type RequestProblem,
  type ProblemKind,
  ProviderError,
  type StandInReply,
  type StandInRequest,
  jsonReply,
} from '../../../sandbox/stand-ins/toolkit.js';

const ERRORS_BY_PROBLEM: Record<ProblemKind, [status: number, code: string]> = {
  no_credential: [401, 'NO_AUTHENTICATION'],
  bad_credential: [403, 'AUTHENTICATION_ERROR'],
  unreadable: [400, 'INVALID_INPUT'],
  missing_field: [400, 'MISSING_PARAMETER'],
  invalid_field: [400, 'INVALID_PARAMETER'],
  unknown_field: [400, 'UNSUPPORTED_PARAMETER'],
  insufficient_funds: [200, 'PAWAPAY_WALLET_OUT_OF_FUNDS'],
  wrong_state: [200, 'INVALID_STATE'],
  idempotency_conflict: [400, 'INVALID_INPUT'],
  fault: [500, 'UNKNOWN_ERROR'],
  not_implemented: [501, 'UNKNOWN_ERROR'],
};

/** The id that a reply repeats, such as `{ depositId }`. */
export type IdField = Record<string, string | undefined>;

/** pawaPay refuses most requests inside an HTTP 200. */
export class PawaPayError extends ProviderError {
  readonly body: object;

  constructor(id: IdField, failureCode: string, failureMessage: string, status = 200) {
    const body = { ...id, status: 'REJECTED', failureReason: { failureCode, failureMessage } };
    super(jsonReply(body, status));
    this.body = body;
  }
}

export function errorFor(problem: RequestProblem, id: IdField): PawaPayError {
  const [status, code] = ERRORS_BY_PROBLEM[problem.kind];
  return new PawaPayError(id, code, problem.message, status);
}

/** Finds the id in a request's body. A refund's body also holds its deposit's, so that comes last. */
export function idIn(body: unknown): IdField {
  for (const name of ['refundId', 'payoutId', 'depositId']) {
    const id = isJsonObject(body) ? body[name] : undefined;
    if (typeof id === 'string') return { [name]: id };
  }
  return {};
}

export function errorReply(problem: RequestProblem, request: StandInRequest): StandInReply {
  const id = idIn(request.tryJson());
  const [status, failureCode] = ERRORS_BY_PROBLEM[problem.kind];
  if (status < 500) return errorFor(problem, id).reply;
  // This has no `status`, because the payment may exist all the same.
  return jsonReply(
    { ...id, failureReason: { failureCode, failureMessage: problem.message } },
    status,
  );
}
