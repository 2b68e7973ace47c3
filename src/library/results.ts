// Turns the API's replies into what callers get: plain objects, with amounts as decimal text.
import type { ApiEvent, EventPage } from '../api/events.js';
import type { CreatedSession, Payment as ApiPayment } from '../api/payments.js';
import { snakeCase } from '../api/replies.js';
import { normaliseAmount } from '../payments/money.js';
import {
  type Json,
  JsonNumber,
  type JsonObject,
  isJsonObject,
  parseJson,
  textOf,
} from '../platform/json.js';
import type { CheckoutSession, EventList, Payment, ZeroFeeEvent } from './types.js';

export function plainPayment({ fields, ...payment }: ApiPayment): Payment {
  const text = (name: string): string | null => textOf(fields[name]) ?? null;
  const money = (amount?: string): string | null =>
    amount === undefined ? null : normaliseAmount(amount, payment.currency);
  const flow = isJsonObject(fields.payment_flow) ? plainObject(fields.payment_flow) : {};
  return {
    ...plainObject(fields),
    id: payment.id,
    status: payment.status,
    amount: money(payment.amount),
    refunded_amount: money(payment.refundedAmount),
    currency: payment.currency ?? null,
    payment_reference: payment.reference ?? null,
    invoice_reference: payment.invoice ?? null,
    payment_method: payment.method ?? null,
    payment_flow: payment.flow === undefined ? null : { ...flow, type: payment.flow },
    provider: payment.provider ?? null,
    provider_reference: text('provider_reference'),
    checkout_url: text('checkout_url'),
    redirect_url: text('redirect_url'),
    failure_reason: payment.failure ?? null,
    metadata: isJsonObject(fields.metadata) ? plainObject(fields.metadata, true) : {},
    created_at: text('created_at'),
    expires_at: text('expires_at'),
  };
}

export function plainSession(
  { id, url, fields }: CreatedSession,
  { amount, currency }: { amount: string; currency: string },
): CheckoutSession {
  return { amount, currency, ...plainObject(fields), id, checkout_url: url };
}

/** An entry that is not an event, or exceeds the limits, is left out, and the cursor moves past it. */
export function plainEvents({ entries, nextAfter }: EventPage, after?: string): EventList {
  const fresh = entries.filter(({ id }) => id !== after);
  return {
    data: fresh.flatMap((entry) => (entry.kind === 'event' ? plainEvent(entry) : [])),
    next_after: nextAfter ?? fresh.findLast(({ id }) => id !== undefined)?.id ?? after ?? null,
  };
}

function plainEvent({ id, type, reference, createdAt, data, signature }: ApiEvent): ZeroFeeEvent {
  const payload = data.toString();
  return {
    id,
    type,
    reference: reference ?? null,
    created_at: createdAt === undefined ? null : new Date(createdAt).toISOString(),
    data: plain(snakeCase(parseJson(payload, { source: 'The event' }))),
    payload,
    signature: signature ?? null,
  };
}

/** Converts JSON to plain values. Under `metadata`, a field named `amount` is not treated as money. */
function plain(json: Json, isMetadata = false): unknown {
  if (json instanceof JsonNumber) {
    const number = Number(json.text);
    return /^-?\d+$/.test(json.text) && !Number.isSafeInteger(number) ? json.text : number;
  }
  if (Array.isArray(json)) return json.map((item) => plain(item, isMetadata));
  return isJsonObject(json) ? plainObject(json, isMetadata) : json;
}

function plainObject(fields: JsonObject, isMetadata = false): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [
      name,
      !isMetadata && /(^|_)amount(_|$)/.test(name) && value instanceof JsonNumber
        ? normaliseAmount(value.text, textOf(fields.currency))
        : plain(value, isMetadata || name === 'metadata'),
    ]),
  );
}
