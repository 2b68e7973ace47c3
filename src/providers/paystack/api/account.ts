// What Paystack's routes share: what is stored of a transaction, the usual fields, and the errors.
import * as v from 'valibot';
import { isJsonObject, tryParseJson } from '../../../platform/json.js';
import {
  type ProblemKind,
  type ProviderAccount,
  ProviderError,
  type Records,
  type RequestProblem,
  type StandInReply,
  type StandInRequest,
  type Transaction,
  field,
  jsonReply,
  randomAlphanumeric,
  randomDigits,
} from '../../../sandbox/stand-ins/toolkit.js';

const sharedEntries = {
  /** Paystack's numeric id. */
  number: v.string(),
  /** The API key of the request, which signs the webhooks. */
  secretKey: v.optional(v.string()),
};

export const Recipient = v.object({
  number: v.string(),
  code: v.string(),
  type: v.string(),
  name: v.string(),
  accountNumber: v.string(),
  bankCode: v.string(),
  currency: v.string(),
  description: v.optional(v.string()),
  email: v.optional(v.string()),
  metadata: v.optional(v.string()),
  createdAt: v.number(),
});
export type Recipient = v.InferOutput<typeof Recipient>;

/** How the customer paid. `number` is a test card's or a phone's. */
const Method = v.object({
  channel: v.string(),
  operator: v.optional(v.string()),
  number: v.optional(v.string()),
});
export type Method = v.InferOutput<typeof Method>;

export const Details = v.variant('kind', [
  v.object({
    ...sharedEntries,
    kind: v.literal('transaction'),
    email: v.string(),
    metadata: v.optional(v.string()),
    callbackUrl: v.optional(v.string()),
    channels: v.optional(v.array(v.string())),
    method: v.optional(Method),
  }),
  v.object({
    ...sharedEntries,
    kind: v.literal('refund'),
    reference: v.string(),
    customerNote: v.string(),
    merchantNote: v.string(),
  }),
  v.object({
    ...sharedEntries,
    kind: v.literal('transfer'),
    code: v.string(),
    recipient: Recipient,
    note: v.string(),
  }),
]);
export type Details = v.InferOutput<typeof Details>;
export type Account = ProviderAccount<Details>;

export type DetailsOf<Kind extends Details['kind']> = Extract<Details, { kind: Kind }>;
type OfKind<Kind extends Details['kind']> = Transaction<DetailsOf<Kind>>;
export type Payment = OfKind<'transaction'>;
export type Refund = OfKind<'refund'>;
export type Transfer = OfKind<'transfer'>;

export function isKind<Kind extends Details['kind']>(
  transaction: Transaction<Details> | undefined,
  kind: Kind,
): transaction is OfKind<Kind> {
  return transaction?.kind === kind;
}

export const newNumber = (): string => randomDigits(10);
export const newCode = (prefix = ''): string => prefix + randomAlphanumeric(15);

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

export type Request = StandInRequest<Details>;

export const CURRENCIES = ['NGN', 'GHS', 'KES', 'XOF', 'ZAR', 'USD'] as const;

export const PHONE_PATTERN = /^\+?\d{8,15}$/;

/** Takes minor units. Even XOF, which has no cents, is sent multiplied by 100. */
export const minorAmount = v.pipe(
  field.numberText,
  v.regex(/^[1-9]\d{0,13}$/, 'Input should be a whole number of minor units, above 0'),
);

export const email = v.pipe(
  field.text(),
  v.regex(/^[^\s@]+@[^\s@]+\.[^\s@]+$/, 'Input should be an email address'),
);

export const reference = field.optional(
  v.pipe(
    field.nonEmpty(100),
    v.regex(/^[\w.=-]+$/, 'Input should have only letters, digits and - . = _'),
  ),
);

/** Paystack also takes an object as JSON text, and gives it back as an object. */
export const metadata = field.optional(
  v.pipe(
    v.unknown(),
    v.transform((value) => {
      const parsed = typeof value === 'string' ? tryParseJson(value) : undefined;
      return isJsonObject(parsed) ? parsed : value;
    }),
    field.jsonText,
  ),
);

export function supportedCurrency(
  currency: string,
  supported: readonly string[] = CURRENCIES,
): string {
  if (supported.includes(currency)) return currency;
  throw paystackError('unsupported_currency', 'Currency not supported by merchant');
}

const secretKeysOf = (account: Account): Records<string> => account.records('key', v.string());

/** Returns the key that signs this request's webhooks, and keeps it for `trigger`. */
export function saveSecretKey(request: Request): string {
  const key = request.requireCredential(request.bearerToken());
  secretKeysOf(request.account).put('latest', key);
  return key;
}

export function latestSecretKey(account: Account): string | undefined {
  return secretKeysOf(account).get('latest');
}
