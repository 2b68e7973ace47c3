// 0fee's routes for payments and checkout sessions.
import * as v from 'valibot';
import { countryOf } from '../../../payments/methods.js';
import { fromMinorUnits } from '../../../payments/money.js';
import { STATUSES } from '../../../payments/statuses.js';
import { type Json, type JsonObject, isJsonObject, printJson } from '../../../platform/json.js';
import { excerpt, quoted } from '../../../platform/text.js';
import { parseTime } from '../../../platform/time.js';
import {
  callerObject,
  decimal,
  jsonObject,
  minorUnits,
  numberText,
  oneOf,
  parseFields,
  text,
  webUrl,
  wholeNumber,
} from '../../../sandbox/http/fields.js';
import {
  HttpError,
  badRequest,
  invalidField,
  paymentNotFound,
} from '../../../sandbox/http/http-error.js';
import {
  type StandInReply,
  type StandInRoute,
  listingRoute,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { paymentJson } from '../payload.js';
import { CURRENCY_LIST, knownMethod, knownProvider } from './catalogue.js';
import {
  type Request,
  bodyOf,
  hasPublishableKey,
  queryOf,
  reply,
  replyOnce,
  type Account,
  type Details,
  type NewPayment,
  type Payment,
  createPayment,
  customerNames,
  factsOf,
  findPayment,
  refund,
  requireOpen,
  submitCode,
  anyKeyRoute,
} from './payment.js';

const MAX_LABEL_LENGTH = 255;

const PaymentFields = v.object({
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

const time = v.pipe(
  text(),
  // An unescaped plus sign in a query arrives as a space.
  v.transform((typed) => parseTime(typed.replace(/(?<=:[\d.]+) (?=\d\d:?\d\d$)/, '+')) ?? NaN),
  v.number('Input should be an ISO 8601 date or time'),
);
const ListQuery = v.object({
  limit: v.optional(wholeNumber(1, 1000), '20'),
  status: v.optional(oneOf(STATUSES)),
  currency: v.optional(v.pipe(text(), v.toUpperCase())),
  provider: v.optional(v.pipe(text(), v.toLowerCase())),
  reference: v.optional(text()),
  starting_after: v.optional(text()),
  created_from: v.optional(time),
  created_to: v.optional(time),
});
const Code = v.object({
  otp: v.pipe(numberText, v.regex(/^\d{6}$/, 'Input should be six digits')),
});
// This refuses unknown fields, since a misspelt `amount` would otherwise refund everything.
const Refund = v.strictObject({ amount: v.nullish(decimal), reason: v.nullish(text()) });

export const paymentRoutes: StandInRoute<Details>[] = [
  anyKeyRoute('POST', '/v1/payments', (request) => {
    const wanted = newPayment(request);
    if (hasPublishableKey(request) && wanted.order.webhookUrl)
      throw new HttpError(403, { detail: 'A publishable key may not set webhook_url.' });
    return replyOnce(request, () => jsonFor(request, createPayment(request.account, wanted)));
  }),
  listingRoute('/v1/payments', listPayments),
  anyKeyRoute('GET', '/v1/payments/:id', (request) =>
    reply(request, jsonFor(request, paymentIn(request))),
  ),
  anyKeyRoute(
    'POST',
    '/v1/payments/:id/authenticate',
    changing((account, payment, body) => submitCode(account, payment, parseFields(Code, body).otp)),
  ),
  route(
    'POST',
    '/v1/payments/:id/cancel',
    changing((account, payment) => account.change(requireOpen(payment), { status: 'cancelled' })),
  ),
  route(
    'POST',
    '/v1/payments/:id/refund',
    changing((account, payment, body) => {
      const { amount } = parseFields(Refund, body);
      const minor = amount ? minorUnits(amount, payment.currency, body.amount) : undefined;
      return refund(account, payment, minor);
    }),
  ),
  route('POST', '/v1/checkout/sessions', (request) => {
    const { account } = request;
    // The customer chooses the method, at the page.
    const wanted = { ...newPayment(request), method: null };
    return replyOnce(request, () => sessionJson(account, createPayment(account, wanted, true)));
  }),
  route('GET', '/v1/checkout/sessions/:id', (request) => {
    const payment = request.account.findBy('session', request.param('id'));
    if (!payment) throw new HttpError(404, { detail: 'Checkout session not found' });
    return reply(request, sessionJson(request.account, payment));
  }),
];

function newPayment(request: Request): NewPayment {
  const { baseUrl } = request.account.options;
  return parsePaymentRequest(bodyOf(request), baseUrl ? new URL(baseUrl).origin : null);
}

function paymentIn(request: Request): Payment {
  const payment = request.account.find(request.param('id'));
  if (!payment) throw paymentNotFound();
  return payment;
}

function changing(
  work: (account: Account, payment: Payment, body: JsonObject) => Payment,
): (request: Request) => StandInReply {
  return (request) => {
    const body = bodyOf(request);
    return replyOnce(request, () =>
      jsonFor(request, work(request.account, paymentIn(request), body)),
    );
  };
}

function listPayments(request: Request): StandInReply {
  const { account } = request;
  const query = parseFields(ListQuery, queryOf(request), 'query');
  const after = query.starting_after ? findPayment(account, query.starting_after) : undefined;
  if (query.starting_after && !after)
    throw badRequest('invalid_cursor', 'starting_after is not the id of a payment.');
  const { items, hasMore } = account.list({
    ...query,
    after,
    channel: query.provider,
    key: query.reference === undefined ? undefined : ['reference', query.reference],
    from: query.created_from,
    to: query.created_to,
  });
  const data = items.map((payment) => merchantJson(payment, account));
  return reply(request, { data, has_more: hasMore });
}

/** Returns a payment as its merchant sees it. */
export function merchantJson(payment: Payment, account: Account): JsonObject {
  return { ...paymentJson(factsOf(account, payment)), webhook_url: payment.details.webhookUrl };
}

/** A webhook's URL may hold a password, so a publishable key doesn't see it. */
function jsonFor(request: Request, payment: Payment): JsonObject {
  return hasPublishableKey(request)
    ? paymentJson(factsOf(request.account, payment))
    : merchantJson(payment, request.account);
}

function sessionJson(account: Account, payment: Payment): JsonObject {
  const { checkout_session_id: id = null, ...json } = merchantJson(payment, account);
  return { ...json, id, payment_id: payment.id };
}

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
  const given = Object.keys(PaymentFields.entries).flatMap((name) => {
    const camelCase = name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
    const spellings = [body[name], body[camelCase], ...(earlier[name] ?? [])];
    const value = spellings.find((each) => (each ?? '') !== '');
    return value === undefined ? [] : [[name, value] as const];
  });
  return Object.fromEntries(given);
}

export function parsePaymentRequest(body: JsonObject, baseUrl: string | null): NewPayment {
  const fields = parseFields(PaymentFields, normaliseFieldNames(body));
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
