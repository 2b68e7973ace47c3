// The routes that start a payment at the page, and that read payments back.
import * as v from 'valibot';
import {
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  type Transaction,
  addAmounts,
  field,
  listTransactions,
  listingRoute,
  readFields,
  route,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import { minorUnits } from '../payloads.js';
import {
  type Account,
  type Details,
  type Payment,
  type Request,
  newCode,
  notFound,
  paystackError,
  success,
} from './account.js';
import { customerKey } from './customers.js';
import { TimeRange, listReply } from './lists.js';
import { PAGE_PATH, optionsFor } from './page.js';
import {
  PaymentFields,
  asPayment,
  getPayment,
  paymentJson,
  paymentStatus,
  requestPayment,
} from './payments.js';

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
