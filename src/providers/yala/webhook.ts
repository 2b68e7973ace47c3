import { randomUUID } from 'node:crypto';
import { JSON_BODY } from '../samples/body-formats.js';
import { encodeHeaderValue } from '../../http/headers.js';
import { bodyHmac } from '../signing/schemes.js';
import { type Provider, joinType, splitType } from '../provider.js';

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
  api: { hosts: [], load: () => import('./api/index.js') },
  types: [...CHANGES.keys()],
  format: JSON_BODY,
  sample({ type, paymentUuid, at }) {
    const change = CHANGES.get(type);
    return {
      eventType: change ? STATUS_CHANGED : type,
      deliveryId: randomUUID(),
      occurredAt: at.toISOString(),
      data: {
        payoutId: paymentUuid,
        businessId: BUSINESS_ID,
        oldStatus: change?.oldStatus ?? 'PENDING',
        newStatus: change ? splitType(type).outcome.toUpperCase() : 'PENDING',
        changedAt: at.toISOString(),
        changedBy: 'ops',
        ...(change?.reason === undefined ? {} : { reason: change.reason }),
      },
    };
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
