// The bodies of M-Pesa's callbacks. The samples and the stand-in both build theirs here.
import { type Json, JsonNumber, type JsonObject } from '../../platform/json.js';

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
  2040: "Credit Party customer type (Unregistered or Registered Customer) can't be supported by the service.",
  8006: 'The security credential is locked.',
  SFC_IC0003: 'The operator does not exist.',
  C2B00011: 'Invalid MSISDN',
  C2B00012: 'Invalid Account Number',
  C2B00013: 'Invalid Amount',
  C2B00014: 'Invalid KYC Details',
  C2B00015: 'Invalid Short code',
  C2B00016: 'Other Error',
};

/** The payment that `trigger` makes up. */
export const SAMPLE = { amount: '500.00', phone: '254708374149', shortCode: '600638' };

const NAIROBI_OFFSET_MS = 3 * 3_600_000;
/** A result names this address of Safaricom's own, and not the app's QueueTimeOutURL. */
const INTERNAL_QUEUE_URL = 'https://internalsandbox.safaricom.co.ke/mpesa/b2cresults/v1/submit';

/** Amounts have two decimals. */
export interface PaymentFacts {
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
  at: number;
}

export interface C2bFacts {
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

export function b2cBody(facts: PaymentFacts): JsonObject {
  return resultBody(facts, {
    TransactionAmount: new JsonNumber(facts.amount.replace(/\.00$/, '')),
    TransactionReceipt: facts.receipt,
    ReceiverPartyPublicName: `${facts.phone} - TEST CUSTOMER`,
    TransactionCompletedDateTime: compactTime(facts.at).replace(
      /(....)(..)(..)(..)(..)/,
      '$3.$2.$1 $4:$5:',
    ),
    B2CUtilityAccountAvailableFunds: new JsonNumber(facts.balance),
    B2CWorkingAccountAvailableFunds: new JsonNumber('0.00'),
    B2CRecipientIsRegisteredCustomer: 'Y',
    B2CChargesPaidAccountAvailableFunds: new JsonNumber('0.00'),
  });
}

function resultBody(facts: PaymentFacts, parameters: Record<string, Json>): JsonObject {
  const ResultParameter = Object.entries(parameters).map(([Key, Value]) => ({ Key, Value }));
  const Result = {
    ResultType: new JsonNumber('0'),
    ...outcomeOf(facts),
    OriginatorConversationID: facts.requestId,
    ConversationID: facts.id,
    TransactionID: facts.receipt,
    ...(facts.code === SUCCESS && { ResultParameters: { ResultParameter } }),
    ReferenceData: { ReferenceItem: { Key: 'QueueTimeoutURL', Value: INTERNAL_QUEUE_URL } },
  };
  return { Result };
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
