// What M-Pesa's APIs share: a payment's stored details, its fields and ids, results and errors.
import * as v from 'valibot';
import {
  type NewTransaction,
  type ProviderAccount,
  ProviderError,
  type RequestProblem,
  type StandInReply,
  type StandInRequest,
  type Step,
  type Transaction,
  type TransactionKind,
  compareAmounts,
  defaultPlan,
  failingPlan,
  field,
  jsonReply,
  randomAlphanumeric,
  randomDigits,
  randomHex,
  reasonsAmong,
  testAmount,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  CANCELLED,
  INSUFFICIENT_BALANCE,
  type PaymentFacts,
  RESULTS,
  SUCCESS,
  compactTime,
} from '../payload.js';

const CURRENCY = 'KES';
export const ACCEPTED = 'Accept the service request successfully.';

/** A payment's `wallet` is its short code. */
export const Details = v.object({
  /** The MerchantRequestID of a push, or else the OriginatorConversationID. */
  requestId: v.string(),
  receipt: v.string(),
  /** The result is sent to this URL. */
  url: v.optional(v.string()),
  queueTimeoutUrl: v.optional(v.string()),
  /** The short code that a B2B payment goes to, and its account number there. */
  counterparty: v.optional(v.string()),
  billReference: v.optional(v.string()),
  reversedReceipt: v.optional(v.string()),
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

export const ShortCode = field.numberLike(/^\d{5,7}$/, 'a short code of 5 to 7 digits');
export const Phone = field.numberLike(/^254[17]\d{8}$/, '12 digits that start with 2547 or 2541');
export const TransactionType = field.oneOf(['CustomerPayBillOnline', 'CustomerBuyGoodsOnline']);

export function newRequestId(): string {
  return `${randomHex(4)}-${randomHex(4)}-${randomHex(4)}-${randomHex(12)}${randomDigits(7)}`;
}

export function newReceipt(): string {
  return `T${randomAlphanumeric(9).toUpperCase()}`;
}

/** Daraja gives four different errors this one code. */
export const EXPRESS_ERROR = '500.001.1001';
export const EXPIRED = '1019';
export const STILL_PENDING = '4999';
export const OTHER_REFUSAL = 'C2B00016';
const ABOVE_MAXIMUM = '3';
const NO_OPERATOR = 'SFC_IC0003';

export const PROMPT_LIFETIME_MS = 60_000;
const MAX_AMOUNT = '250000';
/** Safaricom documents no number that forces a result. Ours end in the result's code. */
const TEST_NUMBER = /^25479999(\d{4})$/;
const NO_OPERATOR_ENDING = '9003';

function kind(codes: string, cancelled: string, expired: string): TransactionKind {
  const defaultReasons = { failed: INSUFFICIENT_BALANCE, cancelled, expired };
  return {
    reasons: reasonsAmong(RESULTS, codes),
    defaultReasons,
    promptTimeoutMs: PROMPT_LIFETIME_MS,
  };
}

export const KINDS: Record<string, TransactionKind> = {
  stk: kind('1 2 3 4 8 17 1019 1025 1032 1037 2001 2028 8006 SFC_IC0003', CANCELLED, '1037'),
  c2b: kind(
    '1 2 3 4 8 C2B00011 C2B00012 C2B00013 C2B00014 C2B00015 C2B00016',
    OTHER_REFUSAL,
    OTHER_REFUSAL,
  ),
  b2c: kind('1 2 3 4 8 11 21 1019 2001 2006 2028 2040 8006 SFC_IC0003', '2006', EXPIRED),
  b2b: kind('1 11 21 1019 2001 2006 2028 8006 SFC_IC0003', '2006', EXPIRED),
  reversal: kind('1 11 21 1019 2001 2006 2028 8006 R000001 R000002', '2006', EXPIRED),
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
  const isTooLarge = isResultOf(kind, ABOVE_MAXIMUM) && compareAmounts(amount, MAX_AMOUNT) > 0;
  return isTooLarge ? failingPlan(ABOVE_MAXIMUM) : undefined;
}

export function newConversationId(account: Account): string {
  return `AG_${compactTime(account.now()).slice(0, 8)}_${randomHex(20)}`;
}

export type NewPayment = Omit<NewTransaction<Partial<Details>>, 'id' | 'direction' | 'currency'>;

/** Gives the payment its ids. A status query or a reversal can find it by any of them. */
export function createPayment(account: Account, payment: NewPayment): Payment {
  const details = { requestId: newRequestId(), receipt: newReceipt(), ...payment.details };
  const { requestId, receipt } = details;
  const dayFirst = compactTime(account.now()).replace(/(....)(..)(..)/, '$3$2$1');
  // The two kinds that bring money in are known by other ids than a ConversationID.
  const incomingId = { stk: `ws_CO_${dayFirst}${randomDigits(12)}`, c2b: receipt }[payment.kind];
  return account.create({
    ...payment,
    id: incomingId ?? newConversationId(account),
    direction: incomingId === undefined ? 'out' : 'in',
    currency: CURRENCY,
    keys: {
      ...payment.keys,
      receipt,
      [incomingId === undefined ? 'originator' : 'requestId']: requestId,
    },
    details,
  });
}

export function factsOf(payment: Payment, account: Account): PaymentFacts {
  return {
    ...payment.details,
    kind: payment.kind,
    id: payment.id,
    code: payment.reason ?? SUCCESS,
    amount: withDecimals(payment.amount, 2),
    phone: payment.phone ?? '',
    shortCode: payment.wallet,
    ...balanceOf(account, payment.wallet),
    // A C2B payment's validation and its confirmation have the same time.
    at: payment.kind === 'c2b' ? payment.createdAt : payment.updatedAt,
  };
}

export function balanceOf(
  account: Account,
  shortCode: string,
): { balance: string; reserved: string } {
  const { available, reserved } = account.balance(CURRENCY, shortCode);
  return { balance: withDecimals(available, 2), reserved: withDecimals(reserved, 2) };
}

export function warnOfSymbols(request: Request, texts: Record<string, string | undefined>): void {
  for (const [name, text = ''] of Object.entries(texts)) {
    if (/[&#]/.test(text))
      request.warn(`${name} holds & or #. One report says that M-Pesa refuses such a request.`);
  }
}

/** An error code starts with its HTTP status. */
export class DarajaError extends ProviderError {
  constructor(errorCode: string, errorMessage: string) {
    const status = Number(errorCode.slice(0, 3));
    super(jsonReply({ requestId: newRequestId(), errorCode, errorMessage }, status));
  }
}

export function errorReply(
  { kind, field, status, message }: RequestProblem,
  request: Request,
): StandInReply {
  switch (kind) {
    case 'no_credential':
    case 'bad_credential':
      return field === 'Password'
        ? new DarajaError(EXPRESS_ERROR, 'Wrong credentials').reply
        : new DarajaError('400.008.01', 'Invalid Authentication passed').reply;
    case 'unreadable':
      return new DarajaError('400.002.05', 'Invalid Request Payload').reply;
    case 'fault':
    case 'not_implemented':
      return new DarajaError(`${status}.003.1001`, message).reply;
    default:
      // Daraja's errors call a push's description its remarks.
      return new DarajaError(
        request.path.startsWith('/mpesa/c2b/') ? '400.003.02' : '400.002.02',
        `Bad Request - Invalid ${field === 'TransactionDesc' ? 'Remarks' : field}`,
      ).reply;
  }
}
