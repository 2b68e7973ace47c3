import { randomUUID } from 'node:crypto';
import { JsonNumber, type JsonObject } from '../../platform/json.js';
import {
  type Provider,
  type SampleEvent,
  digitsOf,
  joinType,
  hexOf,
  splitType,
} from '../provider.js';
import type { ReceivedCallback } from '../received-callback.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { type Sample, sampleFacts, sampleOf } from '../samples/transaction.js';
import { bodyHmac, secretInHeader } from '../signing/schemes.js';
import type { DetailsOf } from './api/account.js';
import { chargeEvent, refundEvent, transferEvent } from './payloads.js';

const VERSION_4_SIGNATURE = bodyHmac('flutterwave-signature', 'sha256', '', 'base64');

const SAMPLE_MONEY = { amount: '500', currency: 'KES' };
const SAMPLE_PHONE = '254708374149';

/**
 * Flutterwave's version 3 sends `charge.completed` for failures too, so our `.failed` types follow
 * the status.
 */
export const flutterwave: Provider = {
  name: 'flutterwave',
  title: 'Flutterwave',
  api: {
    hosts: [
      'api.flutterwave.com',
      // Version 2 had these two.
      'api.ravepay.co',
      'ravesandboxapi.flutterwave.com',
      // The Node SDK reports its use here.
      'signozservice-prod.f4b-flutterwave.com',
      // The stand-in lacks version 4, but its requests must not reach Flutterwave either.
      'idp.flutterwave.com',
      'f4bexperience.flutterwave.com',
      'developersandbox-api.flutterwave.com',
    ],
    load: () => import('./api/index.js'),
  },
  types: [
    'charge.completed',
    'charge.failed',
    'transfer.completed',
    'transfer.failed',
    'refund.completed',
  ],
  format: JSON_BODY,
  sample: (event) => sampleOf(sampleEvent(event)),
  idFields: ['data.id', 'id'],
  referenceField: 'data.tx_ref',
  optionalFields: ['data.meta', 'meta_data'],
  openFields: ['meta', 'meta_data'],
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

export function sampleCharge(type: string, number: string): Sample<DetailsOf<'charge'>> {
  const hasFailed = type === 'charge.failed';
  const customer = { email: 'customer@example.com', name: 'Test Customer', phone: SAMPLE_PHONE };
  return {
    // Each attempt under one tx_ref has an id of its own.
    id: number + (hasFailed ? '0' : '1'),
    status: hasFailed ? 'failed' : 'completed',
    reason: hasFailed ? 'insufficient_funds' : undefined,
    ...SAMPLE_MONEY,
    fee: '7',
    details: { kind: 'charge', reference: `ORDER-${number}`, customer, paymentType: 'mpesa' },
  };
}

export function sampleTransfer(type: string, id: string): Sample<DetailsOf<'transfer'>> {
  const hasFailed = type === 'transfer.failed';
  const recipient = { accountNumber: SAMPLE_PHONE, bankCode: 'MPS', narration: 'Test payout' };
  return {
    id,
    status: hasFailed ? 'failed' : 'completed',
    reason: hasFailed ? 'account_not_found' : undefined,
    ...SAMPLE_MONEY,
    details: { kind: 'transfer', reference: `PAYOUT-${id}`, ...recipient },
  };
}

function sampleEvent({ type, paymentUuid, at }: SampleEvent): object {
  const id = digitsOf(paymentUuid);
  if (type.startsWith('transfer.')) return transferEvent(sampleFacts(at, sampleTransfer(type, id)));
  const charge = sampleFacts(at, sampleCharge(type, id));
  if (type.startsWith('charge.')) return chargeEvent(charge);
  if (!type.startsWith('refund.')) return { ...chargeEvent(charge), event: type };
  return refundEvent({ ...charge, id, details: { kind: 'refund', chargeId: charge.id } });
}

// Samples of version 4's webhooks.  A received one is read and verified as above.

const AMOUNT = new JsonNumber('500');

/** A failure comes as the same event as a success, with another status. */
const EVENTS = new Map([
  ['charge.failed', 'charge.completed'],
  ['transfer.failed', 'transfer.disburse'],
]);

export const flutterwaveV4: Provider = {
  name: 'flutterwave-v4',
  title: 'Flutterwave v4',
  versionOf: flutterwave,
  types: [
    'charge.completed',
    'charge.failed',
    'transfer.disburse',
    'transfer.failed',
    'transfer.reversal',
    'refund.completed',
  ],
  format: flutterwave.format,
  sample(event) {
    const { kind } = splitType(event.type);
    const describe = kind === 'transfer' ? transfer : kind === 'refund' ? refund : charge;
    return {
      webhook_id: `wbk_${hexOf(randomUUID(), 20)}`,
      timestamp: new JsonNumber(String(event.at.getTime())),
      type: EVENTS.get(event.type) ?? event.type,
      data: { ...describe(event), meta: {}, created_datetime: event.at.toISOString() },
    };
  },
  idFields: ['webhook_id', 'id'],
  referenceField: 'data.reference',
  openFields: ['meta'],
  recognition: flutterwave.recognition,
  signature: VERSION_4_SIGNATURE,
  wantsExactly200: true,
  check: { ...flutterwave.check, textField: 'data.description' },
};

function charge({ type, paymentUuid }: SampleEvent): JsonObject {
  const hasFailed = type === 'charge.failed';
  return {
    id: `chg_${hexOf(paymentUuid, 9)}${hasFailed ? 0 : 1}`,
    amount: AMOUNT,
    currency: 'KES',
    reference: `ORDER-${digitsOf(paymentUuid)}`,
    status: hasFailed ? 'failed' : 'succeeded',
    description: 'Test payment',
    customer: { id: 'cus_testcustomer', email: 'customer@example.com' },
    payment_method: { id: 'pmd_testmethod', type: 'mobile_money' },
    processor_response: hasFailed
      ? { type: 'insufficient_funds', code: '51' }
      : { type: 'approved', code: '00' },
  };
}

function transfer({ type, paymentUuid }: SampleEvent): JsonObject {
  return {
    id: `trf_${hexOf(paymentUuid, 14)}`,
    type: 'BANK',
    source_currency: 'NGN',
    destination_currency: 'NGN',
    amount: AMOUNT,
    reference: `PAYOUT-${digitsOf(paymentUuid)}`,
    status: type === 'transfer.disburse' ? 'SUCCESSFUL' : 'FAILED',
    bank: { account_number: '0690000031', code: '044' },
    fee: { currency: 'NGN', value: new JsonNumber('10') },
  };
}

function refund({ paymentUuid }: SampleEvent): JsonObject {
  return {
    id: `rfd_${hexOf(paymentUuid, 10)}`,
    charge_id: `chg_${hexOf(paymentUuid, 9)}1`,
    amount_refunded: AMOUNT,
    reason: 'requested_by_customer',
    status: 'succeeded',
  };
}
