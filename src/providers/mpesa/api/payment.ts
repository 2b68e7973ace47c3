// What the three kinds of payment share: their stored details, fields and ids.
import * as v from 'valibot';
import {
  type ProviderAccount,
  type StandInRequest,
  type Transaction,
  countDecimals,
  field,
  randomAlphanumeric,
  randomDigits,
  randomHex,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';

export const CURRENCY = 'KES';
export const ACCEPTED = 'Accept the service request successfully.';

/** A payment's `wallet` is its short code. */
export const Details = v.object({
  /** The MerchantRequestID of a push, or else the OriginatorConversationID. */
  requestId: v.string(),
  receipt: v.string(),
  /** The result is sent to this URL. */
  url: v.optional(v.string()),
  queueTimeoutUrl: v.optional(v.string()),
  /** A C2B payment lacks this when its short code has no URLs, and then nobody is told of it. */
  c2b: v.optional(
    v.object({
      transactionType: v.string(),
      billRefNumber: v.string(),
      shownPhone: v.string(),
      validationUrl: v.optional(v.string()),
      thirdPartyTransId: v.optional(v.string()),
    }),
  ),
});
export type Details = v.InferOutput<typeof Details>;
export type Payment = Transaction<Details>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;

export const ShortCode = v.pipe(field.numberText, v.regex(/^\d{5,7}$/));
export const Phone = v.pipe(field.numberText, v.regex(/^254[17]\d{8}$/));
export const TransactionType = v.picklist(['CustomerPayBillOnline', 'CustomerBuyGoodsOnline']);
export const WholeShillings = v.pipe(
  field.amount,
  v.check((amount) => countDecimals(amount) === 0, 'Input should be a whole number'),
  v.transform((amount) => withDecimals(amount, 0)),
);

export function newRequestId(): string {
  return `${randomHex(4)}-${randomHex(4)}-${randomHex(4)}-${randomHex(12)}${randomDigits(7)}`;
}

export function newReceipt(): string {
  return `T${randomAlphanumeric(9).toUpperCase()}`;
}
