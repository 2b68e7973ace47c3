import { type Provider, type SampleEvent, digitsOf, hexOf } from '../provider.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { type Sample, sampleFacts, sampleOf } from '../samples/transaction.js';
import { bodyHmac } from '../signing/schemes.js';
import {
  ATTENTION_STAGE,
  type PaystackEvent,
  chargeEvent,
  refundEvent,
  transferEvent,
} from './payloads.js';

export const SAMPLE_STATES = new Map<string, Pick<Sample<unknown>, 'status' | 'stage' | 'reason'>>([
  ['charge.success', { status: 'completed' }],
  ['transfer.success', { status: 'completed' }],
  ['transfer.failed', { status: 'failed', reason: 'failed' }],
  ['transfer.reversed', { status: 'refunded' }],
  ['refund.pending', { status: 'pending' }],
  ['refund.processing', { status: 'processing' }],
  ['refund.processed', { status: 'completed' }],
  ['refund.failed', { status: 'failed', reason: 'failed' }],
  ['refund.needs-attention', { status: 'processing', stage: ATTENTION_STAGE }],
]);

const SAMPLE_CUSTOMER = {
  email: 'customer@example.com',
  first_name: 'Test',
  last_name: 'Customer',
  phone: '0551234987',
};

export const SAMPLE_PAYER = {
  email: SAMPLE_CUSTOMER.email,
  metadata: '{}',
  method: { channel: 'mobile_money', operator: 'mtn', number: '0551234987' },
};

export const SAMPLE_RECIPIENT = {
  type: 'mobile_money',
  name: 'Test Recipient',
  accountNumber: '0551234987',
  bankCode: 'MTN',
  currency: 'GHS',
};

export const paystack: Provider = {
  name: 'paystack',
  title: 'Paystack',
  api: { hosts: ['api.paystack.co', 'standard.paystack.co'], load: () => import('./api/index.js') },
  types: [...SAMPLE_STATES.keys()],
  format: JSON_BODY,
  sample: (event) => sampleOf({ ...sampleEvent(event), event: event.type }),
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

function sampleEvent({ type, paymentUuid: uuid, at }: SampleEvent): PaystackEvent {
  const number = digitsOf(uuid);
  const reference = `ORDER-${number}`;
  const sample = {
    amount: '50',
    currency: 'GHS',
    status: 'completed' as const,
    ...SAMPLE_STATES.get(type),
  };
  if (type.startsWith('transfer.')) {
    const ids = { number: '8690817', code: 'RCP_testrecipient01' };
    const recipient = { ...SAMPLE_RECIPIENT, ...ids, createdAt: at.getTime() };
    const code = `TRF_${hexOf(uuid, 15)}`;
    const details = { kind: 'transfer', number, code, recipient, note: 'Test payout' } as const;
    return transferEvent(sampleFacts(at, { ...sample, id: uuid, details }));
  }
  if (type.startsWith('refund.')) {
    const details = {
      kind: 'refund',
      number,
      reference,
      customerNote: '',
      merchantNote: '',
    } as const;
    return refundEvent(sampleFacts(at, { ...sample, id: number, details }), SAMPLE_CUSTOMER);
  }
  const details = { kind: 'transaction', number, ...SAMPLE_PAYER } as const;
  return chargeEvent(
    sampleFacts(at, { ...sample, id: reference, fee: '0.98', details }),
    SAMPLE_CUSTOMER,
  );
}
