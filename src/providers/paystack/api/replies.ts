import {
  type RequestProblem,
  type ProblemKind,
  ProviderError,
  type StandInReply,
  jsonReply,
} from '../../../sandbox/stand-ins/toolkit.js';

/** `status: true` says only that the request was taken. The payment's own status is in `data`. */
export function success(message: string, data: unknown, status = 200): StandInReply {
  return jsonReply({ status: true, message, data }, status);
}

const NEXT_STEPS = {
  validation_error: 'Correct the request, and send it again.',
  api_error: 'Try again later.',
};

export function paystackError(
  code: string,
  message: string,
  status = 400,
  type: keyof typeof NEXT_STEPS = 'validation_error',
): ProviderError {
  const meta = { nextStep: NEXT_STEPS[type] };
  return new ProviderError(jsonReply({ status: false, message, meta, type, code }, status));
}

const VALIDATION_CODES: Partial<Record<ProblemKind, string>> = {
  unreadable: 'invalid_params',
  invalid_field: 'invalid_params',
  missing_field: 'missing_params',
};

export function errorReply({ kind, message, status }: RequestProblem): StandInReply {
  if (kind === 'no_credential' || kind === 'bad_credential')
    return paystackError('invalid_Key', `Invalid key. ${message}`, status).reply;
  const code = VALIDATION_CODES[kind];
  if (code) return paystackError(code, message, status).reply;
  const otherCode = kind === 'insufficient_funds' ? 'insufficient_balance' : 'unknown';
  return paystackError(otherCode, message, status, 'api_error').reply;
}
