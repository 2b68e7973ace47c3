import type { ReceivedCallback } from '../received-callback.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { messageSignature } from './signature.js';
import { type Provider, digitsOf, joinType, splitType } from '../provider.js';
import { paymentBody } from './payload.js';

/** A refund may name its deposit too, and a deposit its checkout, so the order matters. */
const KINDS = ['refund', 'remittance', 'payout', 'deposit', 'checkout'];

const SAMPLE_FAILURES = new Map([
  ['deposit.failed', 'PAYMENT_NOT_APPROVED'],
  ['payout.failed', 'RECIPIENT_NOT_FOUND'],
  ['refund.failed', 'UNSPECIFIED_FAILURE'],
]);

const PROMPTING_WALLET = {
  currency: 'RWF',
  country: 'RWA',
  phone: '250783456789',
  operator: 'MTN_MOMO_RWA',
};
const REDIRECTING_WALLET = {
  currency: 'XOF',
  country: 'SEN',
  phone: '221773456789',
  operator: 'WAVE_SEN',
  redirect: { authorizationUrl: 'https://wallet.example/authorise' },
};

export const pawapay: Provider = {
  name: 'pawapay',
  title: 'pawaPay',
  api: {
    hosts: [
      'api.sandbox.pawapay.io',
      'api.pawapay.io',
      'api.sandbox.pawapay.cloud',
      'api.pawapay.cloud',
    ],
    load: () => import('./api/index.js'),
  },
  types: [
    'deposit.completed',
    'deposit.failed',
    'deposit.processing',
    'payout.completed',
    'payout.failed',
    'refund.completed',
    'refund.failed',
  ],
  format: JSON_BODY,
  sample({ type, paymentUuid, at }) {
    const { kind, outcome } = splitType(type);
    return paymentBody({
      // Only a wallet that redirects calls back as PROCESSING, so every deposit uses one.
      ...(kind === 'deposit' ? REDIRECTING_WALLET : PROMPTING_WALLET),
      kind,
      id: paymentUuid,
      status: outcome.toUpperCase(),
      amount: '5000.00',
      customerMessage: 'Test order',
      createdAt: at.getTime(),
      providerTransactionId: digitsOf(paymentUuid),
      failureCode: SAMPLE_FAILURES.get(type),
    });
  },
  idFields: ['depositId', 'payoutId', 'refundId', 'remittanceId', 'checkoutId'],
  optionalFields: ['metadata', 'clientReferenceId', 'failureReason', 'providerTransactionId'],
  metadataIsText: true,
  recognition: {
    // Its signature headers are those of a standard, which other services use too.
    hasShape: (callback) =>
      (/^[A-Z_]+$/.test(callback.text('status') ?? '') && kindOf(callback) !== undefined) ||
      callback.header('signature-input')?.startsWith('sig-pp=') === true,
    type(callback) {
      const kind = kindOf(callback);
      return kind && joinType(kind, callback.text('status'));
    },
    referenceFields: KINDS.map((kind) => `${kind}Id`),
    merchantReferenceKeys: ['clientReferenceId'],
    amountKeys: ['amount', 'currency'],
  },
  signature: messageSignature,
  wantsExactly200: true,
  check: {
    finalType: 'deposit.completed',
    earlierType: 'deposit.processing',
    failureType: 'deposit.failed',
    price: { amount: 'amount', currency: 'currency' },
    unknownType: 'deposit.unknown',
    textField: 'customerMessage',
  },
};

function kindOf(callback: ReceivedCallback): string | undefined {
  return KINDS.find((kind) => callback.has(`${kind}Id`));
}
