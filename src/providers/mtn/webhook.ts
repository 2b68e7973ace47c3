import { type JsonObject, definedFields } from '../../platform/json.js';
import { type Provider, digitsOf, joinType, splitType } from '../provider.js';
import { JSON_BODY } from '../samples/body-formats.js';
import type { Details } from './api/account.js';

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

interface PaymentFacts extends Omit<Details, 'callsBack'> {
  kind: string;
  /** PENDING, SUCCESSFUL or FAILED. */
  status: string;
  amount: string;
  currency: string;
  reason?: string;
}

/** The payment that `trigger` makes up, around some digits of its own. */
export function samplePayment(digits: string): Omit<PaymentFacts, 'kind' | 'status'> {
  return {
    amount: '5000',
    // MTN's sandbox takes no other currency.
    currency: 'EUR',
    party: { partyIdType: 'MSISDN', partyId: '256772123456' },
    financialTransactionId: digits,
    externalId: `ORDER-${digits}`,
    payerMessage: 'Test order',
    payeeNote: 'Test order',
  };
}

/** Shows a payment as a status reply and a callback do. Neither holds the X-Reference-Id. */
export function paymentBody(facts: PaymentFacts): JsonObject {
  const { kind, status } = facts;
  return definedFields({
    financialTransactionId: status === 'SUCCESSFUL' ? facts.financialTransactionId : undefined,
    externalId: facts.externalId,
    amount: facts.amount,
    currency: facts.currency,
    [kind === 'requesttopay' ? 'payer' : 'payee']: facts.party,
    payerMessage: facts.payerMessage,
    payeeNote: facts.payeeNote,
    status,
    reason: facts.reason,
  });
}
