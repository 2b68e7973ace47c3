import { JsonNumber, type JsonObject } from '../../platform/json.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { bodyHmac } from '../signing/schemes.js';
import { type Provider, type SampleEvent, digitsOf, hexOf, splitType } from '../provider.js';

/** Amounts are in minor units, so this is 50 GHS. */
const AMOUNT = new JsonNumber('5000');

export const paystack: Provider = {
  name: 'paystack',
  title: 'Paystack',
  api: { hosts: ['api.paystack.co'], load: () => import('./api/index.js') },
  types: [
    'charge.success',
    'transfer.success',
    'transfer.failed',
    'transfer.reversed',
    'refund.pending',
    'refund.processing',
    'refund.processed',
    'refund.failed',
    'refund.needs-attention',
  ],
  format: JSON_BODY,
  sample(event) {
    const { kind } = splitType(event.type);
    const describe = kind === 'transfer' ? transfer : kind === 'refund' ? refund : charge;
    return { event: event.type, data: describe(event) };
  },
  idFields: ['data.id', 'data.refund_reference'],
  referenceField: 'data.reference',
  mirrorOf: (type, path) =>
    type === 'charge.success' && path === 'data.amount' ? 'data.requested_amount' : undefined,
  recognition: {
    headers: ['x-paystack-signature'],
    hasShape: (callback) =>
      callback.has('event') &&
      (callback.has('data.domain') ||
        callback.has('data.transfer_code') ||
        callback.has('data.customer_code') ||
        callback.has('data.customer.customer_code') ||
        callback.has('data.transaction_reference') ||
        (callback.text('event') === 'charge.success' && callback.has('data.reference'))),
    type: (callback) => callback.text('event'),
    referenceFields: [
      'data.reference',
      'data.transaction_reference',
      // A dispute or an invoice holds its transaction, which is empty for an unpaid invoice.
      'data.transaction.reference',
      'data.invoice_code',
      'data.subscription_code',
      'data.request_code',
      'data.id',
      'data.customer_code',
      'data.customer.customer_code',
    ],
  },
  signature: bodyHmac('x-paystack-signature', 'sha512'),
  wantsExactly200: true,
  check: {
    finalType: 'charge.success',
    price: { amount: 'data.amount', currency: 'data.currency' },
    mayUnderpay: true,
    unknownType: 'example.unknown',
    textField: 'data.customer.last_name',
    signedJson: 'compact',
    note: 'Paystack signs with your API secret key, and signs no time. Drop repeats by reference.',
  },
};

function charge({ paymentUuid, at }: SampleEvent): JsonObject {
  const time = at.toISOString();
  return {
    id: new JsonNumber(digitsOf(paymentUuid)),
    domain: 'test',
    status: 'success',
    reference: `ORDER-${digitsOf(paymentUuid)}`,
    amount: AMOUNT,
    requested_amount: AMOUNT,
    currency: 'GHS',
    channel: 'mobile_money',
    message: null,
    gateway_response: 'Approved',
    paid_at: time,
    paidAt: time,
    created_at: time,
    ip_address: '203.0.113.7',
    metadata: {},
    log: null,
    fees: new JsonNumber('98'),
    fees_split: null,
    plan: {},
    subaccount: {},
    customer: {
      id: new JsonNumber('84312'),
      first_name: 'Test',
      last_name: 'Customer',
      email: 'customer@example.com',
      customer_code: 'CUS_testcustomer001',
      phone: '0551234987',
      metadata: null,
      risk_action: 'default',
    },
    authorization: {
      authorization_code: `AUTH_${hexOf(paymentUuid, 10)}`,
      bin: '055XXX',
      last4: 'X987',
      exp_month: '12',
      exp_year: '9999',
      channel: 'mobile_money',
      card_type: '',
      bank: 'MTN',
      country_code: 'GH',
      brand: 'Mtn',
      reusable: false,
      signature: null,
      account_name: null,
    },
  };
}

function transfer({ type, paymentUuid, at }: SampleEvent): JsonObject {
  const { outcome } = splitType(type);
  return {
    id: new JsonNumber(digitsOf(paymentUuid)),
    domain: 'test',
    status: outcome,
    reference: paymentUuid,
    transfer_code: `TRF_${hexOf(paymentUuid, 15)}`,
    amount: AMOUNT,
    currency: 'GHS',
    reason: 'Test payout',
    source: 'balance',
    failures: null,
    integration: { id: new JsonNumber('100032'), is_live: false, business_name: 'Test Shop' },
    recipient: {
      id: new JsonNumber('8690817'),
      recipient_code: 'RCP_testrecipient01',
      type: 'mobile_money',
      name: 'Test Recipient',
      currency: 'GHS',
      active: true,
      details: {
        account_number: '0551234987',
        account_name: null,
        bank_code: 'MTN',
        bank_name: 'MTN',
      },
    },
    transferred_at: outcome === 'success' ? at.toISOString() : null,
    created_at: at.toISOString(),
    updated_at: at.toISOString(),
  };
}

function refund({ type, paymentUuid }: SampleEvent): JsonObject {
  return {
    status: splitType(type).outcome,
    transaction_reference: `ORDER-${digitsOf(paymentUuid)}`,
    refund_reference: digitsOf(paymentUuid),
    amount: AMOUNT,
    currency: 'GHS',
    customer: { first_name: 'Test', last_name: 'Customer', email: 'customer@example.com' },
    integration: new JsonNumber('100032'),
    domain: 'test',
  };
}
