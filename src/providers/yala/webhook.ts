import { randomUUID } from 'node:crypto';
import { encodeHeaderValue } from '../../http/headers.js';
import { type Provider, joinType, splitType } from '../provider.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { sampleOf } from '../samples/transaction.js';
import { bodyHmac } from '../signing/schemes.js';

export const BUSINESS_ID = '7b1e0c52-3f4d-4a86-9c1b-5d2e8f6a4b30';

export const STATUS_CHANGED = 'payout.status.changed.v1';

const CHANGES = new Map<string, { oldStatus: string; reason?: string }>([
  ['payout.pending', { oldStatus: 'PENDING' }],
  ['payout.processing', { oldStatus: 'PENDING' }],
  ['payout.successful', { oldStatus: 'PROCESSING' }],
  ['payout.failed', { oldStatus: 'PROCESSING', reason: "The beneficiary's account is closed." }],
  ['payout.rejected', { oldStatus: 'PENDING', reason: 'A supporting document is missing.' }],
]);

export const yala: Provider = {
  name: 'yala',
  title: 'Yala',
  api: {
    hosts: ['gateway.staging.useyala.com', 'gateway.useyala.com'],
    load: () => import('./api/index.js'),
  },
  types: [...CHANGES.keys()],
  format: JSON_BODY,
  sample({ type, paymentUuid: payoutId, at }) {
    const { oldStatus = 'PENDING', reason } = CHANGES.get(type) ?? {};
    const newStatus = splitType(type).outcome.toUpperCase();
    const event = statusChanged({ payoutId, oldStatus, newStatus, reason }, at.toISOString());
    return sampleOf(CHANGES.has(type) ? event : { ...event, eventType: type });
  },
  idFields: ['deliveryId'],
  optionalFields: ['data.reason'],
  headers: ({ id }) => ({ 'X-Yala-Delivery-Id': encodeHeaderValue(id) }),
  recognition: {
    headers: ['x-yala-signature', 'x-yala-delivery-id'],
    hasShape: (callback) => callback.has('eventType') && callback.has('deliveryId'),
    type(callback) {
      const type = callback.text('eventType');
      return type === STATUS_CHANGED ? joinType('payout', callback.text('data.newStatus')) : type;
    },
    referenceFields: ['data.payoutId'],
  },
  signature: bodyHmac('X-Yala-Signature', 'sha256', 'sha256='),
  check: {
    finalType: 'payout.successful',
    earlierType: 'payout.processing',
    failureType: 'payout.failed',
    unknownType: 'payout.unknown.v1',
    textField: 'data.changedBy',
  },
};

export function statusChanged(
  change: { payoutId: string; oldStatus: string; newStatus: string; reason: string | undefined },
  changedAt: string,
): { deliveryId: string; eventType: string; occurredAt: string; data: object } {
  const data = { ...change, businessId: BUSINESS_ID, changedAt, changedBy: 'system' };
  return { eventType: STATUS_CHANGED, deliveryId: randomUUID(), occurredAt: changedAt, data };
}
