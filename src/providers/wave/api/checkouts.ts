// A checkout's life. A failed attempt does not end it: it stays open until it is paid or expires.
import * as v from 'valibot';
import type { JsonObject } from '../../../platform/json.js';
import { SPACED_JSON_BODY } from '../../samples/body-formats.js';
import {
  type Callback,
  MERCHANT_NAME,
  type Step,
  type TransactionChange,
  defaultPlan,
  field,
  hasFailed,
  isoSeconds,
  randomAlphanumeric,
  testAmount,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  type Account,
  CURRENCY,
  type Details,
  type WaveTransaction,
  feeFor,
  mobile,
  wholeAmount,
} from './details.js';
import { KINDS, failureFor } from './outcomes.js';

export const PAGE_PATH = '/c';

const LIFETIME_MS = 30 * 60_000;
const COMPLETED = 'checkout.session.completed';
const PAYMENT_FAILED = 'checkout.session.payment_failed';

export const NewSession = v.object({
  amount: wholeAmount,
  currency: v.literal(CURRENCY, `Input should be ${CURRENCY}`),
  success_url: field.httpsUrl,
  error_url: field.httpsUrl,
  client_reference: field.optionalText,
  restrict_payer_mobile: field.optional(mobile),
  aggregated_merchant_id: field.optionalText,
});

export function createCheckout(
  account: Account,
  fields: v.InferOutput<typeof NewSession>,
): WaveTransaction {
  const { amount, currency, client_reference: clientReference } = fields;
  const transactionId = `T${randomAlphanumeric(10).toUpperCase()}`;
  return account.create({
    id: `cos-${randomAlphanumeric(13)}`,
    kind: 'checkout',
    direction: 'in',
    amount,
    fee: feeFor(amount),
    currency,
    plan: expiryPlan(account, account.now()),
    keys: { transactionId, checkoutReference: clientReference },
    details: {
      clientReference,
      aggregatedMerchantId: fields.aggregated_merchant_id,
      checkout: {
        successUrl: fields.success_url,
        errorUrl: fields.error_url,
        onlyPayer: fields.restrict_payer_mobile,
        transactionId,
      },
    },
  });
}

function expiryPlan(account: Account, createdAt: number): Step[] {
  return timeoutPlan(createdAt + LIFETIME_MS - account.now());
}

export function isPaid({ status }: WaveTransaction): boolean {
  return status === 'completed' || status === 'refunded';
}

function errorJson(code: string | undefined): JsonObject | null {
  return code === undefined ? null : { code, message: KINDS.checkout.reasons[code] ?? code };
}

export function checkoutJson(account: Account, transaction: WaveTransaction): JsonObject {
  const { id, amount, currency, status, createdAt, endedAt } = transaction;
  const { checkout, clientReference = null, aggregatedMerchantId, lastError } = transaction.details;
  const paid = isPaid(transaction);
  const hasStopped = hasFailed(status) || (status === 'pending' && lastError !== undefined);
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
    wave_launch_url: account.urlOf(`${PAGE_PATH}/${id}`),
    when_completed: paid && endedAt !== null ? isoSeconds(endedAt) : null,
    when_created: isoSeconds(createdAt),
    when_expires: isoSeconds(createdAt + LIFETIME_MS),
    transaction_id: paid && checkout ? checkout.transactionId : null,
    ...(checkout?.onlyPayer && { restrict_payer_mobile: checkout.onlyPayer }),
    ...(aggregatedMerchantId && { aggregated_merchant_id: aggregatedMerchantId }),
  };
}

function webhook(type: string, data: JsonObject): Callback {
  const id = `AE_${randomAlphanumeric(12)}`;
  const text = SPACED_JSON_BODY.print({ id, type, data });
  return { type, body: { contentType: 'application/json', text } };
}

/** Wave sends nothing for an expiry, a refund or a payout. `failAttempt` sends the other event. */
export function callbacks(
  transaction: WaveTransaction,
  _before: unknown,
  account: Account,
): Callback[] {
  const isNewlyPaid = transaction.kind === 'checkout' && transaction.status === 'completed';
  return isNewlyPaid ? [webhook(COMPLETED, checkoutJson(account, transaction))] : [];
}

function failAttempt(account: Account, checkout: WaveTransaction, code: string): WaveTransaction {
  const reopened = account.change(checkout, {
    status: 'pending',
    prompt: null,
    plan: expiryPlan(account, checkout.createdAt),
    details: { ...checkout.details, lastError: code },
  });
  // Wave may send no more than this, so a handler can't count on `client_reference`.
  const data = { id: checkout.id, last_payment_error: errorJson(code) };
  account.send(webhook(PAYMENT_FAILED, data), reopened);
  return reopened;
}

function whyAttemptFails({ amount, details }: WaveTransaction, mobile: string): string | undefined {
  const { onlyPayer = mobile } = details.checkout ?? {};
  if (mobile !== onlyPayer) return 'payer-mobile-mismatch';
  const asked = testAmount(amount);
  if (asked === undefined) return failureFor('checkout', mobile);
  return asked === 'fails' ? 'insufficient-funds' : undefined;
}

/** Tries to pay a checkout from the wallet with that number. */
export function attemptPayment(
  account: Account,
  checkout: WaveTransaction,
  mobile: string,
): WaveTransaction {
  const failure = whyAttemptFails(checkout, mobile);
  if (failure !== undefined) return failAttempt(account, checkout, failure);
  const { amount, createdAt } = checkout;
  const plan = testAmount(amount) ? expiryPlan(account, createdAt) : defaultPlan(amount);
  return account.change(checkout, {
    status: 'processing',
    phone: mobile,
    prompt: { sender: 'Wave' },
    plan,
  });
}

/** Turns a failure that a person asks for into a failed attempt, and keeps the checkout's expiry. */
export function resolve(
  transaction: WaveTransaction,
  change: TransactionChange<Details>,
  account: Account,
): WaveTransaction {
  const { status, reason = 'payment-failure' } = change;
  if (transaction.kind !== 'checkout') return account.change(transaction, change);
  if (status === 'failed' || status === 'cancelled')
    return failAttempt(account, transaction, reason);
  return account.change(transaction, {
    ...change,
    plan: expiryPlan(account, transaction.createdAt),
  });
}

export function trigger(type: string, account: Account): void {
  const checkout = createCheckout(account, {
    amount: '5000',
    currency: CURRENCY,
    client_reference: `ORDER-${randomAlphanumeric(8).toUpperCase()}`,
    success_url: 'https://shop.example/success',
    error_url: 'https://shop.example/error',
  });
  if (type === COMPLETED) account.change(checkout, { status: 'completed' });
  else failAttempt(account, checkout, 'insufficient-funds');
}
