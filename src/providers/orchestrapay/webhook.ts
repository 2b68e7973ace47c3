import { randomUUID } from 'node:crypto';
import { type Provider, digitsOf, joinType, splitType } from '../provider.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { sampleOf } from '../samples/transaction.js';
import { secretInHeader } from '../signing/schemes.js';

const RECIPIENT_ID = '3c9d5e1a-7b42-4f08-a6d3-91e2c4b7f5a0';

const SUB_STATUSES = new Map([
  ['pending', 'pending_created'],
  ['success', 'success'],
  ['canceled', 'canceled_failure'],
]);

export const orchestrapay: Provider = {
  name: 'orchestrapay',
  title: 'Orchestrapay',
  api: { hosts: ['api-eu1.orchestrapay.com'], load: () => import('./api/index.js') },
  types: ['payment', 'payout'].flatMap((kind) =>
    [...SUB_STATUSES.keys()].map((status) => `${kind}.${status}`),
  ),
  format: JSON_BODY,
  sample({ type, paymentUuid: uuid }) {
    const { kind, outcome: status } = splitType(type);
    const id = Number(digitsOf(uuid));
    const fields = {
      ...(kind === 'payout'
        ? { payout_uuid: uuid, recipient_uuid: RECIPIENT_ID }
        : { preflight_id: id }),
      gateway: 'paystack',
      status,
      sub_status: SUB_STATUSES.get(status) ?? status,
      amount: 500000,
      currency: 'EGP',
    };
    const reason = status === 'canceled' ? 'The gateway declined it.' : undefined;
    return sampleOf(webhookBody({ kind, uuid, id, reason }, fields));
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

/** Wraps the fields that the API shows. A payout's body is modelled on a payment's. */
export function webhookBody(
  { kind, uuid, id, reason }: { kind: string; uuid: string; id: number; reason?: string },
  fields: { status: string },
): object {
  const progress = {
    step_number: fields.status === 'pending' ? 1 : 3,
    last_reason: reason ?? null,
  };
  const ids = { idempotency_key: randomUUID(), uuid, id };
  return { ...ids, ...fields, payload: {}, ...progress, webhook_type: kind };
}
