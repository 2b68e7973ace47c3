// A request to pay or a transfer: what is stored of it, and how MTN shows it.
import * as v from 'valibot';
import {
  type Callback,
  type ProviderAccount,
  type StandInRequest,
  type Transaction,
  jsonBody,
  randomDigits,
} from '../../../sandbox/stand-ins/toolkit.js';
import { productOf } from './products.js';

/** A payment's `wallet` is the name of its product. */
export const Details = v.object({
  party: v.object({ partyIdType: v.string(), partyId: v.string() }),
  financialTransactionId: v.string(),
  externalId: v.optional(v.string()),
  payerMessage: v.optional(v.string()),
  payeeNote: v.optional(v.string()),
  /** A triggered payment calls back though it has no URL. */
  callsBack: v.boolean(),
  callbackUrl: v.optional(v.string()),
});
export type Details = v.InferOutput<typeof Details>;
type Payment = Transaction<Details>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;

export function newFinancialTransactionId(): string {
  return randomDigits(10);
}

function statusOf({ status, endedAt }: Payment): string {
  if (endedAt === null) return 'PENDING';
  return status === 'completed' ? 'SUCCESSFUL' : 'FAILED';
}

/** Returns the status reply, which is also the callback. It never holds the X-Reference-Id. */
export function paymentJson(payment: Payment): object {
  const { kind, status, amount, currency, reason, details } = payment;
  return {
    financialTransactionId: status === 'completed' ? details.financialTransactionId : undefined,
    externalId: details.externalId,
    amount,
    currency,
    [productOf(kind).partyField]: details.party,
    payerMessage: details.payerMessage,
    payeeNote: details.payeeNote,
    status: statusOf(payment),
    reason: reason ?? undefined,
  };
}

export function callbacks(payment: Payment, _before: unknown, account: Account): Callback[] {
  const { kind, endedAt, details } = payment;
  if (endedAt === null || !details.callsBack) return [];
  return [
    {
      type: `${kind}.${statusOf(payment).toLowerCase()}`,
      url: details.callbackUrl,
      method: account.setting('callback_method') === 'PUT' ? 'PUT' : 'POST',
      body: jsonBody(paymentJson(payment)),
    },
  ];
}
