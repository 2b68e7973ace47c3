// The bodies that pawaPay takes. It refuses any field that it doesn't know.
import * as v from 'valibot';
import { type JsonObject, printJson, setKey } from '../../../platform/json.js';
import { AMOUNT_PATTERN, field } from '../../../sandbox/stand-ins/toolkit.js';
import { type IdField, PawaPayError } from './errors.js';

const amount = v.pipe(
  field.numberText,
  v.regex(AMOUNT_PATTERN, 'Input should be an amount, such as 100 or 19.99'),
  v.regex(/^(?!0\d)/, 'Input should have no leading zeros'),
);
const customerMessage = v.optional(
  v.pipe(
    field.text(),
    v.regex(/^[a-z\d ]{4,22}$/i, 'Input should be 4 to 22 letters, digits or spaces'),
  ),
);
const metadata = v.optional(
  v.pipe(
    v.array(field.jsonObject, 'Input should be an array of objects'),
    v.maxLength(10, 'Input should have at most 10 items'),
  ),
);
const party = v.strictObject({
  type: v.literal('MMO', 'Input should be MMO'),
  accountDetails: v.strictObject({ phoneNumber: field.nonEmpty(), provider: field.nonEmpty() }),
});
const labels = { clientReferenceId: v.optional(field.nonEmpty()), metadata };
const money = { amount, currency: field.nonEmpty() };

export const DepositRequest = v.strictObject({
  depositId: field.uuidV4,
  ...money,
  payer: party,
  customerMessage,
  ...labels,
  preAuthorisationCode: v.optional(field.nonEmpty(36)),
  successfulUrl: v.optional(field.webUrl),
  failedUrl: v.optional(field.webUrl),
});
export type DepositRequest = v.InferOutput<typeof DepositRequest>;

export const PayoutRequest = v.strictObject({
  payoutId: field.uuidV4,
  ...money,
  recipient: party,
  customerMessage,
  ...labels,
});
export type PayoutRequest = v.InferOutput<typeof PayoutRequest>;

export const RefundRequest = v.strictObject({
  refundId: field.uuidV4,
  depositId: field.uuidV4,
  amount: v.optional(amount),
  currency: v.optional(field.nonEmpty()),
  ...labels,
});
export type RefundRequest = v.InferOutput<typeof RefundRequest>;

export const PageRequest = v.strictObject({
  depositId: field.uuidV4,
  returnUrl: field.webUrl,
  amountDetails: v.optional(v.strictObject(money)),
  phoneNumber: v.optional(field.nonEmpty()),
  country: v.optional(field.nonEmpty()),
  language: v.optional(v.picklist(['EN', 'FR'], 'Input should be EN or FR')),
  reason: v.optional(field.nonEmpty(50)),
  customerMessage,
  metadata,
});
export type PageRequest = v.InferOutput<typeof PageRequest>;

/** Metadata goes in as a list of objects, and comes back as one. Returns that one as JSON. */
export function flattenMetadata(items: JsonObject[] | undefined, id: IdField): string | undefined {
  if (!items) return undefined;
  const flat: JsonObject = {};
  for (const [key, value] of items.flatMap((item) => Object.entries(item))) {
    if (key === 'isPII') continue;
    if (Object.hasOwn(flat, key))
      throw new PawaPayError(
        id,
        'DUPLICATE_METADATA_FIELD',
        `The metadata field '${key}' is given twice.`,
        400,
      );
    setKey(flat, key, value);
  }
  return printJson(flat);
}
