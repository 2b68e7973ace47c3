// A stand-in for CinetPay's Checkout v2: its errors, routes and notices. The newer API is in version-1.ts.
import * as v from 'valibot';
import { isJsonObject } from '../../../platform/json.js';
import {
  type Callback,
  type ProblemKind,
  type ProviderAccount,
  type RequestProblem,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  badField,
  compareAmounts,
  countDecimals,
  field,
  formBody,
  fromMinutes,
  jsonReply,
  missingField,
  randomDigits,
  randomHex,
  refuseUnset,
  route,
  sha256Hex,
  testAmount,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';
import { SAMPLE, cinetpay, noticeFields } from '../webhook.js';
import {
  type Account,
  CHANNELS,
  CURRENCIES,
  Details,
  PAGE_PATH,
  PAYMENT_KIND,
  type Payment,
  type Phone,
  checkJson,
  failureWithCode,
  methodCodeOf,
  methodsFor,
  paymentPage,
  readPhone,
  sitesOf,
  stateOf,
} from './payment.js';
import {
  VERSION_1_CURRENCIES,
  VERSION_1_ROUTES,
  version1Callbacks,
  version1ErrorReply,
} from './version-1.js';

const UNKNOWN_ERROR = { code: '624', status: 400, message: 'UNKNOWN_ERROR' };

/** The codes are CinetPay's. No source gives their HTTP statuses, so those are ours. */
const ERRORS: Record<string, { code: string; status: number; message?: string }> = {
  INCORRECT_SETTINGS: { code: '606', status: 400 },
  MINIMUM_REQUIRED_FIELDS: { code: '608', status: 400 },
  AUTH_NOT_FOUND: { code: '609', status: 401 },
  ERROR_SITE_ID_NOTVALID: { code: '613', status: 400 },
  NOT_FOUND: { ...UNKNOWN_ERROR, status: 404 },
  ABONNEMENT_OR_TRANSACTIONS_EXPIRED: { code: '625', status: 403 },
  ERROR_AMOUNT_TOO_LOW: { code: '641', status: 400 },
  ERROR_AMOUNT_TOO_HIGH: { code: '642', status: 400 },
};

const NAMES_BY_PROBLEM: Partial<Record<ProblemKind, string>> = {
  no_credential: 'AUTH_NOT_FOUND',
  bad_credential: 'AUTH_NOT_FOUND',
  unreadable: 'MINIMUM_REQUIRED_FIELDS',
  missing_field: 'MINIMUM_REQUIRED_FIELDS',
  invalid_field: 'MINIMUM_REQUIRED_FIELDS',
};

/** Returns an `api_response_id`, which is the time in seconds with four decimals. */
function responseId(account: ProviderAccount): string {
  return `${Math.floor(account.now() / 1000)}.${randomDigits(4)}`;
}

function checkoutErrorReply(problem: RequestProblem, { account }: StandInRequest): StandInReply {
  const name = problem.code ?? NAMES_BY_PROBLEM[problem.kind] ?? 'UNKNOWN_ERROR';
  const { code, status, message = name } = ERRORS[name] ?? UNKNOWN_ERROR;
  const body = { code, message, description: problem.message };
  return jsonReply({ ...body, api_response_id: responseId(account) }, status);
}

const LIMITS: Record<string, { min: string; max?: string }> = {
  XOF: { min: '100', max: '2000000' },
  XAF: { min: '100' },
};

/** The page offers a card only when the request has all of these. */
const CARD_FIELDS = [
  'customer_name',
  'customer_surname',
  'customer_email',
  'customer_phone_number',
  'customer_address',
  'customer_city',
  'customer_country',
  'customer_state',
  'customer_zip_code',
];

const NewPayment = v.looseObject({
  site_id: field.nonEmpty(),
  transaction_id: field.nonEmpty(),
  amount: field.amount,
  currency: field.oneOf(CURRENCIES),
  description: field.nonEmpty(1000),
  notify_url: field.optional(field.webUrl),
  return_url: field.webUrl,
  channels: field.optional(field.oneOf(CHANNELS)),
  lang: field.optional(
    v.pipe(field.text(), v.toLowerCase(), v.picklist(['fr', 'en'], 'Input should be fr or en')),
  ),
  metadata: field.optional(field.nonEmpty(2000)),
  invoice_data: field.optional(
    // PHP writes an empty object as an empty list.
    v.custom(
      (value) => (isJsonObject(value) || Array.isArray(value)) && Object.keys(value).length <= 3,
      'Input should be an object with at most 3 keys',
    ),
  ),
  lock_phone_number: v.optional(v.unknown()),
  customer_phone_number: field.optionalText,
});
type NewPayment = v.InferOutput<typeof NewPayment>;

const Check = v.object({
  site_id: field.nonEmpty(),
  transaction_id: field.optionalText,
  token: field.optionalText,
  payment_token: field.optionalText,
});

function checkAmount({ amount, currency }: NewPayment): void {
  if (testAmount(amount)) return;
  if (currency === 'USD' && countDecimals(amount) > 2)
    throw badField('amount must have at most two decimals.', 'amount');
  if (currency !== 'USD' && !/^\d*[05]$/.test(withDecimals(amount, 0)))
    throw badField('amount must be a whole number, and a multiple of 5.', 'amount');
  const { min = amount, max = amount } = LIMITS[currency] ?? {};
  if (compareAmounts(amount, min) < 0)
    throw badField(`The smallest amount is ${min} ${currency}.`, 'amount', 'ERROR_AMOUNT_TOO_LOW');
  if (compareAmounts(amount, max) > 0)
    throw badField(`The largest amount is ${max} ${currency}.`, 'amount', 'ERROR_AMOUNT_TOO_HIGH');
}

function lockedPhoneOf(fields: NewPayment): Phone | undefined {
  const { lock_phone_number: lock, customer_phone_number: typed = '', currency } = fields;
  // A form has no booleans.
  if (lock !== true && lock !== 'true' && lock !== '1') return undefined;
  const phone = readPhone(typed, currency);
  if (phone) return phone;
  throw badField(
    'lock_phone_number needs a valid customer_phone_number.',
    'customer_phone_number',
    'UNKNOWN_ERROR',
  );
}

/** Throws unless the page will have a method to offer. */
function readChannel(fields: NewPayment): Pick<Details, 'channel' | 'offersCard'> {
  const { channels: channel = 'ALL', currency } = fields;
  const missing = CARD_FIELDS.filter((name) => !fields[name]);
  const offersCard = missing.length === 0;
  if (methodsFor(currency, channel, offersCard).length > 0) return { channel, offersCard };
  throw channel === 'CREDIT_CARD'
    ? missingField(`A card payment needs ${missing.join(', ')}.`, missing[0])
    : badField(`The channel ${channel} has no method for ${currency}.`, 'channels');
}

function createPayment(request: StandInRequest<Details>): StandInReply {
  const { account } = request;
  const fields = request.fields(NewPayment);
  const { transaction_id: id, site_id: siteId, amount, currency, description, metadata } = fields;
  checkAmount(fields);
  refuseUnset(siteId, 'site_id', 'site_id');
  if (/[#/$_&]/.test(description))
    request.warn("CinetPay's guide says to keep #, /, $, _ and & out of the description.");
  if (account.find(id, 'payment'))
    throw badField('This transaction_id has been used already.', 'transaction_id', 'UNKNOWN_ERROR');
  const token = randomHex(64);
  account.create({
    id,
    kind: 'payment',
    direction: 'in',
    amount: withDecimals(amount, 0),
    currency,
    keys: { token },
    details: {
      token,
      siteId,
      description,
      metadata,
      ...readChannel(fields),
      notifyUrl: fields.notify_url,
      returnUrl: fields.return_url,
      language: fields.lang,
      lockedPhone: lockedPhoneOf(fields),
    },
  });
  sitesOf(account).put('latest', { siteId, notifyUrl: fields.notify_url });
  // The code says 201, inside an HTTP 200.
  return jsonReply({
    code: '201',
    message: 'CREATED',
    description: 'Transaction created with success',
    data: { payment_token: token, payment_url: account.urlOf(`${PAGE_PATH}/${token}`) },
    api_response_id: responseId(account),
  });
}

function checkPayment(request: StandInRequest<Details>): StandInReply {
  const { account } = request;
  const fields = request.fields(Check);
  const { transaction_id: id, token = fields.payment_token } = fields;
  if (id === undefined && token === undefined)
    throw missingField('transaction_id or token is required.', 'transaction_id');
  const payment =
    id === undefined ? account.findBy('token', token ?? '') : account.find(id, 'payment');
  if (!payment) throw badField('There is no such transaction.', 'transaction_id', 'NOT_FOUND');
  if (payment.details.siteId !== fields.site_id && !payment.details.isTriggered)
    throw badField('The transaction has another site_id.', 'site_id', 'ERROR_SITE_ID_NOTVALID');
  return jsonReply({ ...checkJson(payment), api_response_id: responseId(account) });
}

export const CHECKOUT_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/v2/payment', createPayment),
  route('POST', '/v2/payment/check', checkPayment),
];

const TYPES: Record<string, string> = {
  ACCEPTED: 'payment.accepted',
  REFUSED: 'payment.refused',
  WAITING_FOR_CUSTOMER: 'payment.waiting',
};

function checkoutCallbacks(payment: Payment, before: Payment | undefined): Callback[] {
  const { notifyUrl: url, isTriggered } = payment.details;
  const type = TYPES[stateOf(payment).status];
  const isWanted = url !== undefined || isTriggered;
  if (type === undefined || !isWanted || payment.status === before?.status) return [];
  const notice = { type, url, body: formBody(noticeOf(payment)) };
  const isFirst = before?.status !== 'processing';
  return isFirst ? [{ type: 'probe', role: 'probe', method: 'GET', url }, notice] : [notice];
}

function noticeOf(payment: Payment): Record<string, string> {
  const { status, message } = stateOf(payment);
  return noticeFields({
    ...payment,
    ...payment.details,
    phone: payment.details.phone,
    signature: sha256Hex(payment.details.token),
    method: methodCodeOf(payment),
    message: status === 'WAITING_FOR_CUSTOMER' ? status : message,
  });
}

export function trigger(type: string, account: Account): void {
  const token = randomHex(64);
  const { amount, currency, ...sample } = SAMPLE;
  const site = sitesOf(account).get('latest');
  const ending = type === 'payment.accepted' ? 'completed' : 'cancelled';
  account.create({
    id: `ORDER-${randomDigits(9)}`,
    kind: 'payment',
    direction: 'in',
    amount,
    currency,
    status: type === 'payment.waiting' ? 'processing' : ending,
    phone: `+${sample.phone.prefix}${sample.phone.number}`,
    prompt: { sender: 'MTN MoMo' },
    keys: { token },
    details: { ...sample, ...site, token, channel: 'ALL', offersCard: false, isTriggered: true },
  });
}

const ACCOUNT_ERRORS = [
  'AUTH_NOT_FOUND',
  'ERROR_SITE_ID_NOTVALID',
  'INCORRECT_SETTINGS',
  'ABONNEMENT_OR_TRANSACTIONS_EXPIRED',
] as const;

const Credentials = v.object({ apikey: field.nonEmpty() });

function authenticate(request: StandInRequest<Details>): void {
  request.requireCredential(request.fields(Credentials).apikey);
  const chosen = request.account.setting('account_error');
  const error = ACCOUNT_ERRORS.find((name) => name === chosen);
  if (error) throw badField("The sandbox's account_error setting is on.", '', error);
}

export const standIn: StandIn<Details> = {
  name: 'cinetpay',
  title: 'CinetPay',
  details: Details,
  kinds: { payment: PAYMENT_KIND, transfer: PAYMENT_KIND },
  routes: [...CHECKOUT_ROUTES, ...VERSION_1_ROUTES],
  pages: [paymentPage],
  settings: {
    account_error: {
      summary:
        'Refuses every request with that error. In the newer API it refuses the login, which is all that NOT_ALLOWED does',
      values: ['none', ...ACCOUNT_ERRORS, 'NOT_ALLOWED'],
    },
    currency: { summary: "The account's currency in the newer API", values: VERSION_1_CURRENCIES },
  },
  // CinetPay says that notices repeat, and not when.
  delivery: { retryDelaysMs: fromMinutes(1, 5, 15), accepts: '200' },
  takesForms: true,
  audit: {
    amount: '5000',
    currency: 'XOF',
    phone: '2250707123400',
    payments: {
      starts: ['prompt', 'page'],
      returnParameters: ['transaction_id', 'token'],
      otherCurrencies: ['GNF', 'XOF'],
      // Version 1 never says how much was paid.
      fixedPriceAt: '/v1/payment',
    },
    payouts: {},
    statusRequests: { path: '/v*/payment/*' },
    secretFields: ['notify_token'],
  },
  liveCredential: /^sk_live_/,
  credentials: { fields: ['api_password'] },
  triggerTypes: cinetpay.types,
  authenticate,
  errorReply: (problem, request) =>
    (request.path.startsWith('/v1/') ? version1ErrorReply : checkoutErrorReply)(problem, request),
  callbacks: (payment, before) =>
    payment.details.version1 ? version1Callbacks(payment) : checkoutCallbacks(payment, before),
  trigger,
  resolve: (payment, change, account) =>
    account.change(payment, { ...change, reason: failureWithCode(change.reason) ?? change.reason }),
};
