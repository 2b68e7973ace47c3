// MTN's test numbers, and how a payment ends.
import {
  type Step,
  type TransactionKind,
  failingPlan,
  testAmount,
  timeoutPlan,
  defaultPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import { MESSAGES, type Reason } from './errors.js';
import type { Account } from './payment.js';
import { COLLECTION, type Product } from './products.js';

const TEST_NUMBER = /^467331234(\d\d)$/;
const ONGOING = '53';
const DELAYED = '54';
const ONGOING_MS = 30_000;
const APPROVAL_DEADLINE_MS = 5 * 60_000;

const FAILURES_OF_BOTH: Record<string, Reason> = {
  50: 'INTERNAL_PROCESSING_ERROR',
  51: 'APPROVAL_REJECTED',
  52: 'EXPIRED',
};
const FAILURES_BY_ENDING: Record<Product['kind'], Record<string, Reason>> = {
  requesttopay: {
    ...FAILURES_OF_BOTH,
    55: 'PAYER_NOT_FOUND',
    56: 'PAYEE_NOT_ALLOWED_TO_RECEIVE',
    57: 'NOT_ALLOWED',
    58: 'NOT_ALLOWED_TARGET_ENVIRONMENT',
    59: 'INVALID_CALLBACK_URL_HOST',
    60: 'INVALID_CURRENCY',
    61: 'INTERNAL_PROCESSING_ERROR',
    62: 'SERVICE_UNAVAILABLE',
    63: 'COULD_NOT_PERFORM_TRANSACTION',
  },
  transfer: {
    ...FAILURES_OF_BOTH,
    55: 'NOT_ENOUGH_FUNDS',
    56: 'PAYER_LIMIT_REACHED',
    57: 'PAYEE_NOT_FOUND',
    58: 'NOT_ALLOWED',
    59: 'NOT_ALLOWED_TARGET_ENVIRONMENT',
    60: 'INVALID_CALLBACK_URL_HOST',
    61: 'INVALID_CURRENCY',
    62: 'INTERNAL_PROCESSING_ERROR',
    63: 'SERVICE_UNAVAILABLE',
  },
};

// Live, a payer's low balance mostly shows as INTERNAL_PROCESSING_ERROR.
const KIND: TransactionKind = {
  reasons: MESSAGES,
  defaultReasons: {
    failed: 'INTERNAL_PROCESSING_ERROR',
    cancelled: 'APPROVAL_REJECTED',
    expired: 'EXPIRED',
  },
};
export const KINDS = { requesttopay: KIND, transfer: KIND };

export function planFor(
  account: Account,
  product: Product,
  partyId: string,
  amount: string,
): Step[] {
  if (testAmount(amount)) return defaultPlan(amount);
  const ending = TEST_NUMBER.exec(partyId)?.[1] ?? '';
  if (ending === DELAYED) return [];
  if (ending === ONGOING) return [{ afterMs: ONGOING_MS, status: 'completed' }];
  const reason = FAILURES_BY_ENDING[product.kind][ending];
  if (reason) return failingPlan(reason);
  return product === COLLECTION && account.setting('payer') === 'waits'
    ? timeoutPlan(APPROVAL_DEADLINE_MS)
    : defaultPlan(amount);
}
