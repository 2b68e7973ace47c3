import { JSON_BODY } from '../samples/body-formats.js';
import { type Provider, digitsOf, joinType, splitType } from '../provider.js';
import { paymentBody, samplePayment } from './payload.js';

const REASONS = new Map([
  ['requesttopay.failed', 'APPROVAL_REJECTED'],
  ['transfer.failed', 'NOT_ENOUGH_FUNDS'],
]);

export const mtn: Provider = {
  name: 'mtn',
  title: 'MTN MoMo',
  api: {
    hosts: [
      'sandbox.momodeveloper.mtn.com',
      'proxy.momoapi.mtn.com',
      'momodeveloper.mtn.com',
      'ericssonbasicapi1.azure-api.net',
      'ericssonbasicapi2.azure-api.net',
    ],
    load: () => import('./api/index.js'),
  },
  types: [
    'requesttopay.successful',
    'requesttopay.failed',
    'transfer.successful',
    'transfer.failed',
  ],
  format: JSON_BODY,
  sample({ type, paymentUuid }) {
    const { kind, outcome } = splitType(type);
    const facts = { kind, status: outcome.toUpperCase(), reason: REASONS.get(type) };
    return paymentBody({ ...samplePayment(digitsOf(paymentUuid)), ...facts });
  },
  idFields: ['financialTransactionId', 'externalId'],
  referenceField: 'externalId',
  optionalFields: ['financialTransactionId', 'reason'],
  recognition: {
    hasShape: (callback) => callback.has('payer.partyId') || callback.has('payee.partyId'),
    type: (callback) =>
      joinType(
        callback.has('payer.partyId') ? 'requesttopay' : 'transfer',
        callback.text('status'),
      ),
    // A callback doesn't hold the X-Reference-Id that MTN's API knows the payment by.
    referenceFields: ['externalId', 'financialTransactionId'],
    amountKeys: ['amount', 'currency'],
  },
  check: {
    finalType: 'requesttopay.successful',
    failureType: 'requesttopay.failed',
    mayFailLate: true,
    price: { amount: 'amount', currency: 'currency' },
    unknownType: 'requesttopay.unknown',
    textField: 'payerMessage',
    mayUsePut: true,
    note: "MTN MoMo doesn't sign its callbacks, so anyone who knows the URL can send one. Find your payment by externalId, and read its status from MTN's API before you act. A callback is sent only once, so poll the payments that stay pending.",
  },
};
