// What the stand-in keeps of each kind of transaction.
import * as v from 'valibot';
import {
  JsonNumber,
  MERCHANT_NAME,
  type ProviderAccount,
  type Transaction,
  randomAlphanumeric,
  randomDigits,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';

/** The merchant's account, as every reply names it. */
export const INTEGRATION = { id: 100032, is_live: false, business_name: MERCHANT_NAME };

const sharedEntries = {
  /** Paystack's numeric id. */
  number: v.string(),
  /** The API key of the request, which signs the webhooks. */
  secretKey: v.optional(v.string()),
};

export const Recipient = v.object({
  number: v.string(),
  code: v.string(),
  type: v.string(),
  name: v.string(),
  accountNumber: v.string(),
  bankCode: v.string(),
  currency: v.string(),
  description: v.optional(v.string()),
  email: v.optional(v.string()),
  metadata: v.optional(v.string()),
  createdAt: v.number(),
});
export type Recipient = v.InferOutput<typeof Recipient>;

/** How the customer paid. `number` is a test card's or a phone's. */
const Method = v.object({
  channel: v.string(),
  operator: v.optional(v.string()),
  number: v.optional(v.string()),
});
export type Method = v.InferOutput<typeof Method>;

export const Details = v.variant('kind', [
  v.object({
    ...sharedEntries,
    kind: v.literal('transaction'),
    email: v.string(),
    metadata: v.optional(v.string()),
    callbackUrl: v.optional(v.string()),
    channels: v.optional(v.array(v.string())),
    method: v.optional(Method),
  }),
  v.object({
    ...sharedEntries,
    kind: v.literal('refund'),
    reference: v.string(),
    customerNote: v.string(),
    merchantNote: v.string(),
  }),
  v.object({
    ...sharedEntries,
    kind: v.literal('transfer'),
    code: v.string(),
    recipient: Recipient,
    note: v.string(),
  }),
]);
export type Details = v.InferOutput<typeof Details>;
export type Account = ProviderAccount<Details>;

type OfKind<Kind extends Details['kind']> = Transaction<Extract<Details, { kind: Kind }>>;
export type Payment = OfKind<'transaction'>;
export type Refund = OfKind<'refund'>;
export type Transfer = OfKind<'transfer'>;

export function isKind<Kind extends Details['kind']>(
  transaction: Transaction<Details> | undefined,
  kind: Kind,
): transaction is OfKind<Kind> {
  return transaction?.kind === kind;
}

export const newNumber = (): string => randomDigits(10);
export const newCode = (prefix = ''): string => prefix + randomAlphanumeric(15);

/** Writes one of the engine's amounts as Paystack does: a whole number of minor units. */
export const minorUnits = (amount: string): JsonNumber => new JsonNumber(toCents(amount));
