import type { HttpMessage } from '../../http/event.js';
import { EVENT_TYPES } from '../../payments/statuses.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { eventEnvelope, printEventBody, sampleEvent } from './payload.js';
import { webhookHeaders } from '../../http/headers.js';
import { TIMESTAMPED_SYNTAX, onlyHeader, timesIn } from '../signing/schemes.js';
import { parseSignature, sign, signedForm, sortedJson } from '../signing/signature.js';
import { type Provider, hexOf, joinType } from '../provider.js';

const HEADER = 'X-ZeroFee-Signature';

export const zerofee: Provider = {
  name: 'zerofee',
  title: '0fee',
  types: EVENT_TYPES,
  format: { ...JSON_BODY, print: printEventBody },
  sample({ type, paymentUuid, at }) {
    const ids = {
      id: `txn_${hexOf(paymentUuid, 20)}`,
      provider_reference: `paiementpro_${paymentUuid.slice(-12)}`,
    };
    return eventEnvelope(sampleEvent(type, ids, at.getTime()));
  },
  idFields: ['id'],
  referenceField: 'data.id',
  mirrorOf: (type, path) =>
    type === 'payment.refunded' && path === 'data.amount' ? 'data.refunded_amount' : undefined,
  headers: ({ id, type }) => Object.fromEntries(webhookHeaders({ id, type, signature: undefined })),
  recognition: {
    // 0fee's articles disagree on the headers' names.
    headers: ['x-zerofee-signature', 'x-zerofee-event', 'x-0fee-signature', 'x-0fee-event'],
    hasShape: (callback) =>
      callback.has('invoice_reference') ||
      (/^(payment|checkout)\.\w+$/.test(callback.text('type') ?? '') &&
        (callback.has('livemode') || callback.has('data.payment_reference'))),
    type: (callback) =>
      callback.header('x-zerofee-event') ??
      callback.header('x-0fee-event') ??
      callback.text('type') ??
      joinType('payment', callback.text('status')),
    referenceFields: ['data.id', 'data.transaction_id', 'transaction_id', 'id'],
    merchantReferenceKeys: ['payment_reference', 'paymentReference'],
    amountKeys: ['amount', 'currency'],
  },
  signature: {
    header: HEADER,
    syntax: TIMESTAMPED_SYNTAX,
    covers: 'bytes',
    sign(request, { secret, timestamp }) {
      const ofBytes = sign({ payload: request.body, secret, timestamp });
      // A handler that sorts before it verifies must still accept what 0fee signed in that form.
      const sorted = formOf(request, secret) === 'sorted_json' && sortedJson(request.body);
      if (!sorted) return [[HEADER, ofBytes]];
      return [
        [HEADER, ofBytes + sign({ payload: sorted, secret, timestamp }).replace(/^t=\d+/, '')],
      ];
    },
    matches: (request, secret) => formOf(request, secret) !== undefined,
    times: (request) => timesIn(request, HEADER),
  },
  check: {
    finalType: 'payment.completed',
    earlierType: 'payment.created',
    failureType: 'payment.failed',
    mayFailLate: true,
    price: { amount: 'data.amount', currency: 'data.currency' },
    mayUnderpay: true,
    unknownType: 'example.unknown',
    textField: 'data.customer_last_name',
    signedJson: 'sorted',
    secondOrder: [{ path: ['data', 'payment_reference'], value: 'ORDER-43' }],
  },
};

function formOf(request: HttpMessage, secret: string): ReturnType<typeof signedForm> {
  const parts = parseSignature(onlyHeader(request, HEADER) ?? '');
  return parts && signedForm(request.body, parts, secret);
}
