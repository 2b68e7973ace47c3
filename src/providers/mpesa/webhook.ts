import { type Json, JsonNumber, type JsonObject, isJsonObject } from '../../platform/json.js';
import type { ReceivedCallback } from '../received-callback.js';
import { fieldAt } from '../samples/assignments.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { type Provider, type SampleEvent, digitsOf, hexOf, splitType } from '../provider.js';

const PHONE = '254708374149';
const NAIROBI_OFFSET_MS = 3 * 3_600_000;
const CANCELLED_CODE = '1032';

const RESULTS = new Map([
  ['completed', ['0', 'The service request is processed successfully.']],
  ['cancelled', [CANCELLED_CODE, 'Request cancelled by user']],
  ['failed', ['1', 'The balance is insufficient for the transaction.']],
]);

/** Five APIs answer with a `Result`, and only the keys of its parameters tell them apart. */
const RESULT_KINDS = Object.entries({
  status: /^(TransactionStatus|ReceiptNo)$/,
  balance: /^AccountBalance$/,
  reversal: /^OriginalTransactionID$/,
  b2c: /^(TransactionAmount|TransactionReceipt|B2C\w+)$/,
  b2b: /^(DebitPartyAffectedAccountBalance|(Initiator|Debit)AccountCurrentBalance)$/,
});

export const mpesa: Provider = {
  name: 'mpesa',
  title: 'M-Pesa',
  api: {
    hosts: ['sandbox.safaricom.co.ke', 'api.safaricom.co.ke'],
    load: () => import('./api/index.js'),
  },
  types: [
    'stk.completed',
    'stk.cancelled',
    'stk.failed',
    'c2b.validation',
    'c2b.confirmation',
    'b2c.completed',
    'b2c.failed',
  ],
  format: JSON_BODY,
  sample(event) {
    const { kind } = splitType(event.type);
    if (kind === 'c2b') return c2bSample(event);
    return kind === 'b2c' ? b2cSample(event) : stkSample(event);
  },
  idFields: ['Body.stkCallback.CheckoutRequestID', 'TransID', 'Result.ConversationID'],
  recognition: {
    hasShape: (callback) =>
      callback.has('Body.stkCallback') ||
      (callback.has('TransID') && callback.has('BusinessShortCode')) ||
      (callback.has('Result.ResultCode') && callback.has('Result.ConversationID')),
    type: typeOf,
    referenceFields: ['Body.stkCallback.CheckoutRequestID', 'TransID', 'Result.ConversationID'],
    merchantReferenceKeys: ['BillRefNumber'],
  },
  // Only the answer to a validation decides anything, and its code is documented as a string.
  acknowledgement: (type) =>
    JSON.stringify({ ResultCode: type === 'c2b.validation' ? '0' : 0, ResultDesc: 'Accepted' }),
  check: {
    finalType: 'stk.completed',
    failureType: 'stk.cancelled',
    mayFailLate: true,
    price: { amount: 'Body.stkCallback.CallbackMetadata.Item.0.Value' },
    otherShape: {
      fix: 'Find each item of CallbackMetadata by its Name, and allow for one with no Value. M-Pesa sends four items or five.',
      reshape: toggleBalanceItem,
    },
    unknownType: 'stk.unknown',
    textField: 'Body.stkCallback.ResultDesc',
    note: "M-Pesa doesn't sign its callbacks, so anyone who knows the URL can send one. Keep the URL secret, match CheckoutRequestID and the amount with a payment that you started, and confirm it with the STK query before you act. A callback is not sent again, so query the payments that stay pending.",
  },
};

function typeOf(callback: ReceivedCallback): string {
  if (callback.has('TransID')) {
    // The two have the same fields, but a validation comes before there is a new balance.
    const isConfirmation =
      callback.text('OrgAccountBalance') !== undefined || /confirm/i.test(callback.request.path);
    return isConfirmation ? 'c2b.confirmation' : 'c2b.validation';
  }
  if (!callback.has('Body.stkCallback')) return resultTypeOf(callback);
  const code = callback.text('Body.stkCallback.ResultCode');
  if (code === '0') return 'stk.completed';
  return code === CANCELLED_CODE ? 'stk.cancelled' : 'stk.failed';
}

function resultTypeOf(callback: ReceivedCallback): string {
  const keys = callback.texts('Result.ResultParameters.ResultParameter', 'Key');
  const [kind] = RESULT_KINDS.find(([, own]) => keys.some((key) => own.test(key))) ?? [];
  // A failure has no such keys. It counts as a payout's, so that no route misses a failed payout.
  if (callback.text('Result.ResultCode') !== '0') return `${kind ?? 'b2c'}.failed`;
  return kind === undefined ? 'result' : `${kind}.completed`;
}

function stkSample({ type, paymentUuid, at }: SampleEvent): JsonObject {
  const details = {
    Amount: new JsonNumber('500'),
    MpesaReceiptNumber: receiptOf(paymentUuid),
    TransactionDate: new JsonNumber(compactTime(at.getTime())),
    PhoneNumber: new JsonNumber(PHONE),
  };
  const stkCallback = {
    MerchantRequestID: `29115-${digitsOf(paymentUuid)}-1`,
    CheckoutRequestID: `ws_CO_${digitsOf(paymentUuid).padStart(18, '19122025')}`,
    ...resultOf(type),
    ...(type === 'stk.completed' && { CallbackMetadata: { Item: listOf('Name', details) } }),
  };
  return { Body: { stkCallback } };
}

/** Adds the Balance item, which has no value, or takes it away. */
function toggleBalanceItem(fields: JsonObject): void {
  const items = fieldAt(fields, 'Body.stkCallback.CallbackMetadata.Item');
  if (!Array.isArray(items)) return;
  const at = items.findIndex((item) => isJsonObject(item) && item.Name === 'Balance');
  if (at === -1) items.splice(2, 0, { Name: 'Balance' });
  else items.splice(at, 1);
}

function c2bSample({ type, paymentUuid, at }: SampleEvent): JsonObject {
  return {
    TransactionType: 'Pay Bill',
    TransID: receiptOf(paymentUuid),
    TransTime: compactTime(at.getTime()),
    TransAmount: '500.00',
    BusinessShortCode: '600638',
    BillRefNumber: 'ORDER-42',
    InvoiceNumber: '',
    OrgAccountBalance: type === 'c2b.validation' ? '' : '25500.00',
    ThirdPartyTransID: '',
    MSISDN: '2547 ***** 149',
    FirstName: 'Test',
    MiddleName: '',
    LastName: 'Customer',
  };
}

function b2cSample({ type, paymentUuid, at }: SampleEvent): JsonObject {
  const time = compactTime(at.getTime());
  const details = {
    TransactionAmount: new JsonNumber('500'),
    TransactionReceipt: receiptOf(paymentUuid),
    ReceiverPartyPublicName: `${PHONE} - TEST CUSTOMER`,
    TransactionCompletedDateTime: time.replace(/(....)(..)(..)(..)(..)/, '$3.$2.$1 $4:$5:'),
    B2CUtilityAccountAvailableFunds: new JsonNumber('24500.00'),
    B2CWorkingAccountAvailableFunds: new JsonNumber('100000.00'),
    B2CRecipientIsRegisteredCustomer: 'Y',
    B2CChargesPaidAccountAvailableFunds: new JsonNumber('0.00'),
  };
  return {
    Result: {
      ResultType: new JsonNumber('0'),
      ...resultOf(type),
      OriginatorConversationID: paymentUuid,
      ConversationID: `AG_${time.slice(0, 8)}_${hexOf(paymentUuid, 20)}`,
      TransactionID: receiptOf(paymentUuid),
      ...(type === 'b2c.completed' && {
        ResultParameters: { ResultParameter: listOf('Key', details) },
      }),
      ReferenceData: {
        ReferenceItem: { Key: 'QueueTimeoutURL', Value: 'https://shop.example/timeout' },
      },
    },
  };
}

function resultOf(type: string): JsonObject {
  const [code = '9999', description = 'A result that no handler knows.'] =
    RESULTS.get(splitType(type).outcome) ?? [];
  return { ResultCode: new JsonNumber(code), ResultDesc: description };
}

function listOf(nameKey: string, values: Record<string, Json>): JsonObject[] {
  return Object.entries(values).map(([name, value]) => ({ [nameKey]: name, Value: value }));
}

function receiptOf(paymentUuid: string): string {
  return `T${hexOf(paymentUuid, 9).toUpperCase()}`;
}

/** Returns `YYYYMMDDHHmmss` in Nairobi's time. */
export function compactTime(at: number): string {
  return new Date(at + NAIROBI_OFFSET_MS).toISOString().replace(/\D/g, '').slice(0, 14);
}
