import { type JsonObject, isJsonObject } from '../../platform/json.js';
import type { ReceivedCallback } from '../received-callback.js';
import { fieldAt } from '../samples/assignments.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { type Provider, type SampleEvent, digitsOf, hexOf, splitType } from '../provider.js';
import {
  CANCELLED,
  INSUFFICIENT_BALANCE,
  SAMPLE,
  SUCCESS,
  c2bBody,
  compactTime,
  maskedPhone,
  resultBody,
  stkBody,
  stkType,
} from './payload.js';

const SAMPLE_CODES = new Map([
  ['completed', SUCCESS],
  ['cancelled', CANCELLED],
  ['failed', INSUFFICIENT_BALANCE],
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
    'b2b.completed',
    'reversal.completed',
    'status.completed',
    'balance.completed',
  ],
  format: JSON_BODY,
  sample,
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
  awaitsReply: ['c2b.validation'],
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
  return stkType(callback.text('Body.stkCallback.ResultCode') ?? '');
}

function resultTypeOf(callback: ReceivedCallback): string {
  const keys = callback.texts('Result.ResultParameters.ResultParameter', 'Key');
  const [kind] = RESULT_KINDS.find(([, own]) => keys.some((key) => own.test(key))) ?? [];
  // A failure has no such keys. It counts as a payout's, so that no route misses a failed payout.
  if (callback.text('Result.ResultCode') !== SUCCESS) return `${kind ?? 'b2c'}.failed`;
  return kind === undefined ? 'result' : `${kind}.completed`;
}

function sample({ type, paymentUuid, at }: SampleEvent): JsonObject {
  const { kind, outcome } = splitType(type);
  const digits = digitsOf(paymentUuid);
  const facts = {
    ...SAMPLE,
    kind,
    id: `AG_${compactTime(at.getTime()).slice(0, 8)}_${hexOf(paymentUuid, 20)}`,
    requestId: paymentUuid,
    receipt: `T${hexOf(paymentUuid, 9).toUpperCase()}`,
    code: SAMPLE_CODES.get(outcome) ?? '9999',
    balance: '25500.00',
    reserved: '0.00',
    at: at.getTime(),
  };
  if (kind === 'c2b') {
    const bill = { transactionType: 'Pay Bill', billRefNumber: 'ORDER-42' };
    return c2bBody(type, { ...facts, ...bill, shownPhone: maskedPhone(facts.phone) });
  }
  if (kind !== 'stk') {
    const earlier = { receipt: `S${facts.receipt.slice(1)}`, requestId: `29115-${digits}-1` };
    const subject = { ...facts, ...earlier, kind: 'b2c', status: 'Completed', startedAt: facts.at };
    return resultBody({
      ...facts,
      subject,
      reversedReceipt: earlier.receipt,
      billReference: 'ORDER-42',
    });
  }
  const ids = { id: `ws_CO_${digits.padStart(18, '19122025')}`, requestId: `29115-${digits}-1` };
  return stkBody({ ...facts, ...ids }, { hasBalance: false });
}

/** Adds the Balance item, which has no value, or takes it away. */
function toggleBalanceItem(fields: JsonObject): void {
  const items = fieldAt(fields, 'Body.stkCallback.CallbackMetadata.Item');
  if (!Array.isArray(items)) return;
  const at = items.findIndex((item) => isJsonObject(item) && item.Name === 'Balance');
  if (at === -1) items.splice(2, 0, { Name: 'Balance' });
  else items.splice(at, 1);
}
