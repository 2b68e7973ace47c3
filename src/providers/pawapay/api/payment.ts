// A deposit, payout or refund, as pawaPay's API and its callbacks show it.
import * as v from 'valibot';
import {
  type Callback,
  type ProviderAccount,
  type Transaction,
  field,
  hasFailed,
  isoSeconds,
  jsonBody,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';
import { KINDS } from './outcomes.js';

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
