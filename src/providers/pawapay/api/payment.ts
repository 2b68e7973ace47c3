// A deposit, payout or refund: how it ends, and how pawaPay's API and its callbacks show it.
import * as v from 'valibot';
import {
  type Callback,
  type ProviderAccount,
  type Step,
  type Transaction,
  type TransactionKind,
  defaultPlan,
  failingPlan,
  field,
  hasFailed,
  isoSeconds,
  jsonBody,
  testAmount,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';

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

export const Details = v.object({
  operator: v.string(),
  country: v.string(),
  customerMessage: v.string(),
  providerTransactionId: v.string(),
  clientReferenceId: v.optional(v.string()),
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

function paymentJson(payment: Payment): Record<string, unknown> {
  const { kind, status, reason, details } = payment;
  const { redirect } = details;
  const accountDetails = { phoneNumber: payment.phone, provider: details.operator };
  const reasons = KINDS[kind === 'deposit' ? 'deposit' : 'payout'].reasons;
  return {
    [`${kind}Id`]: payment.id,
    status: statusOf(payment),
    ...(redirect && status === 'pending' && { nextStep: 'GET_AUTH_URL' }),
    ...(redirect && status === 'processing' && { nextStep: 'REDIRECT_TO_AUTH_URL' }),
    amount: withDecimals(payment.amount, 2),
    currency: payment.currency,
    country: details.country,
    [kind === 'deposit' ? 'payer' : 'recipient']: { type: 'MMO', accountDetails },
    customerMessage: details.customerMessage,
    clientReferenceId: details.clientReferenceId,
    successfulUrl: redirect?.successfulUrl,
    failedUrl: redirect?.failedUrl,
    authorizationUrl: status === 'processing' ? redirect?.authorizationUrl : undefined,
    created: isoSeconds(payment.createdAt),
    providerTransactionId: status === 'completed' ? details.providerTransactionId : undefined,
    failureReason:
      reason === null ? undefined : { failureCode: reason, failureMessage: reasons[reason] },
    metadata: field.storedJson(details.metadata),
  };
}

/** Gives a payment as a status check shows it. An open one moves on from ACCEPTED with no callback. */
export function statusCheckJson(account: Account, payment: Payment): Record<string, unknown> {
  const json = paymentJson(payment);
  const isWithOperator =
    json.status === 'ACCEPTED'
      ? account.now() - payment.createdAt >= ACCEPTED_FOR_MS
      : json.status === 'PROCESSING';
  return isWithOperator ? { ...json, status: account.setting('open_status') } : json;
}

export function callbackFor(payment: Payment): Callback {
  const body = { ...paymentJson(payment), clientReferenceId: undefined };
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
