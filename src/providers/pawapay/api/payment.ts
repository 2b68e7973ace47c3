// A deposit, payout or refund: how it ends, and how pawaPay's API and its callbacks show it.
import * as v from 'valibot';
import {
  type Callback,
  type ProviderAccount,
  type StandInRequest,
  type Step,
  type Transaction,
  type TransactionKind,
  defaultPlan,
  failingPlan,
  field,
  hasFailed,
  jsonBody,
  reasonsAmong,
  testAmount,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';
import { FAILURES, type PaymentFacts, paymentBody, version1Body } from '../webhook.js';

export const KIND_NAMES = ['deposit', 'payout', 'refund'] as const;
export type Kind = (typeof KIND_NAMES)[number];

const OUTGOING: TransactionKind = {
  reasons: reasonsAmong(
    FAILURES,
    `RECIPIENT_NOT_FOUND WALLET_LIMIT_REACHED RECIPIENT_LIMIT_REACHED PAWAPAY_WALLET_OUT_OF_FUNDS
    MANUALLY_CANCELLED UNSPECIFIED_FAILURE UNKNOWN_ERROR`,
  ),
  defaultReasons: { failed: 'UNSPECIFIED_FAILURE', cancelled: 'MANUALLY_CANCELLED' },
};

export const KINDS: Record<Kind, TransactionKind> = {
  deposit: {
    reasons: reasonsAmong(
      FAILURES,
      `PAYER_LIMIT_REACHED PAYER_NOT_FOUND PAYMENT_NOT_APPROVED INSUFFICIENT_BALANCE
      TRANSACTION_ALREADY_IN_PROCESS PAYMENT_IN_PROGRESS WALLET_LIMIT_REACHED UNSPECIFIED_FAILURE
      UNKNOWN_ERROR`,
    ),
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

const BURKINA_FASO_ENDINGS: Endings = {
  deposit: { '048': 'INSUFFICIENT_BALANCE', '068': 'UNSPECIFIED_FAILURE', '138': STAYS_PENDING },
  payout: { '118': 'UNSPECIFIED_FAILURE', '138': STAYS_PENDING },
};

type PaymentToPlan = Pick<Payment, 'kind' | 'amount' | 'details'> & { phone?: string | null };

/** Returns the plan that a test amount or a failing test number asks for, if either does. */
export function forcedPlan({ kind, phone, amount, details }: PaymentToPlan): Step[] | undefined {
  if (testAmount(amount)) return defaultPlan(amount);
  const own = details.operator.endsWith('_BFA') ? BURKINA_FASO_ENDINGS[kind] : {};
  const outcome = { ...USUAL_ENDINGS[kind], ...own }[phone?.slice(-3) ?? ''];
  if (outcome === undefined) return undefined;
  if (outcome === STAYS_PENDING) return [];
  return failingPlan(outcome);
}

export function planFor(payment: PaymentToPlan): Step[] {
  return forcedPlan(payment) ?? defaultPlan(payment.amount);
}

/** A payment's `wallet` is its country. */
export const Details = v.object({
  operator: v.string(),
  customerMessage: v.string(),
  providerTransactionId: v.string(),
  clientReferenceId: v.optional(v.string()),
  /** A payment that version 1 started calls back in version 1's words. */
  isVersion1: v.optional(v.boolean()),
  customerTimestamp: v.optional(v.string()),
  /** One flat object, as JSON. */
  metadata: v.optional(v.string()),
  /** Set for a wallet that sends the customer to its own page. */
  redirect: v.optional(
    v.object({
      authorizationUrl: v.string(),
      successfulUrl: v.optional(v.string()),
      failedUrl: v.optional(v.string()),
    }),
  ),
});
export type Details = v.InferOutput<typeof Details>;
export type Payment = Transaction<Details>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;

export const ENQUEUED = 'ENQUEUED';
/** A payment shows as ACCEPTED for this long, before the operator has it. */
export const ACCEPTED_FOR_MS = 500;

/** Returns the setting for that kind of payment, such as OPERATIONAL or DELAYED. */
export function availability(account: Account, kind: string): string {
  return account.setting(`${kind}s`);
}

function statusOf({ status, stage }: Payment): string {
  if (hasFailed(status)) return 'FAILED';
  return stage ?? (status === 'pending' ? 'ACCEPTED' : status.toUpperCase());
}

function factsOf(payment: Payment): PaymentFacts {
  return {
    ...payment,
    ...payment.details,
    status: statusOf(payment),
    amount: withDecimals(payment.amount, 2),
    requestedAmount: payment.requested ? withDecimals(payment.requested.amount, 2) : undefined,
    country: payment.wallet,
    phone: payment.phone ?? '',
    failureCode: payment.reason ?? undefined,
    metadata: field.storedJson(payment.details.metadata),
  };
}

/** Gives a payment as a status check shows it. An open one moves on from ACCEPTED with no callback. */
export function statusCheckFacts(account: Account, payment: Payment): PaymentFacts {
  const facts = factsOf(payment);
  // A wallet that redirects shows PROCESSING only once it has a URL to give.
  const isWithOperator =
    facts.status === 'ACCEPTED' && !facts.redirect
      ? account.now() - payment.createdAt >= ACCEPTED_FOR_MS
      : facts.status === 'PROCESSING';
  return isWithOperator ? { ...facts, status: account.setting('open_status') } : facts;
}

export function callbackFor(payment: Payment): Callback {
  const bodyOf = payment.details.isVersion1 ? version1Body : paymentBody;
  const body = bodyOf({ ...factsOf(payment), clientReferenceId: undefined });
  return {
    type: `${payment.kind}.${statusOf(payment).toLowerCase()}`,
    body: jsonBody(body, 'application/json; charset=UTF-8'),
  };
}

/** pawaPay calls back at the end, and earlier only to give a redirecting wallet's URL. */
export function callbacks(payment: Payment): Callback[] {
  const hasUrlToGive = payment.status === 'processing' && payment.details.redirect !== undefined;
  return payment.endedAt !== null || hasUrlToGive ? [callbackFor(payment)] : [];
}
