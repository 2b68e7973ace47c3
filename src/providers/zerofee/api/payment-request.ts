// Parses a request for a new payment, with every published spelling of its fields.
import * as v from 'valibot';
import { countryOf } from '../../../payments/methods.js';
import { fromMinorUnits } from '../../../payments/money.js';
import { type Json, type JsonObject, isJsonObject, printJson } from '../../../platform/json.js';
import { excerpt, quoted } from '../../../platform/text.js';
import { CURRENCY_LIST, knownMethod, knownProvider } from './catalogue.js';
import { type NewPayment, customerNames } from './payment.js';
import { badRequest, invalidField } from '../../../sandbox/http/http-error.js';
import {
  callerObject,
  decimal,
  jsonObject,
  minorUnits,
  parseFields,
  text,
  webUrl,
} from '../../../sandbox/http/fields.js';

const MAX_LABEL_LENGTH = 255;

const Fields = v.object({
  amount: decimal,
  source_currency: v.optional(text()),
  payment_reference: v.optional(text()),
  payment_method: v.optional(text()),
  provider: v.optional(text()),
  customer: v.optional(jsonObject),
  customer_email: v.optional(
    v.pipe(text(), v.regex(/^[^\s@]+@[^\s@]+$/, 'Input should be an email address')),
  ),
  customer_phone: v.optional(
    v.pipe(text(), v.regex(/^\+?[ ().-]*(\d[ ().-]*){6,17}$/, 'Input should be a phone number')),
  ),
  customer_name: v.optional(text()),
  customer_first_name: v.optional(text()),
  customer_last_name: v.optional(text()),
  success_url: v.optional(webUrl),
  cancel_url: v.optional(webUrl),
  webhook_url: v.optional(webUrl),
  metadata: v.optional(callerObject),
});

/** Returns each field under its latest name. One that is null or empty counts as left out. */
function normaliseFieldNames(body: JsonObject): Record<string, Json | undefined> {
  const customer = isJsonObject(body.customer) ? body.customer : {};
  const earlier: Record<string, (Json | undefined)[]> = {
    source_currency: [body.currency],
    customer_email: [customer.email],
    customer_phone: [customer.phone],
    customer_name: [customer.name, customer.fullName, customer.full_name],
    success_url: [body.return_url, body.returnUrl],
  };
  const given = Object.keys(Fields.entries).flatMap((name) => {
    const camelCase = name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
    const spellings = [body[name], body[camelCase], ...(earlier[name] ?? [])];
    const value = spellings.find((each) => (each ?? '') !== '');
    return value === undefined ? [] : [[name, value] as const];
  });
  return Object.fromEntries(given);
}

export function parsePaymentRequest(body: JsonObject, baseUrl: string | null): NewPayment {
  const fields = parseFields(Fields, normaliseFieldNames(body));
  const method = fields.payment_method === undefined ? null : knownMethod(fields.payment_method);
  const currency = knownCurrency(fields.source_currency ?? countryOf(method ?? '')?.currency);
  return {
    amount: fromMinorUnits(minorUnits(fields.amount, currency, body.amount), currency),
    currency,
    method,
    phone: fields.customer_phone ?? null,
    order: {
      ...customerNames(fields.customer_name),
      ...fields,
      requestedProvider: fields.provider === undefined ? null : knownProvider(fields.provider),
      webhookUrl: fields.webhook_url ?? null,
      baseUrl,
      metadata: printJson(fields.metadata ?? {}),
      merchantName: label(body.merchant_name ?? body.merchantName),
      description: label(body.description),
    },
  };
}

/** Only the checkout page shows these, so one that is odd or long is no reason to refuse a payment. */
function label(value: Json | undefined): string | null {
  return typeof value === 'string' ? excerpt(value, MAX_LABEL_LENGTH) || null : null;
}

function knownCurrency(typed: string | undefined): string {
  if (typed === undefined)
    throw invalidField(['body', 'source_currency'], 'Field required', 'missing');
  const code = typed.trim().toUpperCase();
  if (CURRENCY_LIST.some((currency) => currency.code === code)) return code;
  throw badRequest(
    'invalid_currency',
    `The sandbox has no currency ${quoted(typed)}. GET /v1/currencies lists them.`,
  );
}
