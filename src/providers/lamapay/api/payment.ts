// What the stand-in keeps of a payment, how it shows one, and the webhook at its end.
import * as v from 'valibot';
import {
  type Callback,
  type ProviderAccount,
  type Records,
  type Transaction,
  type TransactionKind,
  field,
  hasFailed,
  isoSeconds,
  jsonBody,
  randomHex,
} from '../../../sandbox/stand-ins/toolkit.js';

export const PAGE_PATH = '/checkin';

export const Details = v.object({
  /** The API token of the request, which signs the webhook. */
  token: v.optional(v.string()),
  /** A hash of the request, to tell a repeat from another use of its idempotency key. */
  fingerprint: v.optional(v.string()),
  externalId: v.optional(v.string()),
  description: v.optional(v.string()),
  metadata: v.optional(v.string()),
  customerName: v.optional(v.string()),
  redirectUrl: v.optional(v.string()),
  webhookUrl: v.optional(v.string()),
});
export type Details = v.InferOutput<typeof Details>;
export type Payment = Transaction<Details>;
export type Account = ProviderAccount<Details>;

/** Lamapay's guide gives no reason for a failure, so no reply shows these. */
const KIND: TransactionKind = {
  reasons: { failed: 'The payment failed.' },
  defaultReasons: { failed: 'failed' },
};
export const KINDS = { payout: KIND, payin: KIND };

/** The id is also the link to the form, so it is longer than the guide's. */
export const newId = (): string => `pay_${randomHex(24)}`;

/** Holds the token of the app's latest payment, under `latest`. */
export const tokensOf = (account: Account): Records<string> => account.records('token', v.string());

function statusOf({ status, endedAt }: Payment): string {
  if (endedAt === null) return 'pending';
  return hasFailed(status) ? 'failed' : 'succeeded';
}

export function paymentJson(account: Account, payment: Payment): object {
  const { id, amount, currency, createdAt, details } = payment;
  return {
    id,
    status: statusOf(payment),
    url: account.urlOf(`${PAGE_PATH}/${id}`),
    externalId: details.externalId ?? null,
    amount,
    currency,
    description: details.description ?? null,
    metadata: field.storedJson(details.metadata) ?? null,
    createdAt: isoSeconds(createdAt),
  };
}

export function callbacks(payment: Payment, _before: unknown, account: Account): Callback[] {
  const { kind, endedAt, details } = payment;
  if (endedAt === null) return [];
  const body = jsonBody({ ...paymentJson(account, payment), type: kind });
  return [
    { type: `${kind}.${statusOf(payment)}`, url: details.webhookUrl, secret: details.token, body },
  ];
}

export function trigger(type: string, account: Account): void {
  const [kind = '', outcome] = type.split('.');
  account.create({
    id: newId(),
    kind,
    direction: kind === 'payout' ? 'out' : 'in',
    status: outcome === 'failed' ? 'failed' : 'completed',
    amount: '10.00',
    currency: 'EUR',
    details: { token: tokensOf(account).get('latest'), description: 'Test payment' },
  });
}
