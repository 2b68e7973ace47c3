import type { JsonObject } from '../../platform/json.js';
import { isoSeconds } from '../../platform/time.js';
import type { ReceivedCallback } from '../received-callback.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { messageSignature } from '../signing/message-signature.js';
import { type Provider, digitsOf, joinType, splitType } from '../provider.js';

/** A refund may name its deposit too, and a deposit its checkout, so the order matters. */
const KINDS = ['refund', 'remittance', 'payout', 'deposit', 'checkout'];

const DETAILS = new Map<string, JsonObject>([
  [
    'deposit.processing',
    { nextStep: 'REDIRECT_TO_AUTH_URL', authorizationUrl: 'https://wallet.example/authorise' },
  ],
  ['deposit.failed', failure('PAYMENT_NOT_APPROVED', 'The customer did not approve the payment.')],
  ['payout.failed', failure('RECIPIENT_NOT_FOUND', 'The number has no wallet with this provider.')],
  ['refund.failed', failure('UNSPECIFIED_FAILURE', 'The provider gave no reason.')],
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
};

export const pawapay: Provider = {
  name: 'pawapay',
  title: 'pawaPay',
  api: {
    hosts: ['api.sandbox.pawapay.io', 'api.pawapay.io'],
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
    // Only a wallet that redirects calls back as PROCESSING, so every deposit uses one.
    const wallet = kind === 'deposit' ? REDIRECTING_WALLET : PROMPTING_WALLET;
    return {
      [`${kind}Id`]: paymentUuid,
      status: outcome.toUpperCase(),
      amount: '5000',
      currency: wallet.currency,
      country: wallet.country,
      [kind === 'deposit' ? 'payer' : 'recipient']: {
        type: 'MMO',
        accountDetails: { phoneNumber: wallet.phone, provider: wallet.operator },
      },
      customerMessage: 'Test order',
      created: isoSeconds(at.getTime()),
      providerTransactionId: digitsOf(paymentUuid),
      ...structuredClone(DETAILS.get(type)),
    };
  },
  idFields: ['depositId', 'payoutId', 'refundId', 'remittanceId', 'checkoutId'],
  optionalFields: ['metadata', 'clientReferenceId', 'failureReason'],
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

function failure(failureCode: string, failureMessage: string): JsonObject {
  return { failureReason: { failureCode, failureMessage } };
}
