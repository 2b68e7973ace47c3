// What MTN's routes share: its products, the account's settings, and errors.
import * as v from 'valibot';
import {
  type ProviderAccount,
  ProviderError,
  type StandInRequest,
  type Transaction,
  type RequestProblem,
  type SettingDefinition,
  type StandInReply,
  emptyReply,
  field,
  jsonReply,
  readField,
} from '../../../sandbox/stand-ins/toolkit.js';

/** A payment's `wallet` is the name of its product. */
export const Details = v.object({
  party: v.object({ partyIdType: v.string(), partyId: v.string() }),
  financialTransactionId: v.string(),
  externalId: v.optional(v.string()),
  payerMessage: v.optional(v.string()),
  payeeNote: v.optional(v.string()),
  /** A triggered payment calls back though it has no URL. */
  callsBack: v.boolean(),
  callbackUrl: v.optional(v.string()),
});
export type Details = v.InferOutput<typeof Details>;
export type Payment = Transaction<Details>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;

/** MTN sells each direction as a product, with its own tokens and its own balance. */
export const PRODUCTS = ['collection', 'disbursement'];

const SANDBOX_CURRENCY = 'EUR';
const LIVE_CURRENCIES = new Map([
  ['mtnbenin', 'XOF'],
  ['mtncameroon', 'XAF'],
  ['mtncongo', 'XAF'],
  ['mtnghana', 'GHS'],
  ['mtnguineaconakry', 'GNF'],
  ['mtnivorycoast', 'XOF'],
  ['mtnliberia', 'LRD'],
  ['mtnnigeria', 'NGN'],
  ['mtnrwanda', 'RWF'],
  ['mtnsouthafrica', 'ZAR'],
  ['mtnsouthsudan', 'SSP'],
  ['mtnswaziland', 'SZL'],
  ['mtnuganda', 'UGX'],
  ['mtnzambia', 'ZMW'],
]);

export const SETTINGS: Record<string, SettingDefinition> = {
  environment: {
    summary: 'The X-Target-Environment to accept, which also sets the currency',
    values: ['sandbox', ...LIVE_CURRENCIES.keys()],
  },
  payer: {
    summary: '`waits` leaves a request on the test phone. It expires after 5 min',
    values: ['approves', 'waits'],
  },
  callback_method: {
    summary: "The callback's HTTP method. MTN has documented both",
    values: ['POST', 'PUT'],
  },
  service: {
    summary: "Refuses a product's calls with that error",
    values: ['AVAILABLE', 'NOT_ALLOWED', 'INTERNAL_PROCESSING_ERROR', 'SERVICE_UNAVAILABLE'],
  },
  access: {
    summary: 'Refuses the subscription key (401), or a disbursement for its address (403)',
    values: ['allowed', 'invalid_subscription_key', 'forbidden_ip'],
  },
  balance: {
    summary: 'What the balance routes report. It moves no money',
    values: ['actual', 'zero', 'negative', 'not_found'],
  },
};

export function currencyOf(account: Account): string {
  return LIVE_CURRENCIES.get(account.setting('environment')) ?? SANDBOX_CURRENCY;
}

// MTN's wallet answers `{code, message}`. The gateway in front of it answers `{statusCode, message}`.

export const MESSAGES = {
  APPROVAL_REJECTED: 'The payer rejected the request.',
  COULD_NOT_PERFORM_TRANSACTION: 'The transaction was not completed.',
  EXPIRED: 'The request expired.',
  INTERNAL_PROCESSING_ERROR: 'An internal error occurred while processing.',
  INVALID_CALLBACK_URL_HOST: "The callback URL's host is not the API user's providerCallbackHost.",
  INVALID_CURRENCY: 'Currency not supported.',
  LOW_BALANCE_OR_PAYEE_LIMIT_REACHED_OR_NOT_ALLOWED:
    'The balance is too low, or the payee may not be paid.',
  NOT_ALLOWED: 'The API user does not have permission.',
  NOT_ALLOWED_TARGET_ENVIRONMENT: 'Access to target environment is forbidden.',
  NOT_ENOUGH_FUNDS: 'The balance is too low.',
  PAYEE_LIMIT_REACHED: "The payee's limit has been reached.",
  PAYEE_NOT_ALLOWED_TO_RECEIVE: 'The payee may not receive money.',
  PAYEE_NOT_FOUND: 'The payee was not found.',
  PAYER_LIMIT_REACHED: "The payer's limit has been reached.",
  PAYER_NOT_FOUND: 'The payer was not found.',
  PAYMENT_NOT_APPROVED: 'The payment was not approved.',
  SENDER_ACCOUNT_NOT_ACTIVE: "The payer's account is not active.",
  SERVICE_UNAVAILABLE: 'The service is not available. Try again later.',
  TRANSACTION_CANCELED: 'The transaction was cancelled.',
};
export type Reason = keyof typeof MESSAGES;

function walletReply(status: number, code: string, message: string): StandInReply {
  return jsonReply({ code, message }, status);
}

export function gatewayReply(statusCode: number, message: string): StandInReply {
  return jsonReply({ statusCode, message }, statusCode);
}

/** Refuses a request with a code that could also fail a payment. Nearly all of them are a 500. */
export function mtnError(code: Reason): ProviderError {
  const status = code === 'SERVICE_UNAVAILABLE' ? 503 : 500;
  return new ProviderError(walletReply(status, code, MESSAGES[code]));
}

export function notFound(reason: string): ProviderError {
  const reply = walletReply(404, 'RESOURCE_NOT_FOUND', 'Requested resource was not found.');
  return new ProviderError(reply).because(reason);
}

export function alreadyExists(what: string): ProviderError {
  const message = 'Duplicated reference id. Creation of resource failed.';
  return new ProviderError(walletReply(409, 'RESOURCE_ALREADY_EXIST', message)).because(
    `An earlier ${what} has this X-Reference-Id.`,
    'X-Reference-Id',
  );
}

export function checkCurrency(account: Account, currency: string): void {
  const [own, environment] = [currencyOf(account), account.setting('environment')];
  if (currency === own) return;
  const reason = `The environment ${environment} takes only ${own}. The setting environment chooses another.`;
  throw mtnError('INVALID_CURRENCY').because(reason, 'currency');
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
      // MTN never says what is wrong with a request.
      return emptyReply(400);
  }
}

export function referenceIdOf(request: Request): string {
  return readField('X-Reference-Id', field.uuidV4, request.header('x-reference-id'));
}

export const Party = v.variant(
  'partyIdType',
  [
    v.object({
      partyIdType: v.literal('MSISDN'),
      partyId: v.pipe(
        field.numberText,
        v.regex(/^\d{8,15}$/, 'Input should be digits only, with the country code'),
      ),
    }),
    v.object({
      partyIdType: v.literal('EMAIL'),
      partyId: v.pipe(field.text(), v.email('Input should be an email address')),
    }),
    v.object({
      partyIdType: v.literal('PARTY_CODE'),
      partyId: v.pipe(field.text(), v.uuid('Input should be a UUID')),
    }),
  ],
  'Input should be a party of type MSISDN, EMAIL or PARTY_CODE',
);
