// Payments: by a link to a page, or by a mobile-money charge. Each attempt is a charge of its own.
import * as v from 'valibot';
import { decimalsOf } from '../../../payments/money.js';
import {
  CODE_FORM,
  type FormField,
  FormFieldError,
  type HostedPage,
  JsonNumber,
  LABELS,
  MERCHANT_NAME,
  type PageForm,
  type ProviderError,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  type Step,
  type Transaction,
  type TransactionChange,
  badField,
  countDecimals,
  defaultPlan,
  field,
  isKind,
  listingRoute,
  multiplyAmount,
  randomHex,
  readField,
  route,
  subtractAmounts,
  testAmount,
  timeoutPlan,
  withQuery,
} from '../../../sandbox/stand-ins/toolkit.js';
import { chargeJson, chargeStatus } from '../payloads.js';
import {
  type Details,
  type OfKind,
  type Request,
  currency,
  flutterwaveError,
  listReply,
  newId,
  success,
} from './account.js';

export type Charge = OfKind<'charge'>;

const PAGE_PATH = '/v3/hosted/pay';
const CODE_STAGE = 'otp';
const RIGHT_CODE = '123456';
const SENDER = 'Flutterwave';

/** Flutterwave's fees differ by country and method. The stand-in has one rate. */
const FEE_RATE = '0.014';
const CODE_LIFETIME_MS = 10 * 60_000;
const NUMBERS_THAT_FAIL = ['233121212121', '233010101011', '121212121'];

interface Wallet {
  currencies: readonly string[];
  paymentType: string;
  /** Whether the customer must go to a page and type a code there. */
  redirects?: boolean;
}

/** Lists the kinds of mobile money by the `type` in a charge's query. */
const WALLETS = new Map<string, Wallet>([
  ['mpesa', { currencies: ['KES'], paymentType: 'mpesa' }],
  ['mobile_money_franco', { currencies: ['XOF', 'XAF'], paymentType: 'mobilemoneysn' }],
  ['mobile_money_tanzania', { currencies: ['TZS'], paymentType: 'mobilemoneytz' }],
  ['mobile_money_ghana', { currencies: ['GHS'], paymentType: 'mobilemoneygh', redirects: true }],
  ['mobile_money_uganda', { currencies: ['UGX'], paymentType: 'mobilemoneyug', redirects: true }],
  ['mobile_money_rwanda', { currencies: ['RWF'], paymentType: 'mobilemoneyrw', redirects: true }],
  ['mobile_money_zambia', { currencies: ['ZMW'], paymentType: 'mobilemoneyzm', redirects: true }],
]);

const email = field.textLike(/^[^\s@]+@[^\s@]+\.[^\s@]+$/, 'an email address');

const Order = v.object({
  tx_ref: field.nonEmpty(100),
  amount: field.amount,
  currency: field.optional(currency),
  redirect_url: field.optional(field.webUrl),
  meta: field.optional(field.jsonText),
});
const NewLink = v.object({
  ...Order.entries,
  redirect_url: field.webUrl,
  customer: v.object({
    email,
    name: field.optionalText,
    phone_number: field.optionalText,
    phonenumber: field.optionalText,
  }),
  // PHP writes an empty object as a list.
  customizations: v.fallback(field.optional(v.object({ title: field.optionalText })), undefined),
  payment_plan: field.optionalText,
  subaccounts: field.optional(v.unknown()),
});
const WalletCharge = v.object({
  ...Order.entries,
  currency,
  email,
  phone_number: v.pipe(
    field.nonEmpty(),
    v.regex(/^\+?\d{6,20}$/, 'Input should be a phone number'),
  ),
  fullname: field.optionalText,
  country: field.optionalText,
  order_id: field.optionalText,
});

/** Plans what happens once the customer has done their part. */
function endingPlan(amount: string, phone = ''): Step[] {
  return defaultPlan(
    amount,
    NUMBERS_THAT_FAIL.includes(phone.replace('+', '')) ? 'declined' : undefined,
  );
}

/** Flutterwave knows nothing of a link until someone begins to pay it. */
export function hasBegun({ status, details }: Charge): boolean {
  return details.paymentType !== undefined || !['pending', 'cancelled', 'expired'].includes(status);
}

function createCharge(
  request: Request,
  order: v.InferOutput<typeof Order>,
  given: Pick<Charge['details'], 'customer' | 'paymentType' | 'title'>,
  state: TransactionChange<Details> = {},
): { charge: Charge; link: string } {
  const { account } = request;
  const { tx_ref: reference, amount, currency = 'NGN', redirect_url: redirectUrl, meta } = order;
  if (account.listBy('tx_ref', reference).some(({ status }) => status === 'completed'))
    request.warn(
      `The tx_ref ${reference} has been paid, and can be paid again. Give each payment its own.`,
    );
  if (countDecimals(amount) > decimalsOf(currency) && !testAmount(amount))
    throw badField(`An amount in ${currency} can't have so many decimals.`, 'amount');
  const token = randomHex(20);
  const charge = account.create({
    ...state,
    id: newId(),
    kind: 'charge',
    direction: 'in',
    amount,
    fee: multiplyAmount(amount, FEE_RATE, 2),
    currency,
    keys: { tx_ref: reference, token },
    details: { ...given, kind: 'charge', reference, redirectUrl, meta },
  });
  return { charge: asCharge(charge, reference), link: account.urlOf(`${PAGE_PATH}/${token}`) };
}

function createLink(request: Request): StandInReply {
  const fields = request.fields(NewLink);
  const { email, name, phonenumber, phone_number: phone = phonenumber } = fields.customer;
  for (const ignored of ['payment_plan', 'subaccounts'] as const) {
    if (fields[ignored] !== undefined)
      request.warn(
        `The sandbox ignores ${ignored}. Flutterwave refuses one that your account doesn't have.`,
      );
  }
  const given = { customer: { email, name, phone }, title: fields.customizations?.title };
  return success('Hosted Link', { link: createCharge(request, fields, given).link });
}

function chargeWallet(request: Request): StandInReply {
  const type = readField('type', field.nonEmpty(), request.query.type);
  const wallet = WALLETS.get(type);
  if (!wallet) {
    const message = `The sandbox's POST /v3/charges takes only the types ${[...WALLETS.keys()].join(', ')}.`;
    throw new RequestProblem('not_implemented', message, { field: 'type' });
  }
  const fields = request.fields(WalletCharge);
  const { amount, currency, email, phone_number: phone, fullname: name } = fields;
  if (!wallet.currencies.includes(currency))
    throw badField(`The type ${type} takes only ${wallet.currencies.join(' or ')}.`, 'currency');
  const isFranco = type === 'mobile_money_franco';
  if (isFranco && !fields.country)
    request.warn(`Flutterwave's SDK requires country for ${currency}.`);
  if (currency === 'RWF' && !fields.order_id)
    request.warn("Flutterwave's SDK requires order_id for RWF.");
  const waitsForCode = {
    stage: CODE_STAGE,
    prompt: { sender: SENDER, code: RIGHT_CODE },
    plan: testAmount(amount) === 'stays_pending' ? [] : timeoutPlan(CODE_LIFETIME_MS),
  };
  const waits = wallet.redirects
    ? waitsForCode
    : { prompt: { sender: SENDER }, plan: endingPlan(amount, phone) };
  const given = { customer: { email, name, phone }, paymentType: wallet.paymentType };
  const { charge, link } = createCharge(request, fields, given, {
    status: 'processing',
    phone,
    ...waits,
  });
  // These replies have no `data`, so the app knows only its own tx_ref.
  if (wallet.redirects)
    return success('Charge initiated', undefined, {
      authorization: { redirect: link, mode: 'redirect' },
    });
  const meta = isFranco ? { authorization: { mode: 'callback', redirect_url: null } } : undefined;
  return success(
    'Charge initiated',
    { ...chargeJson(charge), fraud_status: 'ok', charge_type: 'normal' },
    meta,
  );
}

export function asCharge(found: Transaction<Details> | undefined, id: string): Charge {
  if (isKind(found, 'charge')) return found;
  throw noTransaction(`This account has no transaction ${id}.`);
}

function noTransaction(reason: string): ProviderError {
  return flutterwaveError('No transaction was found for this id').because(reason);
}

function verifiedJson(charge: Charge): object {
  const { amount, fee, status, details } = charge;
  const settled = status === 'completed' ? new JsonNumber(subtractAmounts(amount, fee)) : null;
  return {
    ...chargeJson(charge),
    meta: field.storedJson(details.meta) ?? null,
    amount_settled: settled,
  };
}

function verify(found: Transaction<Details> | undefined, id: string): StandInReply {
  const charge = asCharge(found, id);
  if (!hasBegun(charge)) throw noTransaction(`Nobody has begun to pay the link of ${id}.`);
  return success('Transaction fetched successfully', verifiedJson(charge));
}

function verifyByReference({ account, query }: Request): StandInReply {
  const reference = readField('tx_ref', field.nonEmpty(), query.tx_ref);
  const attempts = account.listBy('tx_ref', reference).filter((each) => isKind(each, 'charge'));
  const { id = '' } =
    attempts.find(({ status }) => status === 'completed') ??
    attempts.find(hasBegun) ??
    attempts[0] ??
    {};
  return verify(account.find(id, 'charge'), reference);
}

function list(request: Request): StandInReply {
  const { tx_ref: reference, status, currency, customer_email: email } = request.query;
  return listReply(request, 'Transactions fetched', {
    kind: 'charge',
    key: reference ? ['tx_ref', reference] : undefined,
    keep: (charge) =>
      hasBegun(charge) &&
      (!status || chargeStatus(charge) === status) &&
      (!currency || charge.currency === currency) &&
      (!email || charge.details.customer.email === email),
    show: verifiedJson,
  });
}

export const CHARGE_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/v3/payments', createLink),
  route('POST', '/v3/charges', chargeWallet),
  route('GET', '/v3/transactions/:id/verify', (request) =>
    verify(request.account.find(request.param('id'), 'charge'), request.param('id')),
  ),
  route('GET', '/v3/transactions/verify_by_reference', verifyByReference),
  listingRoute('/v3/transactions', list),
];

const MOBILE_MONEY = { en: 'Mobile money', fr: 'Argent mobile' };
const BANK_TRANSFER = { en: 'Bank transfer', fr: 'Virement bancaire' };

function walletTypeOf(currency: string): string | undefined {
  return [...WALLETS.values()].find(({ currencies }) => currencies.includes(currency))?.paymentType;
}

/** It asks for no card number, so that a real one is never typed. */
function formOf({ status, stage, currency, details }: Charge): PageForm | undefined {
  if (stage === CODE_STAGE) return CODE_FORM;
  if (status !== 'pending') return undefined;
  const wallet = walletTypeOf(currency);
  const other = wallet
    ? { value: wallet, label: MOBILE_MONEY }
    : { value: 'bank_transfer', label: BANK_TRANSFER };
  const method = {
    name: 'method',
    label: LABELS.method,
    options: [{ value: 'card', label: LABELS.card }, other],
  };
  const phone: FormField = {
    name: 'phone',
    label: LABELS.phone,
    type: 'tel',
    value: details.customer.phone,
    optional: true,
  };
  return { fields: wallet ? [method, phone] : [method] };
}

function returnUrlOf(charge: Charge): string | undefined {
  const { redirectUrl, reference } = charge.details;
  if (redirectUrl === undefined) return undefined;
  if (!hasBegun(charge)) return withQuery(redirectUrl, { status: 'cancelled', tx_ref: reference });
  return withQuery(redirectUrl, {
    status: chargeStatus(charge),
    tx_ref: reference,
    transaction_id: charge.id,
  });
}

export const paymentPage: HostedPage<Details> = {
  path: `${PAGE_PATH}/:id`,
  view(token, account) {
    const charge = account.findBy('token', token);
    if (!isKind(charge, 'charge')) return undefined;
    const url = returnUrlOf(charge);
    return {
      transaction: hasBegun(charge) ? charge : { ...charge, reason: null },
      merchant: charge.details.title ?? MERCHANT_NAME,
      reference: charge.details.reference,
      form: formOf(charge),
      returnTo: url ? { url } : undefined,
    };
  },
  submit(token, { method: paymentType, phone: typed = '', code }, account) {
    const charge = asCharge(account.findBy('token', token), token);
    const { amount, currency, details } = charge;
    if (code !== undefined) {
      if (code !== RIGHT_CODE) throw new FormFieldError('code', LABELS.wrongCode);
      account.change(charge, {
        stage: null,
        prompt: null,
        plan: endingPlan(amount, details.customer.phone),
      });
      return;
    }
    const phone =
      paymentType === walletTypeOf(currency) ? typed.replace(/[\s().-]/g, '') : undefined;
    if (phone !== undefined && !/^\+?\d{8,15}$/.test(phone))
      throw new FormFieldError('phone', LABELS.badPhone);
    const customer = { ...details.customer, phone: phone ?? details.customer.phone };
    account.change(charge, {
      status: 'processing',
      phone,
      prompt: phone === undefined ? null : { sender: SENDER },
      plan: endingPlan(amount, phone),
      details: { ...details, paymentType, customer },
    });
  },
  canCancel: true,
};
