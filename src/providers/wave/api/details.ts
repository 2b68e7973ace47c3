// What the stand-in keeps of a checkout or a payout, and the fields that both requests share.
import * as v from 'valibot';
import {
  type ProviderAccount,
  type StandInRequest,
  type Transaction,
  field,
  multiplyAmount,
  readField,
} from '../../../sandbox/stand-ins/toolkit.js';

/** A key belongs to one wallet, and so has one currency. */
export const CURRENCY = 'XOF';

export const Details = v.object({
  clientReference: v.optional(v.string()),
  aggregatedMerchantId: v.optional(v.string()),
  checkout: v.optional(
    v.object({
      successUrl: v.string(),
      errorUrl: v.string(),
      /** This is made with the checkout, and shown only once it is paid. */
      transactionId: v.string(),
      onlyPayer: v.optional(v.string()),
    }),
  ),
  /** The code of a checkout's latest failed attempt. */
  lastError: v.optional(v.string()),
  name: v.optional(v.string()),
  nationalId: v.optional(v.string()),
  paymentReason: v.optional(v.string()),
});
export type Details = v.InferOutput<typeof Details>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;
export type WaveTransaction = Transaction<Details>;

export const MOBILE_PATTERN = /^\+[1-9]\d{7,14}$/;

export const mobile = v.pipe(
  field.text(),
  v.regex(MOBILE_PATTERN, 'Input should be a number such as +221761110000'),
);

export const wholeAmount = v.pipe(field.amount, v.regex(/^\d+$/, 'Input should have no decimals'));

/** Lists the transactions whose key of that name equals the query's `client_reference`. */
export function listByClientReference(
  keyName: string,
  { account, query }: Request,
): WaveTransaction[] {
  return account.listBy(
    keyName,
    readField('client_reference', field.nonEmpty(), query.client_reference),
  );
}

export const feeFor = (amount: string): string => multiplyAmount(amount, '0.01', 0);
