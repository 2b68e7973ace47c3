// Why a pawaPay payment fails, and the test numbers that cause each failure.
import {
  type Step,
  type TransactionKind,
  defaultPlan,
  failingPlan,
  testAmount,
} from '../../../sandbox/stand-ins/toolkit.js';
import type { Payment } from './payment.js';

export type Kind = 'deposit' | 'payout' | 'refund';

const GENERAL_REASONS = {
  UNSPECIFIED_FAILURE: 'The provider reported a failure and gave no reason.',
  UNKNOWN_ERROR: 'An unknown error occurred while processing the payment.',
};

const OUTGOING: TransactionKind = {
  reasons: {
    RECIPIENT_NOT_FOUND: 'The phone number has no wallet with this provider.',
    WALLET_LIMIT_REACHED: "The payment would take the recipient's wallet over its limit.",
    RECIPIENT_LIMIT_REACHED: 'The recipient has reached a transaction limit.',
    PAWAPAY_WALLET_OUT_OF_FUNDS: 'Your pawaPay wallet does not have enough funds.',
    MANUALLY_CANCELLED: 'The payment was cancelled while it was enqueued.',
    ...GENERAL_REASONS,
  },
  defaultReasons: { failed: 'UNSPECIFIED_FAILURE', cancelled: 'MANUALLY_CANCELLED' },
};

export const KINDS: Record<Kind, TransactionKind> = {
  deposit: {
    reasons: {
      PAYER_LIMIT_REACHED: 'The customer has reached a transaction limit.',
      PAYER_NOT_FOUND: 'The phone number has no wallet with this provider.',
      PAYMENT_NOT_APPROVED: 'The customer did not approve the payment.',
      INSUFFICIENT_BALANCE: 'The customer does not have enough funds.',
      TRANSACTION_ALREADY_IN_PROCESS: 'The customer already has a payment waiting for approval.',
      PAYMENT_IN_PROGRESS: 'The customer has another payment in progress.',
      WALLET_LIMIT_REACHED: "The customer's wallet has reached a limit.",
      ...GENERAL_REASONS,
    },
    defaultReasons: {
      failed: 'INSUFFICIENT_BALANCE',
      cancelled: 'PAYMENT_NOT_APPROVED',
      expired: 'PAYMENT_NOT_APPROVED',
    },
  },
  payout: OUTGOING,
  refund: OUTGOING,
};

const STAYS_PENDING = 'stays pending';

/** Maps a number's last three digits to its outcome, for each kind. Refunds have no test numbers. */
type Endings = Partial<Record<string, Record<string, string>>>;

const USUAL_ENDINGS: Endings = {
  deposit: {
    '019': 'PAYER_LIMIT_REACHED',
    '029': 'PAYER_NOT_FOUND',
    '039': 'PAYMENT_NOT_APPROVED',
    '049': 'INSUFFICIENT_BALANCE',
    '059': 'TRANSACTION_ALREADY_IN_PROCESS',
    '069': 'UNSPECIFIED_FAILURE',
    '129': STAYS_PENDING,
  },
  payout: {
    '089': 'RECIPIENT_NOT_FOUND',
    '099': 'WALLET_LIMIT_REACHED',
    '109': 'RECIPIENT_LIMIT_REACHED',
    '119': 'UNSPECIFIED_FAILURE',
    '129': STAYS_PENDING,
  },
};

const MOOV_BFA_ENDINGS: Endings = {
  deposit: { '048': 'INSUFFICIENT_BALANCE', '068': 'UNSPECIFIED_FAILURE', '138': STAYS_PENDING },
  payout: { '118': 'UNSPECIFIED_FAILURE', '138': STAYS_PENDING },
};

type PaymentToPlan = Pick<Payment, 'kind' | 'amount' | 'details'> & { phone?: string | null };

/** Returns the plan that a test amount or a failing test number asks for, if either does. */
export function forcedPlan({ kind, phone, amount, details }: PaymentToPlan): Step[] | undefined {
  if (testAmount(amount)) return defaultPlan(amount);
  const endings = details.operator === 'MOOV_BFA' ? MOOV_BFA_ENDINGS : USUAL_ENDINGS;
  const outcome = endings[kind]?.[phone?.slice(-3) ?? ''];
  if (outcome === undefined) return undefined;
  if (outcome === STAYS_PENDING) return [];
  return failingPlan(outcome);
}

export function planFor(payment: PaymentToPlan): Step[] {
  return forcedPlan(payment) ?? defaultPlan(payment.amount);
}
