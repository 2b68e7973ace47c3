import { randomUUID } from 'node:crypto';
import { headerValues } from '../../http/headers.js';
import { isSameSecret } from '../../platform/secrets.js';
import type { JsonObject } from '../../platform/json.js';
import { isoSeconds } from '../../platform/time.js';
import { SPACED_JSON_BODY } from '../samples/body-formats.js';
import { onlyHeader, timestampedHmac } from '../signing/schemes.js';
import { type Provider, type SampleEvent, digitsOf, hexOf } from '../provider.js';

const COMPLETED = 'checkout.session.completed';
const FAILED = 'checkout.session.payment_failed';
const CHECKOUT_LIFETIME_MS = 30 * 60_000;

/** Unlike Stripe, Wave puts no dot between the time and the body. */
const signature = timestampedHmac('Wave-Signature', '');

export const wave: Provider = {
  name: 'wave',
  title: 'Wave',
  api: { hosts: ['api.wave.com'], load: () => import('./api/index.js') },
  types: [COMPLETED, FAILED],
  format: SPACED_JSON_BODY,
  sample: (event) => ({
    id: `AE_${hexOf(randomUUID(), 12)}`,
    type: event.type,
    data: checkout(event),
  }),
  idFields: ['id'],
  referenceField: 'data.id',
  recognition: {
    headers: ['wave-signature'],
    hasShape: (callback) => /^(AE|EV)_/.test(callback.text('id') ?? '') && callback.has('type'),
    type: (callback) => callback.text('type'),
    referenceFields: ['data.id'],
    merchantReferenceKeys: ['client_reference'],
    amountKeys: ['amount', 'currency'],
  },
  signature: {
    ...signature,
    // An account may choose to get the secret itself in place of a signature.
    matches: (request, secret) =>
      headerValues(request.headers, 'wave-signature').length > 0
        ? signature.matches(request, secret)
        : isSameSecret(onlyHeader(request, 'authorization'), `Bearer ${secret}`),
  },
  check: {
    finalType: COMPLETED,
    // A failed attempt is not final, since the same checkout may be paid later.
    earlierType: FAILED,
    failureType: FAILED,
    price: { amount: 'data.amount', currency: 'data.currency' },
    unknownType: 'example.unknown',
    textField: 'data.business_name',
  },
};

function checkout({ type, paymentUuid, at }: SampleEvent): JsonObject {
  const id = `cos-${hexOf(paymentUuid, 13)}`;
  const isPaid = type !== FAILED;

  return {
    id,
    amount: '5000',
    checkout_status: isPaid ? 'complete' : 'open',
    client_reference: `ORDER-${digitsOf(paymentUuid)}`,
    currency: 'XOF',
    error_url: 'https://shop.example/error',
    last_payment_error: isPaid
      ? null
      : { code: 'insufficient-funds', message: 'The balance is too low.' },
    business_name: 'Test Shop',
    payment_status: isPaid ? 'succeeded' : 'cancelled',
    success_url: 'https://shop.example/success',
    wave_launch_url: `https://wallet.example/c/${id}`,
    when_completed: isPaid ? isoSeconds(at.getTime()) : null,
    when_created: isoSeconds(at.getTime()),
    when_expires: isoSeconds(at.getTime() + CHECKOUT_LIFETIME_MS),
    transaction_id: isPaid ? `T${hexOf(paymentUuid, 10).toUpperCase()}` : null,
  };
}
