import { randomUUID } from 'node:crypto';
import { ApiError } from '../platform/errors.js';
import { type Json, JsonNumber, type JsonObject, isJsonObject, textOf } from '../platform/json.js';
import { sha256Hex } from '../platform/secrets.js';
import { quoted } from '../platform/text.js';
import { parseTime } from '../platform/time.js';
import { type ApiClient, pathSegment, nextCommand } from './client.js';
import { lacksRoute, rethrowForRoute, snakeCase, unexpectedJson } from './replies.js';

/** Only the id and the status are in every published reply. */
export interface Payment {
  id: string;
  status: string;
  amount?: string;
  refundedAmount?: string;
  /** The service's fee, when it gives one in the payment's own currency. */
  feeAmount?: string;
  currency?: string;
  provider?: string;
  method?: string;
  reference?: string;
  invoice?: string;
  createdAt?: number;
  /** What the customer does next: `otp`, `redirect` or `ussd_push`. */
  flow?: string;
  /** The checkout page, or the provider's own. */
  customerUrl?: string;
  failure?: string;
  /** All that the server said, in snake_case. */
  fields: JsonObject;
}

/** Parses a payment from a reply. `known` fills in what the reply leaves out. */
export function parsePayment(json: Json, known: JsonObject = {}): Payment {
  const fields = snakeCase(json);
  if (!isJsonObject(fields)) throw unexpectedJson();
  if (fields.source_currency) fields.currency ??= fields.source_currency;
  for (const [name, value] of Object.entries(known)) {
    if (!Object.hasOwn(fields, name) || fields[name] === null) fields[name] = value;
  }
  const text = (name: string): string | undefined => textOf(fields[name]) || undefined;
  const [id, status] = [text('id'), text('status')];
  if (id === undefined || status === undefined) throw unexpectedJson();
  const flow = isJsonObject(fields.payment_flow) ? fields.payment_flow : {};
  const currency = text('currency')?.toUpperCase();
  const feeCurrency = text('fee_currency')?.toUpperCase() ?? currency;
  return {
    id,
    status: status.toLowerCase(),
    amount: text('amount'),
    refundedAmount: text('refunded_amount'),
    feeAmount: feeCurrency === currency ? text('fee_amount') : undefined,
    currency,
    provider: text('provider'),
    method: text('payment_method'),
    reference: text('payment_reference') ?? text('reference'),
    invoice: text('invoice_reference'),
    createdAt: parseTime(text('created_at') ?? ''),
    flow: textOf(flow.type),
    customerUrl: text('redirect_url') ?? textOf(flow.redirect_url) ?? text('checkout_url'),
    failure: text('failure_reason') ?? text('error_message') ?? text('error'),
    fields,
  };
}

/** Says what the user can do when a server lacks the route for an action. */
const WORKAROUNDS = {
  authenticate: 'Have the customer pay at a checkout page.',
  cancel: 'Cancel it in your 0fee dashboard, or leave it to expire.',
  refund: 'Refund it in your 0fee dashboard.',
};

/** The published request, with the amount as decimal text in major units. */
export interface NewPayment {
  amount: string;
  source_currency: string;
  payment_reference: string;
  payment_method?: string;
  provider?: string;
  provider_method_code?: string;
  customer_email?: string;
  customer_phone?: string;
  customer_first_name?: string;
  customer_last_name?: string;
  success_url?: string;
  cancel_url?: string;
  webhook_url?: string;
  /** These two are not published. The sandbox's checkout page shows them. */
  merchant_name?: string;
  description?: string;
  metadata?: Record<string, unknown>;
}

/**
 * Makes a reference of ten letters and digits, which is as much as an invoice number keeps. It is derived
 * from the idempotency key, so that a repeated request is the same request.
 */
export function newReference(idempotencyKey: string = randomUUID()): string {
  return `ZF-${sha256Hex(idempotencyKey).slice(0, 8).toUpperCase()}`;
}

/** The API has no field for a whole name, so the first word is taken for the first name. */
export function splitName(
  name: string | undefined,
): Pick<NewPayment, 'customer_first_name' | 'customer_last_name'> {
  const [first, ...rest] = name?.trim().split(/\s+/) ?? [];
  return {
    customer_first_name: first || undefined,
    customer_last_name: rest.join(' ') || undefined,
  };
}

export function createPayment(
  client: ApiClient,
  payment: NewPayment,
  idempotencyKey?: string,
): Promise<Payment> {
  const { source_currency: currency, payment_reference, payment_method } = payment;
  const amount = new JsonNumber(payment.amount);
  const request = {
    method: 'POST',
    path: '/v1/payments',
    body: { ...payment, amount },
    idempotencyKey,
    lookupHint: `Look for it with: ${nextCommand(client, 'payments', 'list', '--reference', payment_reference)}`,
  };
  const known = { amount, currency, payment_reference, ...(payment_method && { payment_method }) };
  return client.read(request, (reply) => parsePayment(reply, known));
}

export async function getPayment(
  client: ApiClient,
  id: string,
  signal?: AbortSignal,
): Promise<Payment> {
  try {
    return parsePayment(await client.json({ path: pathOf(id), signal }));
  } catch (error) {
    if (!(error instanceof ApiError) || error.status !== 404 || error.code === 'not_the_api') {
      throw error;
    }
    throw new ApiError(`There is no payment ${quoted(id)} in this account.`, {
      status: 404,
      code: 'not_found',
      hint: `It may belong to another key, or to --local. List this account's with: ${nextCommand(client, 'payments', 'list')}`,
      cause: error,
    });
  }
}

export function submitCode(client: ApiClient, id: string, otp: string): Promise<Payment> {
  return performAction(client, id, 'authenticate', { otp });
}

export function cancelPayment(client: ApiClient, id: string): Promise<Payment> {
  return performAction(client, id, 'cancel', {});
}

/** Fetches a payment's currency, which is needed to parse an amount to refund. */
export async function currencyOf(client: ApiClient, id: string): Promise<string> {
  const { currency } = await getPayment(client, id);
  if (currency !== undefined) return currency;
  throw new ApiError(
    "The API didn't give the payment's currency, so the amount can't be checked.",
    {
      status: 200,
      code: 'unexpected_reply',
      hint: 'Refund it in full, or in your 0fee dashboard.',
    },
  );
}

/** With no amount, all that is left is refunded. */
export function refundPayment(client: ApiClient, id: string, amount?: string): Promise<Payment> {
  const body = amount === undefined ? {} : { amount: new JsonNumber(amount) };
  return performAction(client, id, 'refund', body);
}

async function performAction(
  client: ApiClient,
  id: string,
  action: keyof typeof WORKAROUNDS,
  body: object,
): Promise<Payment> {
  const path = `${pathOf(id)}/${action}`;
  const lookupHint = `Check its status with: ${nextCommand(client, 'payments', 'get', id)}`;
  try {
    return await client.read({ method: 'POST', path, body, lookupHint }, (reply) => {
      // What these routes answer is not published: it may be a receipt, or nothing.
      const isThePayment = isJsonObject(reply) && textOf(reply.id) === id && 'status' in reply;
      return isThePayment ? parsePayment(reply) : getPayment(client, id);
    });
  } catch (error) {
    // A 404 is also the answer for an unknown id.
    if (lacksRoute(error)) await getPayment(client, id);
    return rethrowForRoute(`POST /v1/payments/{id}/${action}`, WORKAROUNDS[action], error);
  }
}

function pathOf(id: string): string {
  return `/v1/payments/${pathSegment(id)}`;
}

export interface NewSession {
  /** Decimal text in major units. */
  amount: string;
  currency: string;
  success_url?: string;
  cancel_url?: string;
  payment_reference?: string;
  merchant_name?: string;
  description?: string;
  metadata?: Record<string, unknown>;
}

export interface CreatedSession {
  id: string;
  url: string;
  /** All that the server said, in snake_case. */
  fields: JsonObject;
}

export function createSession(
  client: ApiClient,
  session: NewSession,
  idempotencyKey?: string,
): Promise<CreatedSession> {
  const path = '/v1/checkout/sessions';
  const body = { ...session, amount: new JsonNumber(session.amount) };
  const workaround = 'Create a payment with no payment_method, and use its checkout_url.';
  return client
    .read({ method: 'POST', path, body, idempotencyKey }, parseSession)
    .catch((error: unknown) => rethrowForRoute(`POST ${path}`, workaround, error));
}

function parseSession(reply: Json): CreatedSession {
  const fields = snakeCase(reply);
  if (!isJsonObject(fields)) throw unexpectedJson();
  const url = fields.checkout_url ?? fields.url;
  if (typeof fields.id !== 'string' || typeof url !== 'string') throw unexpectedJson();
  return { id: fields.id, url, fields };
}
