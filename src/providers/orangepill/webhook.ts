import { type Provider, type TransactionKind, hexOf, joinType, splitType } from '../provider.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { type Facts, type Sample, sampleFacts, sampleOf } from '../samples/transaction.js';
import type { Details } from './api/setup.js';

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

const STATUSES = ['processing', 'completed', 'failed'] as const;

export const orangepill: Provider = {
  name: 'orangepill',
  title: 'Orangepill',
  api: { hosts: ['api.orangepill.cloud'], load: () => import('./api/index.js') },
  types: ['init', ...STATUSES].map((status) => `payout.${status}`),
  format: JSON_BODY,
  sample({ type, paymentUuid: uuid, at }) {
    const payout = sampleFacts(at, samplePayout(type, hexOf(uuid, 24), `trn_${hexOf(uuid, 22)}`));
    const status = splitType(type).outcome.toUpperCase();
    return sampleOf({ ...payoutJson(payout), status, notify_url: 'https://shop.example/webhooks' });
  },
  idFields: ['id'],
  referenceField: 'external_id',
  recognition: {
    hasShape: (callback) => callback.has('rail') && callback.has('payment_processor'),
    type: (callback) => joinType('payout', callback.text('status')),
    referenceFields: ['id'],
  },
  check: {
    finalType: 'payout.completed',
    earlierType: 'payout.processing',
    failureType: 'payout.failed',
    unknownType: 'payout.unknown',
    textField: 'name',
    note: "Orangepill doesn't sign payout callbacks, so anyone can send one. Confirm each payout with Orangepill's API before you act on it.",
  },
};

export function samplePayout(type: string, id: string, externalId: string): Sample<Details> {
  const status = STATUSES.find((each) => type === `payout.${each}`) ?? 'pending';
  const receiver = {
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
  };
  const attempts = [{ payment_processor: 'mono', rail: 'ach' }];
  const profileId = '6650a1f3c2b94d7e8a01b2c3';
  const details = { receiver, profileId, externalId, attempts, notifies: true };
  const reason = status === 'failed' ? 'RAIL_FAILURE' : undefined;
  return { id, status, reason, amount: '50000', currency: 'COP', details };
}

export function statusOf({ status, reason }: Facts<Details>): string {
  if (reason !== null) return 'FAILED';
  return status === 'pending' ? 'INIT' : status.toUpperCase();
}

export function payoutJson(payout: Facts<Details>): object {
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
