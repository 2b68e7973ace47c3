// A stand-in for Yala's payout API: payouts, and their webhooks.
import { randomUUID } from 'node:crypto';
import * as v from 'valibot';
import {
  type Callback,
  JsonNumber,
  type ProviderAccount,
  type StandIn,
  type StandInRoute,
  type Transaction,
  type TransactionChange,
  type TransactionKind,
  field,
  fromMinutes,
  isoTime,
  jsonBody,
  jsonReply,
  missingField,
  processingPlan,
  randomAlphanumeric,
  route,
  type Records,
  type StandInRequest,
  emptyReply,
  type ProblemKind,
  type RequestProblem,
  type StandInReply,
} from '../../../sandbox/stand-ins/toolkit.js';
import { BUSINESS_ID, statusChanged, yala, STATUS_CHANGED } from '../webhook.js';
import { YalaError, QUOTE_ROUTES, QuoteFields, checkBeneficiary, quote } from './quotes.js';

const CODES: Partial<Record<ProblemKind, string>> = {
  insufficient_funds: 'INSUFFICIENT_FUNDS',
  idempotency_conflict: 'IDEMPOTENCY_KEY_CONFLICT',
};

export function errorReply({ kind, status, message, field }: RequestProblem): StandInReply {
  if (kind === 'no_credential' || kind === 'bad_credential')
    return new YalaError(401, 'Unauthorized').reply;
  return field === ''
    ? new YalaError(status, message, CODES[kind]).reply
    : new YalaError(status, 'Invalid request payload', undefined, [{ field, message }]).reply;
}

// Webhook subscriptions. A business has at most one that is active.

const ACTIVE = 'active';

const Subscription = v.object({
  id: v.string(),
  url: v.string(),
  secret: v.optional(v.string()),
  eventTypes: v.array(v.string()),
  createdAt: v.string(),
});
type Subscription = v.InferOutput<typeof Subscription>;

const EventTypes = v.pipe(
  v.array(v.literal(STATUS_CHANGED, `Input should be ${STATUS_CHANGED}`), 'Input should be a list'),
  v.transform((types) => [...new Set(types)]),
);
const NewSubscription = v.object({
  url: field.httpsUrl,
  secret: field.optional(field.text()),
  eventTypes: v.nullish(EventTypes, []),
});
const SubscriptionChange = v.object({
  url: v.optional(field.httpsUrl),
  // The key is left out when the request leaves it out. Null or empty text removes the secret.
  secret: field.optional(field.text()),
  eventTypes: v.optional(EventTypes),
  isActive: v.optional(field.flag),
});

const SUBSCRIPTION_ROUTES: StandInRoute[] = [
  route('POST', '/webhooks', (request) => {
    const { account } = request;
    const createdAt = isoTime(account.now());
    const subscription = { id: randomUUID(), ...request.fields(NewSubscription), createdAt };
    setActive(account, subscription.id, true);
    subscriptions(account).put(subscription.id, subscription);
    return jsonReply(subscriptionJson(account, subscription), 201);
  }),
  route('GET', '/webhooks', ({ account }) => {
    const all = subscriptions(account).list();
    return jsonReply(all.map((subscription) => subscriptionJson(account, subscription)));
  }),
  route('GET', '/webhooks/:id', (request) =>
    jsonReply(subscriptionJson(request.account, subscriptionInPath(request))),
  ),
  route('PATCH', '/webhooks/:id', (request) => {
    const { account } = request;
    const { isActive, ...change } = request.fields(SubscriptionChange);
    const subscription = { ...subscriptionInPath(request), ...change };
    if (isActive !== undefined) setActive(account, subscription.id, isActive);
    subscriptions(account).put(subscription.id, subscription);
    return jsonReply(subscriptionJson(account, subscription));
  }),
  route('DELETE', '/webhooks/:id', (request) => {
    const { id } = subscriptionInPath(request);
    setActive(request.account, id, false);
    subscriptions(request.account).delete(id);
    return emptyReply(204);
  }),
];

function subscriptions(account: ProviderAccount): Records<Subscription> {
  return account.records('subscription', Subscription);
}

/** Holds the active subscription's id. It is null for none, and missing until the app subscribes. */
function activeIds(account: ProviderAccount): Records<string | null> {
  return account.records('active_subscription', v.nullable(v.string()));
}

/**
 * Says where webhooks go and what signs them, or nothing if they are off. An app that has never
 * subscribed is taken to have used the dashboard, so `listen` or `--callback` decides.
 */
export function destination(
  account: ProviderAccount,
): Pick<Callback, 'url' | 'secret' | 'unsigned'> | undefined {
  const id = activeIds(account).get(ACTIVE);
  if (id === undefined) return {};
  const active = id === null ? undefined : subscriptions(account).get(id);
  return active && { url: active.url, secret: active.secret, unsigned: !active.secret };
}

function setActive(account: ProviderAccount, id: string, isActive: boolean): void {
  const current = activeIds(account).get(ACTIVE) ?? id;
  if (current === id) activeIds(account).put(ACTIVE, isActive ? id : null);
  else if (isActive)
    throw new YalaError(409, 'The business already has an active webhook. Change or delete it.');
}

function subscriptionJson(account: ProviderAccount, { secret, ...shown }: Subscription): object {
  const isActive = activeIds(account).get(ACTIVE) === shown.id;
  return { ...shown, businessId: BUSINESS_ID, isActive };
}

function subscriptionInPath(request: StandInRequest): Subscription {
  const subscription = subscriptions(request.account).get(request.param('id'));
  if (!subscription) throw new YalaError(404, 'Webhook not found');
  return subscription;
}

/** Yala has no codes for these, only a sentence. All but the first are REJECTED. */
const PAYOUT_KIND: TransactionKind = {
  reasons: {
    BANK_FAILURE: 'The bank could not process the payout.',
    BANK_REJECTION: 'The bank rejected the payout.',
    COMPLIANCE: 'The payout did not pass the compliance review.',
  },
  defaultReasons: { failed: 'BANK_FAILURE', cancelled: 'COMPLIANCE' },
};

/** The transaction's own amount, fee and currency are those of the source wallet. */
const Details = v.object({
  payoutRef: v.string(),
  method: v.string(),
  destinationAmount: v.string(),
  destinationCurrency: v.string(),
  exchangeRate: v.string(),
  narration: v.optional(v.string()),
  document: v.optional(v.object({ id: v.string(), url: v.string() })),
});
type Details = v.InferOutput<typeof Details>;
type Payout = Transaction<Details>;
type Account = ProviderAccount<Details>;

function statusOf({ status, reason }: Payout): string {
  if (reason !== null) return reason === 'BANK_FAILURE' ? 'FAILED' : 'REJECTED';
  return status === 'completed' ? 'SUCCESSFUL' : status.toUpperCase();
}

function payoutJson(payout: Payout): object {
  const { details } = payout;
  const createdAt = isoTime(payout.createdAt);
  return {
    id: payout.id,
    payoutRef: details.payoutRef,
    businessId: BUSINESS_ID,
    sourceAmount: new JsonNumber(payout.amount),
    sourceCurrency: payout.currency,
    destinationAmount: new JsonNumber(details.destinationAmount),
    destinationCurrency: details.destinationCurrency,
    status: statusOf(payout),
    method: details.method,
    transactionFees: new JsonNumber(payout.fee),
    narration: details.narration ?? null,
    exchangeRate: new JsonNumber(details.exchangeRate),
    createdAt,
    updatedAt: isoTime(payout.updatedAt),
    supportingDocuments: details.document ? [{ ...details.document, uploadedAt: createdAt }] : [],
  };
}

const NewPayout = v.object({
  ...QuoteFields.entries,
  beneficiary: field.jsonObject,
  narration: field.optional(field.text()),
  supportingDocument: field.optional(field.webUrl),
});

const PAYOUT_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/payouts/initiate', (request) => {
    const key = request.header('idempotency-key');
    if (key === undefined) throw missingField('The header is required.', 'Idempotency-Key');
    return request.once(key, () =>
      jsonReply(payoutJson(startPayout(request.account, request.fields(NewPayout))), 201),
    );
  }),
  route('GET', '/payouts/:id', (request) => {
    const payout = request.account.find(request.param('id'));
    if (!payout) throw new YalaError(404, 'Payout not found');
    return jsonReply(payoutJson(payout));
  }),
];

function startPayout(account: Account, fields: v.InferOutput<typeof NewPayout>): Payout {
  const { method, fee, ...conversion } = quote(account, fields);
  checkBeneficiary(method, fields.beneficiary);
  const { supportingDocument: url } = fields;
  if (url === undefined && account.setting('follow') === 'reference')
    throw missingField('The field is required.', 'supportingDocument');
  const year = new Date(account.now()).getUTCFullYear();
  const payoutRef = `PAY-${year}-${randomAlphanumeric(8).toUpperCase()}`;
  return account.create({
    id: randomUUID(),
    kind: 'payout',
    direction: 'out',
    amount: fields.sourceAmount,
    fee,
    currency: fields.sourceCurrency,
    plan: processingPlan(fields.sourceAmount),
    keys: { payoutRef },
    details: {
      ...conversion,
      payoutRef,
      method: method.code,
      destinationCurrency: fields.destinationCurrency,
      narration: fields.narration,
      document: url === undefined ? undefined : { id: randomUUID(), url },
    },
  });
}

const TRIGGERED_STATUSES = new Map<string, TransactionChange['status']>([
  ['payout.pending', 'pending'],
  ['payout.processing', 'processing'],
  ['payout.successful', 'completed'],
  ['payout.failed', 'failed'],
  ['payout.rejected', 'cancelled'],
]);

/** A new payout has not changed yet, so it brings no webhook. */
function callbacks(payout: Payout, before: Payout | undefined, account: Account): Callback[] {
  const where = before && destination(account);
  if (!where) return [];
  const [oldStatus, newStatus] = [statusOf(before), statusOf(payout)];
  const reason = PAYOUT_KIND.reasons[payout.reason ?? ''];
  const change = { payoutId: payout.id, oldStatus, newStatus, reason };
  const event = statusChanged(change, isoTime(payout.updatedAt));
  const headers = { 'X-Yala-Delivery-Id': event.deliveryId };
  return [{ ...where, type: `payout.${newStatus.toLowerCase()}`, headers, body: jsonBody(event) }];
}

function trigger(type: string, account: Account): void {
  const status = TRIGGERED_STATUSES.get(type);
  const payout = startPayout(account, {
    sourceAmount: '50000',
    sourceCurrency: 'NGN',
    destinationCurrency: 'CNY',
    destinationCountryCode: 'CHN',
    method: 'ALIPAY',
    beneficiary: {
      accountName: 'Test Recipient',
      alipayId: 'recipient@example.com',
      address: '1 Test Road',
      city: 'Shanghai',
      postCode: '200000',
    },
    supportingDocument: 'https://shop.example/invoice.pdf',
  });
  if (status === 'completed' || status === 'failed')
    account.change(payout, { status: 'processing' });
  account.change(payout, { status, plan: [] });
  if (status === 'pending')
    for (const callback of callbacks(payout, payout, account)) account.send(callback, payout);
}

const BASE_PATH = '/v1/payout-api';

export const standIn: StandIn<Details> = {
  name: 'yala',
  title: 'Yala',
  details: Details,
  kinds: { payout: PAYOUT_KIND },
  routes: [...QUOTE_ROUTES, ...PAYOUT_ROUTES, ...SUBSCRIPTION_ROUTES].map((route) => ({
    ...route,
    path: BASE_PATH + route.path,
  })),
  settings: {
    follow: {
      summary: "Which of Yala's pages to follow where they disagree",
      values: ['guide', 'reference'],
    },
  },
  // Yala lists five waits but only five attempts, so the last wait is left out.
  delivery: { retryDelaysMs: fromMinutes(1, 5, 15, 60), accepts: '2xx' },
  audit: {
    amount: '20000',
    currency: 'NGN',
    phone: '2348031234500',
    payouts: {},
    statusRequests: { method: 'GET' },
  },
  triggerTypes: yala.types,
  authenticate: (request) => void request.requireCredential(request.header('x-api-key')),
  errorReply,
  callbacks,
  trigger,
};
