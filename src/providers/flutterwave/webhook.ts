import { JsonNumber, type JsonObject } from '../../platform/json.js';
import type { ReceivedCallback } from '../received-callback.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { bodyHmac, secretInHeader } from '../signing/schemes.js';
import {
  type Provider,
  type SampleEvent,
  digitsOf,
  hexOf,
  joinType,
  splitType,
} from '../provider.js';

export const VERSION_4_SIGNATURE = bodyHmac('flutterwave-signature', 'sha256', '', 'base64');

const AMOUNT = new JsonNumber('500');

/**
 * Flutterwave's version 3 sends `charge.completed` for failures too, so our `.failed` types follow
 * the status.
 */
export const flutterwave: Provider = {
  name: 'flutterwave',
  title: 'Flutterwave',
  types: [
    'charge.completed',
    'charge.failed',
    'transfer.completed',
    'transfer.failed',
    'refund.completed',
  ],
  format: JSON_BODY,
  sample(event) {
    const { kind } = splitType(event.type);
    if (kind === 'refund') return refund(event);
    if (kind === 'transfer')
      return { event: 'transfer.completed', 'event.type': 'Transfer', data: transfer(event) };
    return { event: kind === 'charge' ? 'charge.completed' : event.type, data: charge(event) };
  },
  idFields: ['data.id', 'id'],
  referenceField: 'data.tx_ref',
  optionalFields: ['data.meta'],
  openFields: ['meta'],
  mirrorOf: (type, path) =>
    type.startsWith('charge.') && path === 'data.amount' ? 'data.charged_amount' : undefined,
  recognition: {
    headers: ['verif-hash', VERSION_4_SIGNATURE.header],
    hasShape: (callback) =>
      ['FlwRef', 'flwRef', 'txRef'].some((key) => callback.has(key)) ||
      (callback.has('transfer.id') && callback.has('transfer.complete_message')) ||
      /^wbk_/.test(callback.text('webhook_id') ?? callback.text('id') ?? '') ||
      (callback.has('event') &&
        (callback.has('data.tx_ref') ||
          callback.has('data.flw_ref') ||
          callback.text('event') === 'transfer.completed')),
    type: typeOf,
    referenceFields: ['data.charge_id', 'data.id', 'transfer.id', 'TransactionId', 'id'],
    merchantReferenceKeys: ['tx_ref', 'txRef', 'reference'],
    amountKeys: ['amount', 'currency'],
  },
  signature: { ...secretInHeader('verif-hash'), alternative: VERSION_4_SIGNATURE },
  wantsExactly200: true,
  check: {
    finalType: 'charge.completed',
    // A customer whose payment failed may pay again, under the same tx_ref.
    earlierType: 'charge.failed',
    failureType: 'charge.failed',
    price: { amount: 'data.amount', currency: 'data.currency' },
    mayUnderpay: true,
    unknownType: 'example.unknown',
    textField: 'data.customer.name',
    note: "Flutterwave sends charge.completed for a failed payment too. Read data.status, and confirm the payment with Flutterwave's API before you act.",
  },
};

/** Reads version 4, version 3, and the older flat body that some accounts still get. */
function typeOf(callback: ReceivedCallback): string | undefined {
  if (callback.has('AmountRefunded')) return joinType('refund', callback.text('status'));
  const event = callback.text('event') ?? callback.text('type') ?? flatEventOf(callback);
  const status =
    callback.text('data.status') ?? callback.text('transfer.status') ?? callback.text('status');
  const ending = /\.(completed|disburse)$/;
  if (/^(failed|voided|cancelled)$/i.test(status ?? '')) return event?.replace(ending, '.failed');
  return /pending|^new$/i.test(status ?? '') ? event?.replace(ending, '.pending') : event;
}

function flatEventOf(callback: ReceivedCallback): string | undefined {
  if (callback.has('transfer.id')) return 'transfer.completed';
  return callback.has('txRef') || callback.has('flwRef') ? 'charge.completed' : undefined;
}

function charge({ type, paymentUuid, at }: SampleEvent): JsonObject {
  const hasFailed = type === 'charge.failed';
  return {
    id: new JsonNumber(digitsOf(paymentUuid) + (hasFailed ? '0' : '1')),
    tx_ref: `ORDER-${digitsOf(paymentUuid)}`,
    flw_ref: `FLW-MOCK-${hexOf(paymentUuid, 32)}`,
    device_fingerprint: 'N/A',
    amount: AMOUNT,
    currency: 'KES',
    charged_amount: AMOUNT,
    app_fee: new JsonNumber('14.5'),
    merchant_fee: new JsonNumber('0'),
    processor_response: hasFailed ? 'Insufficient funds' : 'Approved',
    auth_model: 'LIPA_MPESA',
    ip: '203.0.113.7',
    narration: 'Test Shop',
    status: hasFailed ? 'failed' : 'successful',
    payment_type: 'mpesa',
    created_at: at.toISOString(),
    account_id: new JsonNumber('17321'),
    customer: {
      id: new JsonNumber('215604'),
      name: 'Test Customer',
      phone_number: '254708374149',
      email: 'customer@example.com',
      created_at: at.toISOString(),
    },
  };
}

function transfer({ type, paymentUuid, at }: SampleEvent): JsonObject {
  const hasFailed = type === 'transfer.failed';
  return {
    id: new JsonNumber(digitsOf(paymentUuid)),
    account_number: '254708374149',
    bank_name: 'M-Pesa',
    bank_code: 'MPS',
    fullname: 'Test Recipient',
    created_at: at.toISOString(),
    currency: 'KES',
    debit_currency: 'KES',
    amount: AMOUNT,
    fee: new JsonNumber('45'),
    status: hasFailed ? 'FAILED' : 'SUCCESSFUL',
    reference: `PAYOUT-${digitsOf(paymentUuid)}`,
    meta: null,
    narration: 'Test payout',
    complete_message: hasFailed ? 'The account could not be found' : 'Successful',
    requires_approval: new JsonNumber('0'),
    is_approved: new JsonNumber('1'),
  };
}

function refund({ paymentUuid }: SampleEvent): JsonObject {
  return {
    id: new JsonNumber(digitsOf(paymentUuid)),
    AmountRefunded: AMOUNT,
    status: 'completed',
    FlwRef: `FLW-MOCK-${hexOf(paymentUuid, 32)}`,
    TransactionId: new JsonNumber(`${digitsOf(paymentUuid)}1`),
  };
}
