// Samples of version 4's webhooks. A received one is read and verified in webhook.ts.
import { randomUUID } from 'node:crypto';
import { JsonNumber, type JsonObject } from '../../platform/json.js';
import { type Provider, type SampleEvent, digitsOf, hexOf, splitType } from '../provider.js';
import { VERSION_4_SIGNATURE, flutterwave } from './webhook.js';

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
