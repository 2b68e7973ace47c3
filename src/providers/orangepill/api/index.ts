// A stand-in for Orangepill's payout API. A payout's `stage` counts how often it has failed over.
import * as v from 'valibot';
import {
  type Callback,
  type ProviderAccount,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  type Step,
  type Transaction,
  field,
  jsonBody,
  jsonReply,
  processingPlan,
  randomAlphanumeric,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { PAYOUT_KIND, orangepill, payoutJson, samplePayout, statusOf } from '../webhook.js';
import { Details, Receiver, SETUP_ROUTES, findProfile, newId, railsToTry } from './setup.js';

/** Orangepill documents no test values, so these account numbers are ours. */
const FAILS_ON_FIRST_RAIL = '0000000001';
const INVALID_ACCOUNT = '0000000002';

const NewPayout = v.object({
  amount: field.amount,
  source_currency: field.currencyCode,
  payment_profile: field.optionalText,
  ...Receiver.entries,
});

type Payout = Transaction<Details>;

function create(request: StandInRequest<Details>): StandInReply {
  const { account } = request;
  const { amount, source_currency, payment_profile, ...receiver } = request.fields(NewPayout);
  const profile = findProfile(account, payment_profile);
  const attempts = railsToTry(profile);
  const externalId = newExternalId();
  const notifies = receiver.notify_url !== undefined;
  const payout = account.create({
    id: newId(),
    kind: 'payout',
    direction: 'out',
    amount,
    currency: source_currency,
    phone: receiver.phone,
    plan: planFor(amount, receiver.account, attempts.length - 1),
    keys: { externalId },
    details: { receiver, profileId: profile.id, externalId, attempts, notifies },
  });
  return jsonReply(payoutJson(payout));
}

function newExternalId(): string {
  return `trn_${randomAlphanumeric(22).toUpperCase()}`;
}

function planFor(amount: string, accountNumber: string, fallbacks: number): Step[] {
  if (accountNumber === INVALID_ACCOUNT) return processingPlan(amount, 'INVALID_ACCOUNT');
  const failsFirst = accountNumber === FAILS_ON_FIRST_RAIL;
  const reason = failsFirst && fallbacks === 0 ? 'RAIL_FAILURE' : undefined;
  const [processing, ending] = processingPlan(amount, reason);
  if (!processing || !ending) return [];
  // A payout that will fail tries every fallback first.
  const failovers = ending.status === 'failed' ? fallbacks : Number(failsFirst);
  const retries = Array.from({ length: failovers }, (_, at) => ({
    ...processing,
    stage: String(at + 1),
  }));
  return [processing, ...retries, { ...ending, stage: retries.at(-1)?.stage }];
}

function notification(payout: Payout): Callback {
  return {
    type: `payout.${statusOf(payout).toLowerCase()}`,
    url: payout.details.receiver.notify_url,
    body: jsonBody(payoutJson(payout)),
  };
}

/** The reply already shows INIT, so notifications start with the first change. */
function callbacks(payout: Payout, before: Payout | undefined): Callback[] {
  return before && payout.details.notifies ? [notification(payout)] : [];
}

function trigger(type: string, account: ProviderAccount<Details>): void {
  const sample = samplePayout(type, newId(), newExternalId());
  const payout = account.create({ ...sample, kind: 'payout', direction: 'out' });
  account.send(notification(payout), payout);
}

export const standIn: StandIn<Details> = {
  name: 'orangepill',
  title: 'Orangepill',
  details: Details,
  kinds: { payout: PAYOUT_KIND },
  routes: [...SETUP_ROUTES, route('POST', '/v1/payout', create)],
  // The guide gives no retry rule and no form for errors, so both are ours.
  delivery: { retryDelaysMs: [], accepts: '2xx' },
  errorReply: ({ status, kind, message }) =>
    jsonReply({ code: status, type: kind.toUpperCase(), message }, status),
  audit: {
    amount: '80000',
    currency: 'COP',
    phone: '573001234500',
    payouts: {},
  },
  credentials: { fields: ['authorization'] },
  triggerTypes: orangepill.types,
  authenticate: (request) => void request.requireCredential(request.header('x-api-key')),
  callbacks,
  trigger,
  // The stage counts the failovers so far, and must outlast a change that the user asks for.
  resolve: (payout, change, account) => account.change(payout, { ...change, stage: payout.stage }),
};
