// The page at `authorization_url`, and the routes that start a payment there and read payments back.
import * as v from 'valibot';
import { tryParseJson } from '../../../platform/json.js';
import {
  CODE_FORM,
  FormFieldError,
  type HostedPage,
  LABELS,
  MERCHANT_NAME,
  type PageForm,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  type Transaction,
  type Translated,
  addAmounts,
  field,
  isKind,
  listTransactions,
  listingRoute,
  readFields,
  route,
  toCents,
  withQuery,
} from '../../../sandbox/stand-ins/toolkit.js';
import { CODE_STAGE, OPERATORS, TEST_CARDS, minorUnits } from '../payloads.js';
import {
  type Account,
  type Details,
  type Method,
  PHONE_PATTERN,
  type Payment,
  type Request,
  TimeRange,
  listReply,
  newCode,
  notFound,
  paystackError,
  success,
} from './account.js';
import { customerKey } from './customers.js';
import {
  PaymentFields,
  RIGHT_CODE,
  afterCode,
  asPayment,
  getPayment,
  paymentJson,
  paymentStatus,
  requestPayment,
  startAttempt,
} from './payments.js';

const PAGE_PATH = '/checkout';

const CHANNEL_LABELS = new Map<string, Translated | string>([
  ['card', LABELS.card],
  ['bank', { en: 'Bank account', fr: 'Compte bancaire' }],
  ['bank_transfer', { en: 'Bank transfer', fr: 'Virement bancaire' }],
  ['ussd', 'USSD'],
  ['qr', 'QR'],
  ['eft', 'EFT'],
]);

const grouped = (card: string): string => card.replace(/\d{4}(?=\d)/g, '$&\u00a0');

const CARD_HINT = {
  en: `Use the test card ${grouped(TEST_CARDS.succeeds)}, or ${grouped(TEST_CARDS.isDeclined)} to be declined.`,
  fr: `Utilisez la carte de test ${grouped(TEST_CARDS.succeeds)}, ou ${grouped(TEST_CARDS.isDeclined)} pour un refus.`,
};
const CARD_NUMBER = { en: 'Card number', fr: 'Numéro de carte' };
const EITHER_NUMBER = { en: 'Card or phone number', fr: 'Numéro de carte ou de téléphone' };

/** Lists the ways to pay. Mobile money has an option for each operator of the currency. */
function optionsFor(
  currency: string,
  channels: readonly string[] = ['card', 'mobile_money'],
): { value: string; label: Translated | string }[] {
  const wallets = [...OPERATORS]
    .filter(([, { currencies, isApiOnly }]) => currencies.includes(currency) && !isApiOnly)
    .map(([value, { name }]) => ({ value, label: name }));
  const others = [...CHANNEL_LABELS]
    .filter(([channel]) => channels.includes(channel))
    .map(([value, label]) => ({ value, label }));
  return channels.includes('mobile_money') ? [...others, ...wallets] : others;
}

function formOf({ status, stage, currency, details }: Payment): PageForm | undefined {
  if (stage === CODE_STAGE) return CODE_FORM;
  if (status !== 'pending') return undefined;
  const options = optionsFor(currency, details.channels);
  const hasCard = options.some(({ value }) => value === 'card');
  const hasWallet = options.some(({ value }) => OPERATORS.has(value));
  const method = { name: 'method', label: LABELS.method, options };
  if (!hasCard && !hasWallet) return { fields: [method] };
  const number = {
    name: 'number',
    label: hasCard && hasWallet ? EITHER_NUMBER : hasCard ? CARD_NUMBER : LABELS.phone,
    type: 'tel',
    optional: options.some(({ value }) => value !== 'card' && !OPERATORS.has(value)),
  } as const;
  return { note: hasCard ? CARD_HINT : undefined, fields: [method, number] };
}

function readMethod(choice: string, typed: string): Method {
  const number = typed.replace(/[\s().-]/g, '');
  if (OPERATORS.has(choice)) {
    if (!PHONE_PATTERN.test(number)) throw new FormFieldError('number', LABELS.badPhone);
    return { channel: 'mobile_money', operator: choice, number };
  }
  if (choice !== 'card') return { channel: choice };
  // Only a test card is taken, so that a real one is never stored.
  if (!Object.values(TEST_CARDS).includes(number))
    throw new FormFieldError('number', {
      en: 'Enter a test card.',
      fr: 'Saisissez une carte de test.',
    });
  return { channel: choice, number };
}

const CancelAction = v.object({ cancel_action: field.webUrl });

function returnUrlOf({ id, status, details }: Payment): string | undefined {
  const metadata = tryParseJson(details.metadata ?? '');
  if (status === 'cancelled' && v.is(CancelAction, metadata)) return metadata.cancel_action;
  return details.callbackUrl && withQuery(details.callbackUrl, { trxref: id, reference: id });
}

export const checkoutPage: HostedPage<Details> = {
  path: `${PAGE_PATH}/:id`,
  view(accessCode, account) {
    const payment = account.findBy('accessCode', accessCode);
    if (!isKind(payment, 'transaction')) return undefined;
    const { status, amount, currency, details } = payment;
    const url = returnUrlOf(payment);
    return {
      transaction: status === 'cancelled' ? { ...payment, reason: null } : payment,
      // Only a test amount can have cents in XOF.
      amount: currency === 'XOF' ? amount.replace(/\.\d+$/, '') : amount,
      merchant: MERCHANT_NAME,
      description: details.email,
      form: formOf(payment),
      returnTo: url ? { url } : undefined,
    };
  },
  canCancel: true,
  submit(accessCode, { method: choice = '', number = '', code }, account) {
    const payment = asPayment(account.findBy('accessCode', accessCode));
    const sentAmount = toCents(payment.amount);
    if (code === undefined) {
      const method = readMethod(choice, number);
      const details = { ...payment.details, method };
      account.change(payment, { ...startAttempt(method, sentAmount), details });
    } else if (code === RIGHT_CODE) account.change(payment, afterCode(sentAmount));
    else throw new FormFieldError('code', LABELS.wrongCode);
  },
};

const SOURCE = { type: 'api', source: 'merchant_api', identifier: null, entry_point: 'charge' };

const Initialize = v.object({
  ...PaymentFields.entries,
  callback_url: field.optional(field.webUrl),
  channels: field.optional(v.pipe(v.array(field.nonEmpty()), v.maxLength(20))),
});

function initialize(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(Initialize);
  const { channels, callback_url: callbackUrl, currency = account.setting('currency') } = fields;
  const accessCode = newCode();
  const { id } = requestPayment(
    request,
    { ...fields, currency },
    { channels, callbackUrl },
    { keys: { accessCode } },
  );
  if (optionsFor(currency, channels).length === 0) {
    throw paystackError('invalid_params', 'No active channel to process transaction').because(
      `None of these channels takes ${currency}.`,
      'channels',
    );
  }
  return success('Authorization URL created', {
    authorization_url: account.urlOf(`${PAGE_PATH}/${accessCode}`),
    access_code: accessCode,
    reference: id,
  });
}

/** The routes that list and fetch give a plan and a source, where `verify` gives null. */
function listedJson(account: Account, found: Transaction<Details>): object {
  const payment = asPayment(found);
  const metadata = field.storedJson(payment.details.metadata) ?? null;
  return { ...paymentJson(account, payment), plan: {}, metadata, source: SOURCE };
}

function list(request: Request): StandInReply {
  const { account, query } = request;
  const { status, amount, channel, customer_code: code } = query;
  const customer = code ? customerKey(code) : query.customer;
  const key = customer ? (['customer', customer] as const) : undefined;
  const filter = { ...readFields(TimeRange, query), kind: 'transaction', key };
  const fits = (payment: Payment): boolean =>
    (!amount || toCents(payment.amount) === amount) &&
    (!channel || (payment.details.method?.channel ?? 'card') === channel) &&
    (!status || paymentStatus(account, payment) === status);
  const isNarrowed = [status, amount, channel].some(Boolean);
  const listing = listTransactions(
    account,
    filter,
    isNarrowed ? (each) => fits(asPayment(each)) : undefined,
  );
  const totals = (): object => {
    const amounts = isNarrowed
      ? listing.slice(0, Infinity).map((each) => each.amount)
      : account.amounts(filter);
    return { total_volume: minorUnits(amounts.reduce((sum, each) => addAmounts(sum, each), '0')) };
  };
  return listReply(
    request,
    'Transactions retrieved',
    listing,
    (each) => listedJson(account, each),
    totals,
  );
}

export const TRANSACTION_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/transaction/initialize', initialize),
  route('GET', '/transaction/verify/:reference', (request) => {
    const payment = getPayment(request.account, request.param('reference'));
    return success('Verification successful', paymentJson(request.account, payment));
  }),
  listingRoute('/transaction', list),
  route('GET', '/transaction/:id', (request) => {
    const id = request.param('id');
    if (id === 'totals' || id === 'export')
      throw new RequestProblem('not_implemented', `The sandbox has no route GET ${request.path}.`);
    const payment = request.account.findBy('transactionId', id);
    if (!payment) throw notFound('Transaction', id);
    return success('Transaction retrieved', listedJson(request.account, payment));
  }),
];
