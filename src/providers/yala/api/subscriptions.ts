// Webhook subscriptions. A business has at most one that is active.
import { randomUUID } from 'node:crypto';
import * as v from 'valibot';
import {
  type Callback,
  type ProviderAccount,
  type Records,
  type StandInRequest,
  type StandInRoute,
  emptyReply,
  field,
  isoTime,
  jsonReply,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { BUSINESS_ID, STATUS_CHANGED } from '../webhook.js';
import { YalaError } from './errors.js';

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

export const SUBSCRIPTION_ROUTES: StandInRoute[] = [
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
