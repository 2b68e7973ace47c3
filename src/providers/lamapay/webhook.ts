// Lamapay's guide says only that the final status is posted, signed with the token. The body, the
// header and the scheme here are ours.
import { isoSeconds } from '../../platform/time.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { bodyHmac } from '../signing/schemes.js';
import { type Provider, digitsOf, hexOf, joinType, splitType } from '../provider.js';

export const lamapay: Provider = {
  name: 'lamapay',
  title: 'Lamapay',
  api: { hosts: [], load: () => import('./api/index.js') },
  types: ['payout.succeeded', 'payout.failed', 'payin.succeeded', 'payin.failed'],
  format: JSON_BODY,
  sample({ type, paymentUuid, at }) {
    const { kind, outcome } = splitType(type);
    const id = `pay_${hexOf(paymentUuid, 24)}`;
    return {
      id,
      type: kind,
      status: outcome,
      url: `https://forms.example/checkin/${id}`,
      externalId: `ORDER-${digitsOf(paymentUuid)}`,
      amount: '10.00',
      currency: 'EUR',
      description: 'Test payment',
      metadata: {},
      createdAt: isoSeconds(at.getTime()),
    };
  },
  idFields: ['id'],
  referenceField: 'id',
  openFields: ['metadata'],
  recognition: {
    headers: ['x-lamapay-signature'],
    hasShape: (callback) => /\/checkin\/pay_\w+$/.test(callback.text('url') ?? ''),
    type: (callback) => joinType(callback.text('type') ?? 'payment', callback.text('status')),
    referenceFields: ['id'],
    merchantReferenceKeys: ['externalId'],
  },
  signature: bodyHmac('X-Lamapay-Signature', 'sha256'),
  check: {
    finalType: 'payout.succeeded',
    failureType: 'payout.failed',
    unknownType: 'payout.unknown',
    textField: 'description',
    note: "Lamapay's guide gives neither the webhook's body nor its signature, so both are ours. Confirm each payment with GET /api/payments/:id.",
  },
};
