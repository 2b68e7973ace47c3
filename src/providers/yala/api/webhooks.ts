import { randomUUID } from 'node:crypto';
import { BUSINESS_ID, STATUS_CHANGED } from '../webhook.js';
import {
  type Callback,
  type TransactionChange,
  isoTime,
  jsonBody,
} from '../../../sandbox/stand-ins/toolkit.js';
import { startPayout } from './payout-routes.js';
import { type Account, PAYOUT_KIND, type Payout, statusOf } from './payout.js';
import { destination } from './subscriptions.js';

const TRIGGERED_STATUSES = new Map<string, TransactionChange['status']>([
  ['payout.pending', 'pending'],
  ['payout.processing', 'processing'],
  ['payout.successful', 'completed'],
  ['payout.failed', 'failed'],
  ['payout.rejected', 'cancelled'],
]);

/** A new payout has not changed yet, so it brings no webhook. */
export function callbacks(
  payout: Payout,
  before: Payout | undefined,
  account: Account,
): Callback[] {
  const where = before && destination(account);
  if (!where) return [];
  const [deliveryId, newStatus] = [randomUUID(), statusOf(payout)];
  const changedAt = isoTime(payout.updatedAt);
  const data = {
    payoutId: payout.id,
    businessId: BUSINESS_ID,
    oldStatus: statusOf(before),
    newStatus,
    changedAt,
    changedBy: 'system',
    reason: payout.reason === null ? undefined : PAYOUT_KIND.reasons[payout.reason],
  };
  return [
    {
      ...where,
      type: `payout.${newStatus.toLowerCase()}`,
      headers: { 'X-Yala-Delivery-Id': deliveryId },
      body: jsonBody({ eventType: STATUS_CHANGED, deliveryId, occurredAt: changedAt, data }),
    },
  ];
}

export function trigger(type: string, account: Account): void {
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
