// The shape of a payment and of a webhook's body. The sandbox and `trigger` both build theirs here.
import { randomBytes } from 'node:crypto';
import * as v from 'valibot';
import { type Status, wasPaid } from '../../payments/statuses.js';
import {
  type Json,
  JsonNumber,
  type JsonObject,
  isJsonObject,
  printJson,
  setKey,
} from '../../platform/json.js';
import { DAY_MS, isoTime, isoTimeOrNull } from '../../platform/time.js';

export const PAYMENT_LIFETIME_MS = DAY_MS;

export const FLOWS = ['otp', 'redirect', 'ussd_push'] as const;
export type Flow = (typeof FLOWS)[number];

const text = v.optional(v.nullable(v.string()), null);

/** The fields that are stored just as replies and events show them. */
export const PlainFields = v.object({
  payment_reference: text,
  invoice_reference: text,
  payment_method: text,
  provider_reference: text,
  customer_email: text,
  customer_first_name: text,
  customer_last_name: text,
  checkout_session_id: text,
  success_url: text,
  cancel_url: text,
});

/** Amounts are decimal text in major units, and times are milliseconds since 1970. */
export interface PaymentFacts extends v.InferInput<typeof PlainFields> {
  id: string;
  status: Status;
  amount: string;
  refundedAmount: string;
  currency: string;
  channel: string | null;
  flow: Flow | null;
  reason: string | null;
  phone: string | null;
  checkoutUrl: string | null;
  metadata: JsonObject;
  createdAt: number;
  updatedAt: number;
  endedAt: number | null;
  expiresAt: number;
}

export function randomId(prefix: string, hexDigits: number): string {
  return prefix + randomBytes(hexDigits / 2).toString('hex');
}

/**
 * Returns a reference such as `ORDER42-260327-sandbox-0001`, where `count` is the payment's place
 * in its UTC day.
 */
export function invoiceReference(reference: string | null, time: number, count: number): string {
  const head = reference?.replace(/[^a-z\d]/gi, '').slice(0, 10) || 'PAY';
  const day = isoTime(time).slice(2, 10).replaceAll('-', '');
  return [head.toUpperCase(), day, 'sandbox', String(count).padStart(4, '0')].join('-');
}

/** Returns a payment as the sandbox's routes give it. */
export function paymentJson(payment: PaymentFacts): JsonObject {
  return {
    id: payment.id,
    status: payment.status,
    amount: new JsonNumber(payment.amount),
    currency: payment.currency,
    refunded_amount: new JsonNumber(payment.refundedAmount),
    ...v.parse(PlainFields, payment),
    payment_flow: payment.flow && { type: payment.flow },
    provider: payment.channel,
    failure_reason: payment.reason,
    customer_phone: payment.phone,
    checkout_url: payment.checkoutUrl,
    redirect_url: payment.flow === 'redirect' ? payment.checkoutUrl : null,
    metadata: payment.metadata,
    created_at: isoTime(payment.createdAt),
    updated_at: isoTime(payment.updatedAt),
    completed_at: wasPaid(payment) ? isoTimeOrNull(payment.endedAt) : null,
    expires_at: isoTime(payment.expiresAt),
  };
}

/**
 * Returns a payment as events carry it. Amounts are spelled as Python spells them (`5000.0`), so a handler
 * that verifies JSON it has printed again fails here as it would against the service.
 */
export function eventData(payment: PaymentFacts): JsonObject {
  const asPython = (amount: string): JsonNumber =>
    new JsonNumber(amount.includes('.') ? amount.replace(/(?<=\.\d+?)0+$/, '') : `${amount}.0`);
  return {
    ...paymentJson(payment),
    amount: asPython(payment.amount),
    refunded_amount: asPython(payment.refundedAmount),
  };
}

export interface EventFacts {
  id: string;
  type: string;
  createdAt: number;
  data: JsonObject;
}

/** Builds the body that a handler receives. */
export function eventEnvelope({ id, type, createdAt, data }: EventFacts): JsonObject {
  return { id, type, created_at: isoTime(createdAt), livemode: false, data };
}

/** Prints the exact text that is signed and sent. */
export function printEventBody(envelope: Json): string {
  return printJson(envelope, { python: true });
}

/** Makes up a payment in the state that follows an event. For an unknown type it is completed. */
function samplePayment(type: string, now: number): PaymentFacts {
  const completed: PaymentFacts = {
    id: randomId('txn_', 20),
    status: 'completed',
    amount: '5000',
    refundedAmount: '0',
    currency: 'XOF',
    payment_reference: 'ORDER-42',
    invoice_reference: invoiceReference('ORDER-42', now, 1),
    payment_method: 'PAYIN_ORANGE_CI',
    channel: 'paiementpro',
    provider_reference: randomId('paiementpro_', 12),
    flow: 'ussd_push',
    reason: null,
    customer_email: 'customer@example.com',
    phone: '+2250700000000',
    customer_first_name: 'Aïcha',
    customer_last_name: 'Koné',
    checkoutUrl: null,
    metadata: {},
    createdAt: now,
    updatedAt: now,
    endedAt: now,
    expiresAt: now + PAYMENT_LIFETIME_MS,
  };
  switch (type) {
    case 'payment.created':
      return { ...completed, status: 'pending' };
    case 'payment.failed':
      return { ...completed, status: 'failed', reason: 'insufficient_funds' };
    case 'payment.cancelled':
      return { ...completed, status: 'cancelled' };
    case 'payment.expired':
      return {
        ...completed,
        status: 'expired',
        createdAt: now - PAYMENT_LIFETIME_MS,
        expiresAt: now,
      };
    case 'payment.refunded':
      return { ...completed, status: 'refunded', refundedAmount: completed.amount };
    case 'checkout.completed':
      return { ...completed, checkout_session_id: randomId('cs_', 24) };
    default:
      return completed;
  }
}

/** Makes a test event with new ids. `fields` are merged into the sample payment. */
export function sampleEvent(type: string, fields: JsonObject = {}, now = Date.now()): EventFacts {
  const data = deepMerge(eventData(samplePayment(type, now)), fields);
  return { id: randomId('evt_test_', 12), type, createdAt: now, data };
}

/** Objects are merged, and any other value replaces the one beneath. */
function deepMerge(base: JsonObject, fields: JsonObject): JsonObject {
  const merged = { ...base };
  for (const [key, value] of Object.entries(fields)) {
    const under = Object.hasOwn(base, key) ? base[key] : undefined;
    const areObjects = isJsonObject(under) && isJsonObject(value);
    setKey(merged, key, areObjects ? deepMerge(under, value) : value);
  }
  return merged;
}
