// Payouts and their notifications. A payout's `stage` counts how often it has failed over.
import * as v from 'valibot';
import {
  type Callback,
  type ProviderAccount,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  type Step,
  type Transaction,
  type TransactionKind,
  field,
  jsonBody,
  jsonReply,
  processingPlan,
  randomAlphanumeric,
} from '../../../sandbox/stand-ins/toolkit.js';
import { RailChoice, findProfile, newId, railsToTry } from './setup.js';

/** Orangepill documents no test values, so these account numbers are ours. */
const FAILS_ON_FIRST_RAIL = '0000000001';
const INVALID_ACCOUNT = '0000000002';

const RAIL_FAILURE = 'The rail could not send the payout.';

/** Orangepill has no codes for these, only a sentence in `status_description`. */
export const PAYOUT_KIND: TransactionKind = {
  reasons: {
    RAIL_FAILURE,
    INVALID_ACCOUNT: 'The bank refused the account.',
    TIMEOUT: 'The bank did not answer in time.',
  },
  defaultReasons: { failed: 'RAIL_FAILURE', cancelled: 'INVALID_ACCOUNT', expired: 'TIMEOUT' },
};

/** The fields that the reply repeats as they were sent. */
const Receiver = v.object({
  country: field.nonEmpty(),
  bank: field.nonEmpty(),
  account: field.nonEmpty(),
  account_type: field.nonEmpty(),
  document: field.nonEmpty(),
  document_type: field.nonEmpty(),
  name: field.nonEmpty(),
  email: field.optionalText,
  phone: field.optionalText,
  receiver_id: field.optionalText,
  notify_url: field.optional(field.webUrl),
});
const NewPayout = v.object({
  amount: field.amount,
  source_currency: field.currencyCode,
  payment_profile: field.optionalText,
  ...Receiver.entries,
});

export const Details = v.object({
  receiver: Receiver,
  profileId: v.string(),
  externalId: v.string(),
  attempts: v.array(RailChoice),
  /** A triggered payout notifies though it has no URL. */
  notifies: v.boolean(),
});
export type Details = v.InferOutput<typeof Details>;
type Payout = Transaction<Details>;

export const PAYOUT_ROUTE: StandInRoute<Details> = {
  method: 'POST',
  path: '/v1/payout',
  summary: 'Starts a payout. A repeated request pays again',
  unconfirmed: 'Which fields are required',
  handle: create,
};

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

function statusOf({ status, reason }: Payout): string {
  if (reason !== null) return 'FAILED';
  return status === 'pending' ? 'INIT' : status.toUpperCase();
}

function payoutJson(payout: Payout): object {
  const { reason, details } = payout;
  const failovers = Number(payout.stage ?? 0);
  return {
    id: payout.id,
    payment_profile: details.profileId,
    ...details.attempts[failovers],
    amount: payout.amount,
    source_currency: payout.currency,
    ...details.receiver,
    external_id: details.externalId,
    status: statusOf(payout),
    status_description: reason === null ? '' : PAYOUT_KIND.reasons[reason],
    created_at: payout.createdAt,
    updated_at: payout.updatedAt,
    retries: details.attempts
      .slice(0, failovers)
      .map((attempt) => ({ ...attempt, status: 'FAILED', status_description: RAIL_FAILURE })),
  };
}

function notification(payout: Payout): Callback {
  return {
    type: `payout.${statusOf(payout).toLowerCase()}`,
    url: payout.details.receiver.notify_url,
    body: jsonBody(payoutJson(payout)),
  };
}

/** The reply already shows INIT, so notifications start with the first change. */
export function callbacks(payout: Payout, before: Payout | undefined): Callback[] {
  return before && payout.details.notifies ? [notification(payout)] : [];
}

const TRIGGERED_STATUSES = ['processing', 'completed', 'failed'] as const;

export function trigger(type: string, account: ProviderAccount<Details>): void {
  const payout = account.create({
    id: newId(),
    kind: 'payout',
    direction: 'out',
    status: TRIGGERED_STATUSES.find((status) => type === `payout.${status}`),
    amount: '50000',
    currency: 'COP',
    details: {
      receiver: {
        country: 'CO',
        bank: '051',
        account: '0123456789',
        account_type: 'savings_account',
        document: '1234567890',
        document_type: 'CC',
        name: 'Test Recipient',
        email: 'recipient@example.com',
        phone: '+573001234567',
        receiver_id: '100042',
      },
      profileId: newId(),
      externalId: newExternalId(),
      attempts: [{ payment_processor: 'mono', rail: 'ach' }],
      notifies: true,
    },
  });
  account.send(notification(payout), payout);
}
