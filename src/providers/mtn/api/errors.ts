// MTN's wallet answers `{code, message}`. The gateway in front of it answers `{statusCode, message}`.
import {
  type RequestProblem,
  ProviderError,
  type StandInReply,
  jsonReply,
} from '../../../sandbox/stand-ins/toolkit.js';

export const MESSAGES = {
  APPROVAL_REJECTED: 'The payer rejected the request.',
  COULD_NOT_PERFORM_TRANSACTION: 'The transaction was not completed.',
  EXPIRED: 'The request expired.',
  INTERNAL_PROCESSING_ERROR: 'An internal error occurred while processing.',
  INVALID_CALLBACK_URL_HOST: "The callback URL's host is not the API user's providerCallbackHost.",
  INVALID_CURRENCY: 'Currency not supported.',
  NOT_ALLOWED: 'The API user does not have permission.',
  NOT_ALLOWED_TARGET_ENVIRONMENT: 'Access to target environment is forbidden.',
  NOT_ENOUGH_FUNDS: 'The balance is too low.',
  PAYEE_LIMIT_REACHED: "The payee's limit has been reached.",
  PAYEE_NOT_ALLOWED_TO_RECEIVE: 'The payee may not receive money.',
  PAYEE_NOT_FOUND: 'The payee was not found.',
  PAYER_LIMIT_REACHED: "The payer's limit has been reached.",
  PAYER_NOT_FOUND: 'The payer was not found.',
  PAYMENT_NOT_APPROVED: 'The payment was not approved.',
  SERVICE_UNAVAILABLE: 'The service is not available. Try again later.',
  TRANSACTION_CANCELED: 'The transaction was cancelled.',
};
export type Reason = keyof typeof MESSAGES;

function walletReply(status: number, code: string, message: string): StandInReply {
  return jsonReply({ code, message }, status);
}

function gatewayReply(statusCode: number, message: string): StandInReply {
  return jsonReply({ statusCode, message }, statusCode);
}

/** Refuses a request with a code that could also fail a payment. Nearly all of them are a 500. */
export function mtnError(code: Reason): ProviderError {
  const status = code === 'SERVICE_UNAVAILABLE' ? 503 : 500;
  return new ProviderError(walletReply(status, code, MESSAGES[code]));
}

export function notFound(): ProviderError {
  return new ProviderError(
    walletReply(404, 'RESOURCE_NOT_FOUND', 'Requested resource was not found.'),
  );
}

export function alreadyExists(): ProviderError {
  const message = 'Duplicated reference id. Creation of resource failed.';
  return new ProviderError(walletReply(409, 'RESOURCE_ALREADY_EXIST', message));
}

export function gatewayError(statusCode: number, message: string): ProviderError {
  return new ProviderError(gatewayReply(statusCode, message));
}

export function errorReply({ kind, status, message }: RequestProblem): StandInReply {
  switch (kind) {
    case 'no_credential':
      return gatewayReply(status, 'Access denied due to missing subscription key.');
    case 'bad_credential':
      return gatewayReply(status, `Access denied due to invalid subscription key. ${message}`);
    case 'fault': {
      const code = status === 503 ? 'SERVICE_UNAVAILABLE' : 'INTERNAL_PROCESSING_ERROR';
      return walletReply(status, code, message);
    }
    case 'not_implemented':
      return gatewayReply(status, message);
    default:
      return walletReply(status, 'VALIDATION_ERROR', message);
  }
}
