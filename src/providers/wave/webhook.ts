// Wave's webhooks, and why its payments and payouts fail.
import { randomUUID } from 'node:crypto';
import { headerValues } from '../../http/headers.js';
import { wasPaid } from '../../payments/statuses.js';
import type { JsonObject } from '../../platform/json.js';
import { isSameSecret } from '../../platform/secrets.js';
import { isoSeconds } from '../../platform/time.js';
import { type Provider, type TransactionKind, digitsOf, hexOf } from '../provider.js';
import { SPACED_JSON_BODY } from '../samples/body-formats.js';
import { type Facts, MERCHANT_NAME, sampleFacts } from '../samples/transaction.js';
import { onlyHeader, timestampedHmac } from '../signing/schemes.js';
import type { Details } from './api/account.js';

/** Maps a test number's last three digits to its failure. Wave has none, so these are ours. */
type Failures = Record<string, [code: string, message: string]>;

const TEST_NUMBER_START = '+221700000';

const FAILURES: Record<'checkout' | 'payout', Failures> = {
  checkout: {
    '001': ['insufficient-funds', "The customer's balance is too low."],
    '002': ['blocked-account', "The customer's account is blocked."],
    '003': ['payment-failure', 'The payment did not go through.'],
    '004': ['kyb-limits-exceeded', 'The business has reached its limits.'],
    '005': ['customer-age-restricted', 'The customer is too young for this business.'],
    '006': ['cross-border-payment-not-allowed', 'The customer is in another country.'],
    '007': ['payer-mobile-mismatch', 'This checkout is for another number.'],
  },
  payout: {
    '001': ['recipient-limit-exceeded', 'The recipient has reached a limit.'],
    '002': ['recipient-account-blocked', "The recipient's account is blocked."],
    '003': ['recipient-account-inactive', "The recipient's account is not active."],
    '005': ['recipient-minor', 'The recipient is a minor.'],
    '006': ['country-mismatch', 'The recipient is in another country.'],
  },
};

const kindWith = (failures: Failures, usual: string): TransactionKind => ({
  reasons: Object.fromEntries(Object.values(failures)),
  defaultReasons: { failed: usual },
  reversible: true,
});

export const KINDS = {
  checkout: kindWith(FAILURES.checkout, 'payment-failure'),
  payout: kindWith(FAILURES.payout, 'recipient-limit-exceeded'),
};

/** Returns the code of the failure that a test number asks for. */
export function failureFor(kind: keyof typeof FAILURES, mobile: string): string | undefined {
  if (!mobile.startsWith(TEST_NUMBER_START)) return undefined;
  return FAILURES[kind][mobile.slice(TEST_NUMBER_START.length)]?.[0];
}

export const COMPLETED = 'checkout.session.completed';
export const FAILED = 'checkout.session.payment_failed';
export const LIFETIME_MS = 30 * 60_000;
export const SAMPLE_URLS = {
  successUrl: 'https://shop.example/success',
  errorUrl: 'https://shop.example/error',
};

/** Unlike Stripe, Wave puts no dot between the time and the body. */
const signature = timestampedHmac('Wave-Signature', '');

export const wave: Provider = {
  name: 'wave',
  title: 'Wave',
  api: { hosts: ['api.wave.com'], load: () => import('./api/index.js') },
  types: [COMPLETED, FAILED],
  format: SPACED_JSON_BODY,
  sample({ type, paymentUuid: uuid, at }) {
    const id = `cos-${hexOf(uuid, 13)}`;
    const details = {
      clientReference: `ORDER-${digitsOf(uuid)}`,
      checkout: { ...SAMPLE_URLS, transactionId: `T${hexOf(uuid, 10).toUpperCase()}` },
      lastError: 'insufficient-funds',
    };
    const status = type === FAILED ? 'pending' : 'completed';
    const checkout = sampleFacts(at, { id, status, amount: '5000', currency: 'XOF', details });
    return eventOf(type, checkoutJson(checkout, 'https://wallet.example/c'));
  },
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

export function eventOf(type: string, data: JsonObject): JsonObject {
  return { id: `AE_${hexOf(randomUUID(), 12)}`, type, data };
}

export function errorJson(code: string | undefined): JsonObject | null {
  return code === undefined ? null : { code, message: KINDS.checkout.reasons[code] ?? code };
}

export function checkoutJson(transaction: Facts<Details>, pagesUrl: string): JsonObject {
  const { id, amount, currency, status, createdAt, endedAt } = transaction;
  const { checkout, clientReference = null, aggregatedMerchantId, lastError } = transaction.details;
  const paid = wasPaid(transaction);
  const hasStopped = endedAt !== null || (status === 'pending' && lastError !== undefined);
  return {
    id,
    amount,
    checkout_status: paid ? 'complete' : endedAt === null ? 'open' : 'expired',
    client_reference: clientReference,
    currency,
    error_url: checkout?.errorUrl ?? null,
    last_payment_error: paid ? null : errorJson(lastError),
    business_name: MERCHANT_NAME,
    payment_status: paid ? 'succeeded' : hasStopped ? 'cancelled' : 'processing',
    success_url: checkout?.successUrl ?? null,
    wave_launch_url: `${pagesUrl}/${id}`,
    when_completed: paid && endedAt !== null ? isoSeconds(endedAt) : null,
    when_created: isoSeconds(createdAt),
    when_expires: isoSeconds(createdAt + LIFETIME_MS),
    transaction_id: paid && checkout ? checkout.transactionId : null,
    ...(checkout?.onlyPayer && { restrict_payer_mobile: checkout.onlyPayer }),
    ...(aggregatedMerchantId && { aggregated_merchant_id: aggregatedMerchantId }),
  };
}
