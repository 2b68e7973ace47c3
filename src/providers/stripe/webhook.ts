import { randomUUID } from 'node:crypto';
import { JsonNumber } from '../../platform/json.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { timestampedHmac } from '../signing/schemes.js';
import { type Provider, hexOf } from '../provider.js';

/** Stripe's Go and .NET libraries refuse an event from another release than their own. */
const API_VERSION = '2026-12-16.endive';

export const stripe: Provider = {
  name: 'stripe',
  title: 'Stripe',
  types: [],
  takesAnyType: true,
  format: JSON_BODY,
  sample: ({ type, paymentUuid, at }) => ({
    id: `evt_${hexOf(randomUUID(), 24)}`,
    object: 'event',
    api_version: API_VERSION,
    type,
    created: new JsonNumber(String(Math.floor(at.getTime() / 1000))),
    livemode: false,
    data: {
      object: { id: `obj_${hexOf(paymentUuid, 24)}`, description: 'Test event', metadata: {} },
    },
  }),
  idFields: ['id'],
  openFields: ['object'],
  optionalFields: ['account', 'request', 'data.previous_attributes'],
  metadataIsText: true,
  recognition: {
    headers: ['stripe-signature'],
    hasShape: (callback) =>
      /^(v2\.core\.)?event$/.test(callback.text('object') ?? '') && callback.has('type'),
    type: (callback) => callback.text('type'),
    referenceFields: ['data.object.id', 'related_object.id'],
    merchantReferenceKeys: ['client_reference_id'],
  },
  signature: timestampedHmac('Stripe-Signature', '.'),
  check: {
    finalType: 'payment_intent.succeeded',
    earlierType: 'payment_intent.created',
    failureType: 'payment_intent.payment_failed',
    unknownType: 'example.unknown',
    textField: 'data.object.description',
    note: 'The bodies are minimal envelopes. To try a whole one, give it with --from.',
  },
};
