// What Flutterwave's routes share: what is stored of a transaction, the replies, and the lists.
import * as v from 'valibot';
import {
  type ProblemKind,
  type ProviderAccount,
  ProviderError,
  RequestProblem,
  type StandInReply,
  type StandInRequest,
  type Transaction,
  field,
  isKind,
  jsonReply,
  listTransactions,
  randomDigits,
  readFields,
} from '../../../sandbox/stand-ins/toolkit.js';

export const Details = v.variant('kind', [
  v.object({
    kind: v.literal('charge'),
    /** The app's `tx_ref`, which several attempts may share. */
    reference: v.string(),
    customer: v.object({
      email: v.string(),
      name: v.optional(v.string()),
      phone: v.optional(v.string()),
    }),
    /** It is missing until the customer has begun to pay a link. */
    paymentType: v.optional(v.string()),
    redirectUrl: v.optional(v.string()),
    title: v.optional(v.string()),
    meta: v.optional(v.string()),
  }),
  v.object({
    kind: v.literal('refund'),
    chargeId: v.string(),
    comment: v.optional(v.string()),
    callbackUrl: v.optional(v.string()),
  }),
  v.object({
    kind: v.literal('transfer'),
    reference: v.string(),
    accountNumber: v.string(),
    bankCode: v.string(),
    name: v.optional(v.string()),
    narration: v.optional(v.string()),
    callbackUrl: v.optional(v.string()),
    meta: v.optional(v.string()),
  }),
]);
export type Details = v.InferOutput<typeof Details>;
export type DetailsOf<Kind extends Details['kind']> = Extract<Details, { kind: Kind }>;
export type OfKind<Kind extends Details['kind']> = Transaction<DetailsOf<Kind>>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;

export const newId = (): string => randomDigits(10);

export const CURRENCIES = 'NGN KES GHS UGX TZS RWF ZMW XOF XAF ZAR EGP MWK SLE USD EUR GBP'.split(
  ' ',
);

export const currency = v.pipe(field.nonEmpty(), v.toUpperCase(), field.oneOf(CURRENCIES));

/** `success` says only that the request was taken. The payment's own status is in `data`. */
export function success(message: string, data: unknown, meta?: object): StandInReply {
  return jsonReply({ status: 'success', message, meta, data });
}

export function flutterwaveError(message: string, status = 400): ProviderError {
  return new ProviderError(jsonReply({ status: 'error', message, data: null }, status));
}

export function errorReply({ kind, message, status, field }: RequestProblem): StandInReply {
  const words: Partial<Record<ProblemKind, string>> = {
    no_credential: 'Authorization required',
    bad_credential: 'Invalid authorization key',
    missing_field: `${field} is required`,
  };
  return flutterwaveError(words[kind] ?? message, status).reply;
}

export function authenticate(request: Request): void {
  const key = request.requireCredential(request.bearerToken());
  if (key.startsWith('FLWSECK_TEST') || key === request.onlyKey) return;
  const advice = 'Send the secret key, which starts with FLWSECK_TEST-.';
  if (key.startsWith('FLWPUBK'))
    throw new RequestProblem('bad_credential', `This is a public key. ${advice}`, {
      field: 'Authorization',
    });
  request.warn(`Flutterwave would not know this key. ${advice}`);
}

const PAGE_SIZE = 10;
const ListQuery = v.object({
  ...field.timeRange,
  page: field.optional(field.wholeNumber(1, 1_000_000)),
});

interface ListRules<Kind extends Details['kind']> {
  kind: Kind;
  key?: readonly [name: string, value: string];
  keep?: (transaction: OfKind<Kind>) => boolean;
  show: (transaction: OfKind<Kind>) => object;
}

export function listReply<Kind extends Details['kind']>(
  { account, query }: Request,
  message: string,
  { kind, key, keep, show }: ListRules<Kind>,
): StandInReply {
  const { page = 1, ...range } = readFields(ListQuery, query);
  const isKept = keep && ((each: Transaction<Details>) => isKind(each, kind) && keep(each));
  const listing = listTransactions(account, { ...range, kind, key }, isKept);
  const items = listing
    .slice((page - 1) * PAGE_SIZE, PAGE_SIZE)
    .filter((each) => isKind(each, kind));
  const { total } = listing;
  const pageInfo = { total, current_page: page, total_pages: Math.ceil(total / PAGE_SIZE) };
  return success(
    message,
    items.map((each) => show(each)),
    { page_info: pageInfo },
  );
}
