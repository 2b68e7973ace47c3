// A 0fee payment in the ledger: what it holds, how it moves on, and the events that it sends.
import * as v from 'valibot';
import { splitName } from '../../../api/payments.js';
import { decimalsOf, formatMoney, fromMinorUnits, toMinorUnits } from '../../../payments/money.js';
import { type EventType, isFinal } from '../../../payments/statuses.js';
import { isJsonObject, textOf, tryParseJson, type JsonObject } from '../../../platform/json.js';
import { authenticate, needsSecretKey } from '../../../sandbox/http/access.js';
import { badRequest, invalidState, invalidField } from '../../../sandbox/http/http-error.js';
import {
  type Callback,
  DAY_MS,
  DEFAULT_DELAY_MS,
  type ProviderAccount,
  type Step,
  type Transaction,
  type TransactionChange,
  withDecimals,
  type StandInReply,
  type StandInRequest,
  fingerprintOf,
  jsonReply,
  routeWith,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  type EventFacts,
  FLOWS,
  type Flow,
  PAYMENT_LIFETIME_MS,
  type PaymentFacts,
  PlainFields,
  eventData,
  eventEnvelope,
  invoiceReference,
  printEventBody,
  randomId,
} from '../payload.js';
import { zerofee } from '../webhook.js';
import { chooseProvider } from './catalogue.js';

export const RIGHT_CODE = '123456';

const text = v.optional(v.nullable(v.string()), null);

export const Details = v.object({
  ...PlainFields.entries,
  /** The provider that the merchant named. The transaction's `channel` is the one that carries it. */
  requestedProvider: text,
  webhookUrl: text,
  /** The address by which its creator reached a sandbox that is not on loopback. */
  baseUrl: text,
  /** The text of a JSON object, which keeps its numbers' digits. */
  metadata: v.string(),
  /** The checkout page shows these two. */
  merchantName: text,
  description: text,
  flow: v.fallback(v.nullable(v.picklist(FLOWS)), null),
  expiresAt: v.number(),
  /** The payment that the customer began after this one failed. */
  retriedAs: text,
});
export type Details = v.InferOutput<typeof Details>;
export type Payment = Transaction<Details>;
export type Account = ProviderAccount<Details>;

export interface NewPayment extends Pick<Payment, 'amount' | 'currency' | 'phone'> {
  /** Without one, the customer chooses at the checkout page. */
  method: string | null;
  /** What the merchant asked for, and a second try repeats. */
  order: Omit<v.InferInput<typeof Details>, 'expiresAt' | 'flow'>;
}

const InvoiceCount = v.object({ day: v.number(), count: v.number() });

/** Finds a payment by its own id or its session's. */
export function findPayment(account: Account, id: string): Payment | undefined {
  return id.startsWith('cs_') ? account.findBy('session', id) : account.find(id);
}

export function createPayment(account: Account, request: NewPayment, isSession = false): Payment {
  const { amount, currency, phone, method, order } = request;
  const now = account.now();
  const unstarted = v.parse(Details, {
    ...order,
    checkout_session_id: isSession ? randomId('cs_', 24) : null,
    invoice_reference: invoiceReference(
      order.payment_reference ?? null,
      now,
      nextInvoiceNumber(account, now),
    ),
    payment_method: null,
    provider_reference: null,
    flow: null,
    expiresAt: now + PAYMENT_LIFETIME_MS,
    retriedAs: null,
  });
  const payment = account.create({
    id: randomId('txn_', 20),
    kind: 'payment',
    direction: 'in',
    amount,
    currency,
    phone: phone ?? undefined,
    channel: order.requestedProvider ?? undefined,
    details: unstarted,
    keys: {
      session: unstarted.checkout_session_id ?? undefined,
      reference: order.payment_reference ?? undefined,
    },
    plan: planOf(unstarted, now),
    ...(method !== null &&
      withMethod({ amount, details: unstarted }, method, now, DEFAULT_DELAY_MS)),
  });
  // Even a payment that ends at once is announced as pending first.
  return endIfInstant(account, payment);
}

/** Starts a payment for a customer at the checkout page, so it waits for their answer. */
export function chooseMethod(
  account: Account,
  payment: Payment,
  { method, phone, name }: { method: string; phone?: string; name: string },
): Payment {
  requireOpen(payment);
  if (payment.details.payment_method !== null)
    throw invalidState('The payment already has a method.');
  const details = { ...payment.details, ...(name.trim() && customerNames(name)) };
  const start = withMethod({ ...payment, details }, method, account.now());
  return endIfInstant(account, account.change(payment, { ...start, phone }));
}

export function customerNames(
  wholeName: string | undefined,
): Pick<Details, 'customer_first_name' | 'customer_last_name'> {
  const { customer_first_name: first, customer_last_name: last } = splitName(wholeName);
  return { customer_first_name: first ?? null, customer_last_name: last ?? null };
}

/** Returns the next invoice number, which starts from 1 on each UTC day. */
function nextInvoiceNumber(account: Account, now: number): number {
  const invoices = account.records('invoices', InvoiceCount);
  const [last, day] = [invoices.get('last'), Math.floor(now / DAY_MS)];
  const count = last?.day === day ? last.count + 1 : 1;
  invoices.put('last', { day, count });
  return count;
}

/** What each of the published test amounts does, once a payment has a method. */
const TEST_AMOUNTS: Record<
  string,
  { endsAs?: 'completed' | 'failed'; afterMs?: number; flow?: Flow }
> = {
  10000: { endsAs: 'completed' },
  99999: { endsAs: 'failed' },
  55555: {},
  77777: { afterMs: 30_000 },
  88888: { flow: 'otp' },
  44444: { flow: 'redirect' },
};

const testOutcomeOf = (amount: string): (typeof TEST_AMOUNTS)[string] | undefined =>
  TEST_AMOUNTS[amount.replace(/\.0+$/, '')];

/** Any amount but a test one completes after `usualMs`, if that is given and no code is needed. */
function withMethod(
  { amount, details }: Pick<Payment, 'amount' | 'details'>,
  method: string,
  now: number,
  usualMs?: number,
): TransactionChange<Details> & { details: Details } {
  const choice = chooseProvider(method, details.requestedProvider);
  const outcome = testOutcomeOf(amount) ?? { afterMs: choice.flow === 'otp' ? undefined : usualMs };
  const flow = outcome.endsAs ? null : (outcome.flow ?? choice.flow);
  const sender = method.replace(/^PAYIN_/, '').replaceAll('_', ' ');
  // A customer approves a Wave payment in its app.
  const isOnPhone = flow === 'redirect' ? method.startsWith('PAYIN_WAVE_') : flow !== null;
  return {
    details: {
      ...details,
      payment_method: method,
      flow,
      provider_reference: randomId(`${choice.provider}_`, 12),
    },
    channel: choice.provider,
    prompt: isOnPhone ? { sender, code: flow === 'otp' ? RIGHT_CODE : undefined } : null,
    plan: planOf(details, now, outcome.afterMs),
  };
}

/** A payment that is left alone completes after `completesInMs`, unless it expires first. */
export function planOf({ expiresAt }: Details, now: number, completesInMs = Infinity): Step[] {
  return now + completesInMs < expiresAt
    ? [{ afterMs: completesInMs, status: 'completed' }]
    : [{ afterMs: expiresAt - now, status: 'expired', isTimeout: true }];
}

function endIfInstant(account: Account, payment: Payment): Payment {
  const status =
    payment.details.payment_method === null ? undefined : testOutcomeOf(payment.amount)?.endsAs;
  return status ? account.change(payment, { status, reason: 'insufficient_funds' }) : payment;
}

export function requireOpen(payment: Payment): Payment {
  if (isFinal(payment.status)) throw invalidState(`The payment is already ${payment.status}.`);
  return payment;
}

export function submitCode(account: Account, payment: Payment, code: string): Payment {
  if (requireOpen(payment).details.flow !== 'otp')
    throw invalidState("The payment isn't waiting for a one-time code.");
  if (code === RIGHT_CODE) return account.change(payment, { status: 'completed' });
  const message = `That code is wrong. In the sandbox the right one is ${RIGHT_CODE}.`;
  throw badRequest('invalid_otp', message);
}

/** The amount is in minor units. Without it, all that is left is refunded. */
export function refund(account: Account, payment: Payment, asked?: bigint): Payment {
  const { status, currency } = payment;
  if (status === 'refunded') throw invalidState('The payment is already refunded in full.');
  if (status !== 'completed')
    throw invalidState(`Only a completed payment can be refunded, and this one is ${status}.`);
  const refunded = toMinorUnits(payment.refundedAmount, currency) ?? 0n;
  const left = (toMinorUnits(payment.amount, currency) ?? 0n) - refunded;
  const amount = asked ?? left;
  if (amount <= 0n || amount > left) {
    throw badRequest(
      'invalid_amount',
      `A refund must be above zero and at most the ${formatMoney(fromMinorUnits(left, currency), currency)} that is left.`,
    );
  }
  if (amount === left) return account.change(payment, { status: 'refunded' });
  const refundedAmount = fromMinorUnits(refunded + amount, currency);
  const changed = account.change(payment, { refundedAmount });
  account.send(paymentEvent(account, changed, 'payment.refunded'), changed);
  return changed;
}

/** Returns what replies and events show. The link is made now, since the port may have changed. */
export function factsOf(account: Account, payment: Payment): PaymentFacts {
  const { id, currency, details } = payment;
  const metadata = tryParseJson(details.metadata);
  const baseUrl = details.baseUrl ?? account.sandboxUrl();
  return {
    ...payment,
    ...details,
    amount: withDecimals(payment.amount, decimalsOf(currency)),
    refundedAmount: withDecimals(payment.refundedAmount, decimalsOf(currency)),
    checkoutUrl: `${baseUrl}/checkout/${details.checkout_session_id ?? id}`,
    metadata: isJsonObject(metadata) ? metadata : {},
  };
}

/** Returns the events for a payment that is new, or has a new status. */
export function eventsFor(
  payment: Payment,
  before: Payment | undefined,
  account: Account,
): Callback[] {
  const { status, details } = payment;
  const event = (type: EventType): Callback => paymentEvent(account, payment, type);
  if (!before) return [event('payment.created')];
  if (status === 'pending' || status === 'processing') return [];
  const endsSession = status === 'completed' && details.checkout_session_id !== null;
  return [event(`payment.${status}`), ...(endsSession ? [event('checkout.completed')] : [])];
}

function paymentEvent(account: Account, payment: Payment, type: EventType): Callback {
  const data = eventData(factsOf(account, payment));
  const event = { id: randomId('evt_', 24), type, createdAt: payment.updatedAt, data };
  return { ...eventCallback(event), url: payment.details.webhookUrl ?? undefined };
}

export function eventCallback(event: EventFacts, isTest = false): Callback {
  const { id, type, createdAt, data } = event;
  const text = printEventBody(eventEnvelope(event));
  return {
    type,
    headers: zerofee.headers?.({ id, type, body: text }),
    body: { contentType: 'application/json', text },
    bareEvent: { id, createdAt, reference: textOf(data.id) ?? null, isTest },
  };
}

// What every route of 0fee's API shares: the caller's key, the JSON body, and the form of a reply.

export type Request = StandInRequest<Details>;

export function requireSecretKey(request: Request): void {
  if (authenticate(request.bearerToken(), request.onlyKey).publishable) throw needsSecretKey();
}

/** Lets a publishable (`pk_`) key use a route too. */
function requireAnyKey(request: Request): void {
  authenticate(request.bearerToken(), request.onlyKey);
}

export function hasPublishableKey(request: Request): boolean {
  return request.bearerToken()?.startsWith('pk_') ?? false;
}

/** An empty body counts as an empty object. */
export function bodyOf(request: Request): JsonObject {
  const body = request.json();
  if (isJsonObject(body)) return body;
  throw invalidField(['body'], 'The body should be a JSON object.');
}

/** Returns the query's parameters, without those that were left empty. */
export function queryOf({ query }: Request): Record<string, string> {
  return Object.fromEntries(Object.entries(query).filter(([, value]) => value !== ''));
}

export function reply(request: Request, value: unknown): StandInReply {
  return wrapped(request, jsonReply(value));
}

/** Replies with what `work` returns. A repeated idempotency key gets the first reply. */
export function replyOnce(request: Request, work: () => unknown): StandInReply {
  const key = request.header('idempotency-key');
  if (key === undefined) return reply(request, work());
  const fingerprint = fingerprintOf(request.path, hasPublishableKey(request), bodyOf(request));
  const first = request.once(key, () => jsonReply(work()), fingerprint);
  return wrapped(request, first);
}

/** The hosted service wraps its replies for a publishable key. */
function wrapped(request: Request, plain: StandInReply): StandInReply {
  if (!hasPublishableKey(request)) return plain;
  return { ...plain, text: `{"success":true,"data":${plain.text}}` };
}

/** Makes a route that takes a publishable key too. */
export const anyKeyRoute = routeWith(requireAnyKey);
