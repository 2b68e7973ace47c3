import {
  type ProblemKind,
  type ProviderAccount,
  ProviderError,
  type RequestProblem,
  type StandInReply,
  type StandInRequest,
  jsonReply,
  randomDigits,
} from '../../../sandbox/stand-ins/toolkit.js';

/** The codes are CinetPay's. No source gives their HTTP statuses, so those are ours. */
const ERRORS = {
  INCORRECT_SETTINGS: { code: '606', status: 400 },
  MINIMUM_REQUIRED_FIELDS: { code: '608', status: 400 },
  AUTH_NOT_FOUND: { code: '609', status: 401 },
  ERROR_SITE_ID_NOTVALID: { code: '613', status: 400 },
  UNKNOWN_ERROR: { code: '624', status: 400 },
  ABONNEMENT_OR_TRANSACTIONS_EXPIRED: { code: '625', status: 403 },
  ERROR_AMOUNT_TOO_LOW: { code: '641', status: 400 },
  ERROR_AMOUNT_TOO_HIGH: { code: '642', status: 400 },
};
type ErrorName = keyof typeof ERRORS;

const NAMES_BY_PROBLEM: Partial<Record<ProblemKind, ErrorName>> = {
  no_credential: 'AUTH_NOT_FOUND',
  bad_credential: 'AUTH_NOT_FOUND',
  unreadable: 'MINIMUM_REQUIRED_FIELDS',
  missing_field: 'MINIMUM_REQUIRED_FIELDS',
  invalid_field: 'MINIMUM_REQUIRED_FIELDS',
};

/** Returns an `api_response_id`, which is the time in seconds with four decimals. */
export function responseId(account: ProviderAccount): string {
  return `${Math.floor(account.now() / 1000)}.${randomDigits(4)}`;
}

export function cinetPayError(
  account: ProviderAccount,
  message: ErrorName,
  description: string,
  status = ERRORS[message].status,
): ProviderError {
  const { code } = ERRORS[message];
  return new ProviderError(
    jsonReply({ code, message, description, api_response_id: responseId(account) }, status),
  );
}

export function errorReply(
  { kind, message }: RequestProblem,
  { account }: StandInRequest,
): StandInReply {
  return cinetPayError(account, NAMES_BY_PROBLEM[kind] ?? 'UNKNOWN_ERROR', message).reply;
}
