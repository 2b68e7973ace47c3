// Checks what callers pass to the library, and puts it in the form that the client sends.
import * as v from 'valibot';
import type { PaymentQuery } from '../api/payment-list.js';
import { type NewSession, type NewPayment, newReference, splitName } from '../api/payments.js';
import { snakeName } from '../api/replies.js';
import { countryOf, methodToSend } from '../payments/methods.js';
import {
  fromMinorUnits,
  looksLikeThousands,
  resolveCurrency,
  toMinorUnits,
} from '../payments/money.js';
import { InputError, messageOf } from '../platform/errors.js';
import { isJsonObject, parseJson } from '../platform/json.js';
import { quoted, suggestion } from '../platform/text.js';
import { parseTime } from '../platform/time.js';

// JavaScript callers can pass anything, so what the types promise is checked here.

export const optionalText = v.optional(v.string());

export function readText(value: unknown, name: string): string {
  if (typeof value === 'string') return value;
  throw new InputError(`The ${name} must be a string, not ${kindOf(value)}.`);
}

/** Accepts camelCase names as well as snake_case, and refuses an unknown field, so that none is silently ignored. */
export function readOptions<Entries extends v.ObjectEntries>(
  params: unknown,
  entries: Entries,
  { keepNull = false } = {},
): v.InferOutput<v.ObjectSchema<Entries, undefined>> {
  if (typeof params !== 'object' || params === null || kindOf(params) !== '[object Object]') {
    throw new InputError(`Expected an object of fields, not ${kindOf(params)}.`);
  }
  const names = Object.keys(entries);
  const fields: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(params)) {
    if (value === undefined || (value === null && !keepNull)) continue;
    const name = snakeName(key);
    if (!names.includes(name)) {
      throw new InputError(`There is no field named ${quoted(key)}.`, {
        hint: suggestion(name, names, `The fields are ${names.join(', ')}.`),
      });
    }
    if (name in fields && fields[name] !== value) {
      throw new InputError(`${name} is given in two spellings, with different values.`);
    }
    fields[name] = value;
  }
  const result = v.safeParse(v.object(entries), fields);
  if (result.success) return result.output;
  const [issue] = result.issues;
  const name = v.getDotPath(issue) ?? '';
  throw new InputError(name in fields ? `${name}: ${issue.message}.` : `${name} is required.`);
}

/** Describes a value's type. The value is not shown, since it may be a key given in the wrong place. */
function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  return typeof value === 'object' ? Object.prototype.toString.call(value) : `a ${typeof value}`;
}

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
