// A payout: what is stored of it, and how Yala shows it.
import * as v from 'valibot';
import { BUSINESS_ID } from '../webhook.js';
import {
  JsonNumber,
  type ProviderAccount,
  type StandInRequest,
  type Transaction,
  type TransactionKind,
  isoTime,
} from '../../../sandbox/stand-ins/toolkit.js';

/** Yala has no codes for these, only a sentence. All but the first are REJECTED. */
export const PAYOUT_KIND: TransactionKind = {
  reasons: {
    BANK_FAILURE: 'The bank could not process the payout.',
    BANK_REJECTION: 'The bank rejected the payout.',
    COMPLIANCE: 'The payout did not pass the compliance review.',
  },
  defaultReasons: { failed: 'BANK_FAILURE', cancelled: 'COMPLIANCE' },
};

/** The transaction's own amount, fee and currency are those of the source wallet. */
export const Details = v.object({
  payoutRef: v.string(),
  method: v.string(),
  destinationAmount: v.string(),
  destinationCurrency: v.string(),
  exchangeRate: v.string(),
  narration: v.optional(v.string()),
  document: v.optional(v.object({ id: v.string(), url: v.string() })),
});
export type Details = v.InferOutput<typeof Details>;
export type Payout = Transaction<Details>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;

export function statusOf({ status, reason }: Payout): string {
  if (reason !== null) return reason === 'BANK_FAILURE' ? 'FAILED' : 'REJECTED';
  return status === 'completed' ? 'SUCCESSFUL' : status.toUpperCase();
}

export function payoutJson(payout: Payout): object {
  const { details } = payout;
  const createdAt = isoTime(payout.createdAt);
  return {
    id: payout.id,
    payoutRef: details.payoutRef,
    businessId: BUSINESS_ID,
    sourceAmount: new JsonNumber(payout.amount),
    sourceCurrency: payout.currency,
    destinationAmount: new JsonNumber(details.destinationAmount),
    destinationCurrency: details.destinationCurrency,
    status: statusOf(payout),
    method: details.method,
    transactionFees: new JsonNumber(payout.fee),
    narration: details.narration ?? null,
    exchangeRate: new JsonNumber(details.exchangeRate),
    createdAt,
    updatedAt: isoTime(payout.updatedAt),
    supportingDocuments: details.document ? [{ ...details.document, uploadedAt: createdAt }] : [],
  };
}
