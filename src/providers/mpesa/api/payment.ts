// What M-Pesa's APIs share: a payment's stored details, its fields and ids, results and errors.
import * as v from 'valibot';
import {
  JsonNumber,
  type ProviderAccount,
  ProviderError,
  type RequestProblem,
  type StandInReply,
  type StandInRequest,
  type Step,
  type Transaction,
  type TransactionKind,
  compareAmounts,
  countDecimals,
  defaultPlan,
  failingPlan,
  field,
  jsonReply,
  randomAlphanumeric,
  randomDigits,
  randomHex,
  testAmount,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';

export const CURRENCY = 'KES';
export const ACCEPTED = 'Accept the service request successfully.';

/** A payment's `wallet` is its short code. */
export const Details = v.object({
  /** The MerchantRequestID of a push, or else the OriginatorConversationID. */
  requestId: v.string(),
  receipt: v.string(),
  /** The result is sent to this URL. */
  url: v.optional(v.string()),
  queueTimeoutUrl: v.optional(v.string()),
  /** A C2B payment lacks this when its short code has no URLs, and then nobody is told of it. */
  c2b: v.optional(
    v.object({
      transactionType: v.string(),
      billRefNumber: v.string(),
      shownPhone: v.string(),
      validationUrl: v.optional(v.string()),
      thirdPartyTransId: v.optional(v.string()),
    }),
  ),
});
export type Details = v.InferOutput<typeof Details>;
export type Payment = Transaction<Details>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;

export const ShortCode = v.pipe(field.numberText, v.regex(/^\d{5,7}$/));
export const Phone = v.pipe(field.numberText, v.regex(/^254[17]\d{8}$/));
export const TransactionType = v.picklist(['CustomerPayBillOnline', 'CustomerBuyGoodsOnline']);
export const WholeShillings = v.pipe(
  field.amount,
  v.check((amount) => countDecimals(amount) === 0, 'Input should be a whole number'),
  v.transform((amount) => withDecimals(amount, 0)),
);

export function newRequestId(): string {
  return `${randomHex(4)}-${randomHex(4)}-${randomHex(4)}-${randomHex(12)}${randomDigits(7)}`;
}

export function newReceipt(): string {
  return `T${randomAlphanumeric(9).toUpperCase()}`;
}

export const INSUFFICIENT_BALANCE = '1';
export const BELOW_MINIMUM = '2';
export const EXPIRED = '1019';
export const PROMPT_NOT_SENT = '1025';
export const CANCELLED = '1032';
const UNREACHABLE = '1037';
export const NOT_PERMITTED = '2028';
export const STILL_PENDING = '4999';
export const OTHER_REFUSAL = 'C2B00016';
const ABOVE_MAXIMUM = '3';
const NO_OPERATOR = 'SFC_IC0003';

const MAX_AMOUNT = '250000';
/** Safaricom documents no number that forces a result. Ours end in the result's code. */
const TEST_NUMBER = /^25479999(\d{4})$/;
const NO_OPERATOR_ENDING = '9003';

const LIMIT_RESULTS = {
  [INSUFFICIENT_BALANCE]: 'The balance is insufficient for the transaction.',
  [BELOW_MINIMUM]: 'Declined due to limit rule.',
  [ABOVE_MAXIMUM]: 'Declined due to limit rule: greater than the maximum transaction amount.',
  4: 'Declined due to limit rule: would exceed daily transfer limit.',
  8: 'Declined due to limit rule: would exceed the maximum balance.',
};
const API_RESULTS = {
  ...LIMIT_RESULTS,
  [EXPIRED]: 'Transaction has expired.',
  2001: 'The initiator information is invalid.',
  [NOT_PERMITTED]: 'The request is not permitted according to product assignment.',
  8006: 'The security credential is locked.',
  [NO_OPERATOR]: 'The operator does not exist.',
};

export const KINDS: Record<string, TransactionKind> = {
  stk: {
    reasons: {
      ...API_RESULTS,
      17: 'Rule limited.',
      [PROMPT_NOT_SENT]: 'An error occurred while sending a push request.',
      [CANCELLED]: 'Request cancelled by user',
      [UNREACHABLE]: 'DS timeout user cannot be reached.',
    },
    defaultReasons: { failed: INSUFFICIENT_BALANCE, cancelled: CANCELLED, expired: UNREACHABLE },
  },
  c2b: {
    reasons: {
      ...LIMIT_RESULTS,
      C2B00011: 'Invalid MSISDN',
      C2B00012: 'Invalid Account Number',
      C2B00013: 'Invalid Amount',
      C2B00014: 'Invalid KYC Details',
      C2B00015: 'Invalid Short code',
      [OTHER_REFUSAL]: 'Other Error',
    },
    defaultReasons: {
      failed: INSUFFICIENT_BALANCE,
      cancelled: OTHER_REFUSAL,
      expired: OTHER_REFUSAL,
    },
  },
  b2c: {
    reasons: {
      ...API_RESULTS,
      11: 'The DebitParty is in an invalid state.',
      21: 'The initiator is not allowed to initiate this request',
      2006: 'Declined due to account rule: The account status does not allow this transaction.',
      2040: "Credit Party customer type (Unregistered or Registered Customer) can't be supported by the service.",
    },
    defaultReasons: { failed: INSUFFICIENT_BALANCE, cancelled: '2006', expired: EXPIRED },
  },
};

export function isResultOf(kind: string, code: string): boolean {
  return Object.hasOwn(KINDS[kind]?.reasons ?? {}, code);
}

/** Returns the plan that a test value or the highest amount forces, if there is one. */
export function forcedPlan(kind: string, phone: string, amount: string): Step[] | undefined {
  if (testAmount(amount)) return defaultPlan(amount);
  const ending = TEST_NUMBER.exec(phone)?.[1] ?? '';
  if (ending === STILL_PENDING) return [];
  const code = ending === NO_OPERATOR_ENDING ? NO_OPERATOR : ending.replace(/^0+/, '');
  if (isResultOf(kind, code)) return failingPlan(code);
  return compareAmounts(amount, MAX_AMOUNT) > 0 ? failingPlan(ABOVE_MAXIMUM) : undefined;
}

/** Returns the result of a payment that has ended, as a query gives it: the code is a string. */
export function queryResult({ kind, reason }: Payment): { ResultCode: string; ResultDesc: string } {
  return reason === null
    ? { ResultCode: '0', ResultDesc: 'The service request is processed successfully.' }
    : { ResultCode: reason, ResultDesc: KINDS[kind]?.reasons[reason] ?? '' };
}

/** Returns the result as a callback gives it: the code is a number, unless it has letters. */
export function callbackResult(payment: Payment): {
  ResultCode: JsonNumber | string;
  ResultDesc: string;
} {
  const { ResultCode: code, ResultDesc } = queryResult(payment);
  return { ResultCode: /^\d+$/.test(code) ? new JsonNumber(code) : code, ResultDesc };
}

/** An error code starts with its HTTP status. */
export class DarajaError extends ProviderError {
  constructor(errorCode: string, errorMessage: string) {
    const status = Number(errorCode.slice(0, 3));
    super(jsonReply({ requestId: newRequestId(), errorCode, errorMessage }, status));
  }
}

/** The C2B routes have codes of their own for a bad token and a bad field. */
export function isC2b({ path }: Request): boolean {
  return path.startsWith('/mpesa/c2b/');
}

export function errorReply(
  { kind, field, status, message }: RequestProblem,
  request: Request,
): StandInReply {
  switch (kind) {
    case 'no_credential':
    case 'bad_credential':
      return new DarajaError('400.008.01', 'Invalid Authentication passed').reply;
    case 'unreadable':
      return new DarajaError('400.002.05', 'Invalid Request Payload').reply;
    case 'fault':
    case 'not_implemented':
      return new DarajaError(`${status}.003.1001`, message).reply;
    default:
      return new DarajaError(
        isC2b(request) ? '400.003.02' : '400.002.02',
        `Bad Request - Invalid ${field}`,
      ).reply;
  }
}
