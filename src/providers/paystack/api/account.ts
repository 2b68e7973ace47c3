// What Paystack's routes share: what is stored of a transaction, the usual fields, errors and lists.
import * as v from 'valibot';
import { isJsonObject, tryParseJson } from '../../../platform/json.js';
import {
  type Listing,
  type ProblemKind,
  type ProviderAccount,
  ProviderError,
  type Records,
  RequestProblem,
  type StandInReply,
  type StandInRequest,
  type Transaction,
  badField,
  field,
  fromCents,
  jsonReply,
  listingOf,
  randomAlphanumeric,
  randomDigits,
  readFields,
  testAmount,
} from '../../../sandbox/stand-ins/toolkit.js';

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
  /** For the type `authorization`, this is the card's code. */
  accountNumber: v.string(),
  bankCode: v.string(),
  bankName: v.optional(v.string()),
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
    /** The authorization code of a saved card that was charged. */
    savedCode: v.optional(v.string()),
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

export type DetailsOf<Kind extends Details['kind']> = Extract<Details, { kind: Kind }>;
type OfKind<Kind extends Details['kind']> = Transaction<DetailsOf<Kind>>;
export type Payment = OfKind<'transaction'>;
export type Refund = OfKind<'refund'>;
export type Transfer = OfKind<'transfer'>;

export const newNumber = (): string => randomDigits(10);
export const newCode = (prefix = ''): string => prefix + randomAlphanumeric(15);

/** `status: true` says only that the request was taken. The payment's own status is in `data`. */
export function success(message: string, data: unknown, status = 200): StandInReply {
  return jsonReply({ status: true, message, data }, status);
}

const NEXT_STEPS = {
  validation_error: 'Correct the request, and send it again.',
  api_error: 'Try again later.',
};

export function paystackError(
  code: string,
  message: string,
  status = 400,
  type: keyof typeof NEXT_STEPS = 'validation_error',
): ProviderError {
  const meta = { nextStep: NEXT_STEPS[type] };
  return new ProviderError(jsonReply({ status: false, message, meta, type, code }, status));
}

const VALIDATION_CODES: Partial<Record<ProblemKind, string>> = {
  unreadable: 'invalid_params',
  invalid_field: 'invalid_params',
  missing_field: 'missing_params',
};

/** Paystack has words of its own for these two fields. */
const FIELD_ERRORS = new Map<string, [code: string, message: string]>([
  ['invalid_field amount', ['invalid_amount', 'Invalid Amount Sent']],
  ['missing_field amount', ['invalid_amount', 'Invalid Amount Sent']],
  ['invalid_field email', ['invalid_email_address', 'Invalid Email Address Passed']],
  ['missing_field email', ['missing_params', 'Email Address is required']],
]);

export function errorReply({ kind, message, status, field }: RequestProblem): StandInReply {
  if (kind === 'no_credential' || kind === 'bad_credential')
    return paystackError('invalid_Key', `Invalid key. ${message}`, status).reply;
  const [code, words] = FIELD_ERRORS.get(`${kind} ${field}`) ?? [VALIDATION_CODES[kind], message];
  if (code) return paystackError(code, words, status).reply;
  const otherCode = kind === 'insufficient_funds' ? 'insufficient_balance' : 'unknown';
  return paystackError(otherCode, message, status, 'api_error').reply;
}

export function notFound(what: string, id: string): ProviderError {
  return paystackError('not_found', `${what} not found`, 404).because(
    `This account has no ${what.toLowerCase()} ${id}.`,
  );
}

export function checkCode(typed: string, right: string, whose: string): void {
  if (typed === right) return;
  const reason = `A ${whose}'s code is ${right}.`;
  throw paystackError('invalid_otp', 'The OTP is not correct').because(reason, 'otp');
}

export function authenticate(request: Request): void {
  const key = request.requireCredential(request.bearerToken());
  if (key.startsWith('sk_') || key === request.onlyKey) return;
  const problem = key.startsWith('pk_') ? 'This is a public key' : 'This is no Paystack key';
  const message = `${problem}. Send the secret key, which starts with sk_test_.`;
  throw new RequestProblem('bad_credential', message, { field: 'Authorization' });
}

export type Request = StandInRequest<Details>;

export const CURRENCIES = ['NGN', 'GHS', 'KES', 'XOF', 'ZAR', 'USD'] as const;

export const PHONE_PATTERN = /^\+?\d{8,15}$/;

/** Takes minor units. Even XOF, which has no cents, is sent multiplied by 100. */
export const minorAmount = field.numberLike(
  /^[1-9]\d{0,13}$/,
  'a whole number of minor units, above 0',
);

export const email = v.pipe(
  field.text(),
  v.regex(/^[^\s@,]+@([^\s@,.]+\.)+[^\s@,.]{2,}$/, 'Input should be an email address'),
  v.check((address) => !/\.test$/i.test(address), 'Paystack takes no address that ends in .test'),
);

export const reference = field.optional(
  v.pipe(
    field.nonEmpty(100),
    v.regex(/^[\w.=-]+$/, 'Input should have only letters, digits and - . = _'),
  ),
);

/** Paystack also takes an object as JSON text, and gives it back as an object. */
export const metadata = field.optional(
  v.pipe(
    v.unknown(),
    v.transform((value) => {
      const parsed = typeof value === 'string' ? tryParseJson(value) : undefined;
      return isJsonObject(parsed) ? parsed : value;
    }),
    field.jsonText,
  ),
);

export const Profile = v.object({
  first_name: field.optionalText,
  last_name: field.optionalText,
  phone: field.optionalText,
  metadata,
});
export type Customer = v.InferOutput<typeof Profile> & { email: string };

export function supportedCurrency(
  currency: string,
  supported: readonly string[] = CURRENCIES,
): string {
  if (supported.includes(currency)) return currency;
  throw paystackError('unsupported_currency', 'Currency not supported by merchant').because(
    `The currency is ${currency}, but only ${supported.join(', ')} can be used here.`,
    'currency',
  );
}

/** Which currencies work depends on the merchant's account, so another one is only a warning. */
export function warnOfCurrency(request: Request, currency: string): void {
  const own = request.account.setting('currency');
  if (currency === own) return;
  request.warn(
    `Paystack refuses ${currency} unless your account has it, and this one has ${own}. If yours does, run: zerofee sandbox configure paystack currency=${currency}`,
  );
}

/** Turns minor units into the engine's amount. A test amount passes in any currency. */
export function amountIn(currency: string, sentAmount: string): string {
  if (currency !== 'XOF' || sentAmount.endsWith('00') || testAmount(sentAmount))
    return fromCents(sentAmount);
  const message = `XOF has no cents, but is sent multiplied by 100. For ${sentAmount} XOF, send ${sentAmount}00.`;
  throw badField(message, 'amount');
}

const secretKeysOf = (account: Account): Records<string> => account.records('key', v.string());

/** Returns the key that signs this request's webhooks, and keeps it for `trigger`. */
export function saveSecretKey(request: Request): string {
  const key = request.requireCredential(request.bearerToken());
  secretKeysOf(request.account).put('latest', key);
  return key;
}

export function latestSecretKey(account: Account): string | undefined {
  return secretKeysOf(account).get('latest');
}

const DEFAULT_PAGE_SIZE = 50;
const MAX_PAGE_SIZE = 1000;

const count = field.optional(field.wholeNumber(1, 1_000_000));

/** A cursor says how many items are left from its place, so new items at the top don't move it. */
const cursor = field.optional(
  v.pipe(
    field.text(),
    v.transform((text) => Buffer.from(text, 'base64url').toString()),
    v.regex(/^left:\d{1,9}$/, "Input should be a cursor from an earlier reply's meta"),
    v.transform((text) => Number(text.slice('left:'.length))),
  ),
);
const cursorAt = (left: number): string => Buffer.from(`left:${left}`).toString('base64url');

const Paging = v.object({
  // Paystack's docs spell it in both ways.
  perPage: count,
  per_page: count,
  page: count,
  use_cursor: field.optionalText,
  next: cursor,
  previous: cursor,
});

export const TimeRange = v.object(field.timeRange);

/** Pages by number or, with `use_cursor`, by a cursor. `totals` join only a numbered page's `meta`. */
export function listReply<Item>(
  { query }: Request,
  message: string,
  listing: Listing<Item>,
  show: (item: Item) => object,
  totals: () => object = () => ({}),
): StandInReply {
  const { total } = listing;
  const { page = 1, next, previous, ...paging } = readFields(Paging, query);
  const perPage = Math.min(paging.perPage ?? paging.per_page ?? DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);
  const pageAt = (offset: number, limit: number, meta: object): StandInReply =>
    jsonReply({ status: true, message, data: listing.slice(offset, limit).map(show), meta });
  if (!/^(true|1)$/i.test(paging.use_cursor ?? '')) {
    const [skipped, pageCount] = [(page - 1) * perPage, Math.ceil(total / perPage)];
    return pageAt(skipped, perPage, { total, ...totals(), skipped, perPage, page, pageCount });
  }
  const place = Math.max(0, total - (next ?? previous ?? total));
  const goesBack = next === undefined && previous !== undefined;
  const [start, end] = goesBack ? [Math.max(0, place - perPage), place] : [place, place + perPage];
  return pageAt(start, end - start, {
    next: end < total ? cursorAt(total - end) : null,
    previous: start > 0 ? cursorAt(total - start) : null,
    perPage,
  });
}

export function listRecords<Item extends { createdAt: number }>(
  { query }: Request,
  records: Records<Item>,
): Listing<Item> {
  const { from = 0, to = Infinity } = readFields(TimeRange, query);
  const total = records.count();
  if (from === 0 && to === Infinity)
    return { total, slice: (offset, limit) => records.slice(offset, limit) };
  const all = records.slice(0, total);
  return listingOf(all.filter(({ createdAt }) => createdAt >= from && createdAt <= to));
}
