import { randomUUID } from 'node:crypto';
import { JsonNumber } from '../../platform/json.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { secretInHeader } from '../signing/schemes.js';
import { type Provider, digitsOf, joinType, splitType } from '../provider.js';

const RECIPIENT_ID = '3c9d5e1a-7b42-4f08-a6d3-91e2c4b7f5a0';

const SUB_STATUSES = new Map([
  ['pending', 'pending_created'],
  ['success', 'success'],
  ['canceled', 'canceled_failure'],
]);

export const orchestrapay: Provider = {
  name: 'orchestrapay',
  title: 'Orchestrapay',
  api: { hosts: [], load: () => import('./api/index.js') },
  types: ['payment', 'payout'].flatMap((kind) =>
    [...SUB_STATUSES.keys()].map((status) => `${kind}.${status}`),
  ),
  format: JSON_BODY,
  sample({ type, paymentUuid }) {
    const { kind, outcome } = splitType(type);
    return {
      idempotency_key: randomUUID(),
      uuid: paymentUuid,
      id: new JsonNumber(digitsOf(paymentUuid)),
      gateway: 'paystack',
      status: outcome,
      sub_status: SUB_STATUSES.get(outcome) ?? outcome,
      ...(kind === 'payout'
        ? { payout_uuid: paymentUuid, recipient_uuid: RECIPIENT_ID }
        : { preflight_id: new JsonNumber(digitsOf(paymentUuid)) }),
      payload: {},
      amount: new JsonNumber('500000'),
      currency: 'EGP',
      step_number: new JsonNumber(outcome === 'pending' ? '1' : '3'),
      last_reason: outcome === 'canceled' ? 'The gateway declined it.' : null,
      webhook_type: kind,
    };
  },
  idFields: ['idempotency_key'],
  openFields: ['payload'],
  recognition: {
    headers: ['orchestrapay-webhook-secret'],
    hasShape: (callback) =>
      callback.has('sub_status') && (callback.has('webhook_type') || callback.has('payout_uuid')),
    type: (callback) =>
      joinType(
        callback.text('webhook_type') ?? (callback.has('payout_uuid') ? 'payout' : 'payment'),
        callback.text('status'),
      ),
    referenceFields: ['payout_uuid', 'uuid', 'id'],
  },
  signature: secretInHeader('Orchestrapay-Webhook-Secret'),
  wantsExactly200: true,
  check: {
    finalType: 'payment.success',
    earlierType: 'payment.pending',
    failureType: 'payment.canceled',
    unknownType: 'unknown.pending',
    textField: 'last_reason',
  },
};
