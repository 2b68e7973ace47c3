// Lamapay's guide says only that the final status is posted, signed with the token. The body, the
// header and the scheme here are ours.
import { isoSeconds } from '../../platform/time.js';
import { type Provider, hexOf, joinType, splitType } from '../provider.js';
import { JSON_BODY } from '../samples/body-formats.js';
import {
  type Facts,
  type Sample,
  sampleFacts,
  sampleOf,
  storedJson,
} from '../samples/transaction.js';
import { bodyHmac } from '../signing/schemes.js';

export const lamapay: Provider = {
  name: 'lamapay',
  title: 'Lamapay',
  // The guide names no host.
  api: { hosts: [], load: () => import('./api/index.js') },
  types: ['payout.succeeded', 'payout.failed', 'payin.succeeded', 'payin.failed'],
  format: JSON_BODY,
  sample({ type, paymentUuid: uuid, at }) {
    const { kind, outcome } = splitType(type);
    const payment = sampleFacts(at, samplePayment(type, `pay_${hexOf(uuid, 24)}`));
    const fields = paymentJson(payment, 'https://forms.example/checkin');
    return sampleOf({ ...fields, type: kind, status: outcome });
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

type Shown = Partial<Record<'externalId' | 'description' | 'metadata', string>>;

export function samplePayment(type: string, id: string): Sample<Shown> {
  const status = type.endsWith('.failed') ? 'failed' : 'completed';
  const details = {
    externalId: `ORDER-${id.slice(-8)}`,
    description: 'Test payment',
    metadata: '{}',
  };
  return { id, status, amount: '10.00', currency: 'EUR', details };
}

export function statusOf({ status, endedAt }: Facts<Shown>): string {
  if (endedAt === null) return 'pending';
  return status === 'completed' ? 'succeeded' : 'failed';
}

export function paymentJson(payment: Facts<Shown>, formsUrl: string): object {
  const { id, amount, currency, createdAt, details } = payment;
  return {
    id,
    status: statusOf(payment),
    url: `${formsUrl}/${id}`,
    externalId: details.externalId ?? null,
    amount,
    currency,
    description: details.description ?? null,
    metadata: storedJson(details.metadata) ?? null,
    createdAt: isoSeconds(createdAt),
  };
}
