// Checks what callers pass to the library, and puts it in the form that the client sends.
import * as v from 'valibot';
import type { NewSession } from '../api/checkout-sessions.js';
import type { PaymentQuery } from '../api/payment-list.js';
import { type NewPayment, newReference, splitName } from '../api/payments.js';
import { resolveCurrency } from '../payments/currencies.js';
import { countryOf, methodToSend } from '../payments/methods.js';
import { fromMinorUnits, looksLikeThousands, toMinorUnits } from '../payments/money.js';
import { InputError, messageOf } from '../platform/errors.js';
import { isJsonObject, parseJson } from '../platform/json.js';
import { quoted } from '../platform/text.js';
import { parseTime } from '../platform/time.js';
import { readOptions, optionalText } from './arguments.js';

const amount = v.union([v.string(), v.number()]);
const metadata = v.optional(v.pipe(v.record(v.string(), v.unknown()), v.transform(toJsonObject)));
const time = v.optional(
  v.pipe(
    v.union([v.date(), v.string()]),
    v.transform((value) => (typeof value === 'string' ? parseTime(value) : value.getTime())),
    v.number('Expected a Date or an ISO 8601 time'),
  ),
);
const limit = v.pipe(
  v.number(),
  v.check((n) => n >= 1 && Math.floor(n) === n, 'Expected a whole number above zero'),
);

export function paymentFrom(params: unknown, idempotencyKey?: string): NewPayment {
  const { currency, return_url, customer, ...given } = readOptions(params, {
    amount,
    source_currency: optionalText,
    currency: optionalText,
    payment_reference: optionalText,
    payment_method: optionalText,
    provider: optionalText,
    provider_method_code: optionalText,
    customer_email: optionalText,
    customer_phone: optionalText,
    customer_first_name: optionalText,
    customer_last_name: optionalText,
    customer: v.optional(v.unknown(), {}),
    success_url: optionalText,
    return_url: optionalText,
    cancel_url: optionalText,
    webhook_url: optionalText,
    merchant_name: optionalText,
    description: optionalText,
    metadata,
  });
  const person = readOptions(customer, {
    phone: optionalText,
    email: optionalText,
    name: optionalText,
    full_name: optionalText,
  });
  const method = given.payment_method && methodToSend(given.payment_method);
  const implied = countryOf(method)?.currency;
  const [first, second] = [given.source_currency, currency].flatMap((typed) =>
    typed === undefined ? [] : resolveCurrency(typed, implied),
  );
  const code = first ?? implied;
  if (code === undefined || (second ?? code) !== code) {
    throw new InputError('A payment needs exactly one currency.', {
      code: 'invalid_currency',
      hint: "Give source_currency, such as 'XOF'.",
    });
  }
  return {
    ...splitName(person.name ?? person.full_name),
    customer_phone: person.phone,
    customer_email: person.email,
    success_url: return_url,
    payment_reference: newReference(idempotencyKey),
    ...given,
    amount: exactAmount(given.amount, code),
    source_currency: code,
    payment_method: method,
  };
}

export function sessionFrom(params: unknown): NewSession {
  const given = readOptions(params, {
    amount,
    currency: v.string(),
    success_url: optionalText,
    cancel_url: optionalText,
    payment_reference: optionalText,
    merchant_name: optionalText,
    description: optionalText,
    metadata,
  });
  const currency = resolveCurrency(given.currency, undefined);
  return { ...given, currency, amount: exactAmount(given.amount, currency) };
}

export function paymentQueryFrom(params: unknown): PaymentQuery {
  const { created_from, created_to, starting_after, ...filters } = readOptions(params, {
    limit: v.optional(limit, 20),
    status: optionalText,
    currency: v.optional(v.pipe(v.string(), v.toUpperCase())),
    provider: optionalText,
    reference: optionalText,
    created_from: time,
    created_to: time,
    starting_after: optionalText,
  });
  return { ...filters, since: created_from, until: created_to, startingAfter: starting_after };
}

export function eventQueryFrom(params: unknown): { after?: string; limit?: number } {
  return readOptions(params, { after: optionalText, limit: v.optional(v.pipe(limit, v.finite())) });
}

export function idempotencyKeyFrom(options: unknown): string | undefined {
  return readOptions(options, { idempotency_key: optionalText }).idempotency_key;
}

/** A null amount is refused: if it counted as absent, it would refund everything. */
export function refundAmountFrom(params: unknown): string | number | undefined {
  return readOptions(params, { amount: v.optional(amount) }, { keepNull: true }).amount;
}

/** Accepts only a plain decimal. Unlike people, programs have no need of forms such as "5 000". */
export function exactAmount(value: string | number, currency: string): string {
  if (typeof value === 'string' && looksLikeThousands(value, currency)) {
    throw new InputError(
      `${quoted(value)} is not an amount of ${currency}: it could be read in two ways.`,
      {
        code: 'invalid_amount',
        hint: `Write ${value.replace(/\D/, '')} if you mean thousands.`,
      },
    );
  }
  const minor = toMinorUnits(String(value), currency);
  if (minor !== undefined && minor > 0n) return fromMinorUnits(minor, currency);
  throw new InputError(`${quoted(String(value))} is not an amount of ${currency}.`, {
    code: 'invalid_amount',
    hint: 'Give a plain decimal above zero, in major units, with no more decimals than the currency has.',
  });
}

/** Converts metadata with `JSON.stringify`, so that `toJSON` applies, and checks the limit on depth. */
function toJsonObject(fields: Record<string, unknown>): Record<string, unknown> {
  try {
    const json = parseJson(JSON.stringify(fields), { source: 'It' });
    return isJsonObject(json) ? json : {};
  } catch (cause) {
    throw new InputError(`metadata can't be sent as JSON: ${messageOf(cause)}`, { cause });
  }
}
