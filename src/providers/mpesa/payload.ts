// The bodies of M-Pesa's callbacks. The samples and the stand-in both build theirs here.
import { formatDecimal, parseDecimal } from '../../payments/money.js';
import { type Json, JsonNumber, type JsonObject, definedFields } from '../../platform/json.js';

export const SUCCESS = '0';
export const INSUFFICIENT_BALANCE = '1';
export const CANCELLED = '1032';

export const RESULTS: Record<string, string> = {
  [SUCCESS]: 'The service request is processed successfully.',
  [INSUFFICIENT_BALANCE]: 'The balance is insufficient for the transaction.',
  2: 'Declined due to limit rule.',
  3: 'Declined due to limit rule: greater than the maximum transaction amount.',
  4: 'Declined due to limit rule: would exceed daily transfer limit.',
  8: 'Declined due to limit rule: would exceed the maximum balance.',
  11: 'The DebitParty is in an invalid state.',
  17: 'Rule limited.',
  21: 'The initiator is not allowed to initiate this request',
  1019: 'Transaction has expired.',
  1025: 'An error occurred while sending a push request.',
  [CANCELLED]: 'Request cancelled by user',
  1037: 'DS timeout user cannot be reached.',
  2001: 'The initiator information is invalid.',
  2006: 'Declined due to account rule: The account status does not allow this transaction.',
  2028: 'The request is not permitted according to product assignment.',
  2033: 'The transaction receipt number cannot be found by the specified OriginatorConversationID or ConversationID.',
  2040: "Credit Party customer type (Unregistered or Registered Customer) can't be supported by the service.",
  8006: 'The security credential is locked.',
  R000001: 'The transaction has already been reversed.',
  R000002: 'The OriginalTransactionID is invalid.',
  SFC_IC0003: 'The operator does not exist.',
  C2B00011: 'Invalid MSISDN',
  C2B00012: 'Invalid Account Number',
  C2B00013: 'Invalid Amount',
  C2B00014: 'Invalid KYC Details',
  C2B00015: 'Invalid Short code',
  C2B00016: 'Other Error',
};

/** The payment that `trigger` makes up. */
export const SAMPLE = {
  amount: '500.00',
  phone: '254708374149',
  shortCode: '600638',
  counterparty: '600000',
};

const NAIROBI_OFFSET_MS = 3 * 3_600_000;

const STATUS_REASONS: Record<string, string> = {
  stk: 'Pay Bill Online',
  c2b: 'Pay Bill',
  b2c: 'Business Payment to Customer via API',
  b2b: 'Business Pay Bill',
  reversal: 'Pay Bill Reversal',
};

/** Amounts have two decimals. */
export interface PaymentFacts {
  /** The first word of its callback's type, such as `b2c`. */
  kind: string;
  /** The CheckoutRequestID of a push, or else the ConversationID. */
  id: string;
  /** The MerchantRequestID of a push, or else the OriginatorConversationID. */
  requestId: string;
  receipt: string;
  code: string;
  amount: string;
  phone: string;
  shortCode: string;
  /** What the short code holds after the payment. */
  balance: string;
  /** What is set aside for its payouts that have not ended. */
  reserved: string;
  at: number;
  /** The short code that a B2B payment goes to. */
  counterparty?: string;
  billReference?: string;
  reversedReceipt?: string;
  /** The payment that a status query is about. */
  subject?: StatusFacts;
  occasion?: string;
}

export interface StatusFacts extends PaymentFacts {
  /** Such as `Completed`. */
  status: string;
  startedAt: number;
}

interface C2bFacts {
  transactionType: string;
  billRefNumber: string;
  shownPhone: string;
  thirdPartyTransId?: string;
}

export function stkType(code: string): string {
  if (code === SUCCESS) return 'stk.completed';
  return code === CANCELLED ? 'stk.cancelled' : 'stk.failed';
}

/** M-Pesa often adds a `Balance` item with no value, which breaks handlers that read by position. */
export function stkBody(facts: PaymentFacts, { hasBalance }: { hasBalance: boolean }): JsonObject {
  const Item: JsonObject[] = [
    { Name: 'Amount', Value: new JsonNumber(facts.amount) },
    { Name: 'MpesaReceiptNumber', Value: facts.receipt },
    ...(hasBalance ? [{ Name: 'Balance' }] : []),
    { Name: 'TransactionDate', Value: new JsonNumber(compactTime(facts.at)) },
    { Name: 'PhoneNumber', Value: new JsonNumber(facts.phone) },
  ];
  const stkCallback = {
    MerchantRequestID: facts.requestId,
    CheckoutRequestID: facts.id,
    ...outcomeOf(facts),
    ...(facts.code === SUCCESS && { CallbackMetadata: { Item } }),
  };
  return { Body: { stkCallback } };
}

export function c2bBody(type: string, facts: PaymentFacts & C2bFacts): JsonObject {
  return {
    TransactionType: facts.transactionType,
    TransID: facts.receipt,
    TransTime: compactTime(facts.at),
    TransAmount: facts.amount,
    BusinessShortCode: facts.shortCode,
    BillRefNumber: facts.billRefNumber,
    InvoiceNumber: '',
    OrgAccountBalance: type === 'c2b.validation' ? '' : facts.balance,
    ThirdPartyTransID: facts.thirdPartyTransId ?? '',
    MSISDN: facts.shownPhone,
    FirstName: 'TEST',
    MiddleName: '',
    LastName: '',
  };
}

/** A failure doesn't say which API it is from, so it has the type that a failed payout has. */
export function resultType({ kind, code }: Pick<PaymentFacts, 'kind' | 'code'>): string {
  return code === SUCCESS ? `${kind}.completed` : 'b2c.failed';
}

/** Builds the `Result` of a B2C or B2B payment, a reversal, or a query. */
export function resultBody(facts: PaymentFacts): JsonObject {
  const parameters = Object.entries(RESULT_PARAMETERS[facts.kind]?.(facts) ?? {});
  const ResultParameter = parameters.map(([Key, Value]) => definedFields({ Key, Value }));
  const Result = {
    ResultType: new JsonNumber('0'),
    ...outcomeOf(facts),
    OriginatorConversationID: facts.requestId,
    ConversationID: facts.id,
    TransactionID: facts.receipt,
    ...(facts.code === SUCCESS && { ResultParameters: { ResultParameter } }),
    ReferenceData: { ReferenceItem: referenceItemOf(facts) },
  };
  return { Result };
}

type ResultParameters = Record<string, Json | undefined>;

const RESULT_PARAMETERS: Record<string, (facts: PaymentFacts) => ResultParameters> = {
  b2c: (facts) => ({
    TransactionAmount: new JsonNumber(facts.amount.replace(/\.00$/, '')),
    TransactionReceipt: facts.receipt,
    ReceiverPartyPublicName: otherPartyOf(facts),
    TransactionCompletedDateTime: compactTime(facts.at).replace(
      /(....)(..)(..)(..)(..)/,
      '$3.$2.$1 $4:$5:',
    ),
    B2CUtilityAccountAvailableFunds: new JsonNumber(facts.balance),
    B2CWorkingAccountAvailableFunds: new JsonNumber('0.00'),
    B2CRecipientIsRegisteredCustomer: 'Y',
    B2CChargesPaidAccountAvailableFunds: new JsonNumber('0.00'),
  }),
  b2b(facts) {
    const cents = BigInt(facts.balance.replace('.', ''));
    const balance = `{Amount={CurrencyCode=KES, MinimumAmount=${cents}, BasicAmount=${facts.balance}}}`;
    return {
      DebitAccountBalance: balance,
      Amount: facts.amount,
      DebitPartyAffectedAccountBalance: accountLine('Utility', facts),
      TransCompletedTime: compactTime(facts.at),
      DebitPartyCharges: '',
      ReceiverPartyPublicName: otherPartyOf(facts),
      Currency: 'KES',
      InitiatorAccountCurrentBalance: balance,
    };
  },
  reversal: (facts) => ({
    DebitAccountBalance: accountLine('Utility', facts),
    Amount: new JsonNumber(facts.amount),
    TransCompletedTime: new JsonNumber(compactTime(facts.at)),
    OriginalTransactionID: facts.reversedReceipt,
    Charge: new JsonNumber('0.00'),
    CreditPartyPublicName: otherPartyOf(facts),
    DebitPartyPublicName: `${facts.shortCode} - TEST SHOP`,
  }),
  balance: (facts) => ({
    AccountBalance: ['Working', 'Float', 'Utility', 'Charges Paid', 'Organization Settlement']
      .map((name) => accountLine(name, name === 'Utility' ? facts : undefined))
      .join('&'),
    BOCompletedTime: new JsonNumber(compactTime(facts.at)),
  }),
  status: ({ subject }) => (subject ? statusParameters(subject) : {}),
};

function statusParameters(payment: StatusFacts): ResultParameters {
  const isIncoming = payment.kind === 'stk' || payment.kind === 'c2b';
  const [shop, other] = [`${payment.shortCode} - TEST SHOP`, otherPartyOf(payment)];
  const hasEnded = payment.status !== 'Initiated';
  return {
    DebitPartyName: isIncoming ? other : shop,
    CreditPartyName: isIncoming ? shop : other,
    OriginatorConversationID: payment.requestId,
    InitiatedTime: new JsonNumber(compactTime(payment.startedAt)),
    DebitAccountType: isIncoming ? 'MMF Account For Customer' : 'Utility Account',
    DebitPartyCharges: undefined,
    TransactionReason: undefined,
    ReasonType: STATUS_REASONS[payment.kind],
    TransactionStatus: payment.status,
    FinalisedTime: hasEnded ? new JsonNumber(compactTime(payment.at)) : undefined,
    Amount: new JsonNumber(payment.amount),
    ConversationID: isIncoming ? undefined : payment.id,
    ReceiptNo: payment.receipt,
  };
}

function otherPartyOf({ counterparty, kind, phone }: PaymentFacts): string {
  return kind === 'b2b' ? `${counterparty ?? ''} - TEST BILLER` : `${phone} - TEST CUSTOMER`;
}

/** Writes an account's name and currency, and its current, available, reserved and uncleared funds. */
function accountLine(name: string, facts?: PaymentFacts): string {
  const { balance = '0.00', reserved = '0.00' } = facts ?? {};
  const cents = (amount: string): bigint => parseDecimal(amount, 2) ?? 0n;
  const current = formatDecimal(cents(balance) + cents(reserved), 2, 2);
  return `${name} Account|KES|${current}|${balance}|${reserved}|0.00`;
}

function referenceItemOf({ kind, billReference, occasion }: PaymentFacts): Json {
  if (kind === 'status') return definedFields({ Key: 'Occasion', Value: occasion });
  // A result names an address of Safaricom's own, and not the app's QueueTimeOutURL.
  const queue = `https://internalsandbox.safaricom.co.ke/mpesa/${kind === 'balance' ? 'ab' : kind}results/v1/submit`;
  const item = { Key: 'QueueTimeoutURL', Value: queue };
  if (kind !== 'b2b') return item;
  return [definedFields({ Key: 'BillReferenceNumber', Value: billReference }), item];
}

/** In a callback the code is a number, unless it has letters. */
function outcomeOf({ code }: PaymentFacts): JsonObject {
  return {
    ResultCode: /^\d+$/.test(code) ? new JsonNumber(code) : code,
    ResultDesc: RESULTS[code] ?? 'A result that no handler knows.',
  };
}

export function maskedPhone(phone: string): string {
  return `${phone.slice(0, 4)} ***** ${phone.slice(-3)}`;
}

/** Returns `YYYYMMDDHHmmss` in Nairobi's time. */
export function compactTime(at: number): string {
  return new Date(at + NAIROBI_OFFSET_MS).toISOString().replace(/\D/g, '').slice(0, 14);
}
