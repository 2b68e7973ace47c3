// A checkout's life. A failed attempt does not end it: it stays open until it is paid or expires.
import * as v from 'valibot';
import { wasPaid } from '../../../payments/statuses.js';
import type { JsonObject } from '../../../platform/json.js';
import {
  type Callback,
  FormFieldError,
  type HostedPage,
  LABELS,
  MERCHANT_NAME,
  type PageForm,
  RequestProblem,
  type StandInRoute,
  type Step,
  type TransactionChange,
  defaultPlan,
  emptyReply,
  field,
  randomAlphanumeric,
  readField,
  route,
  subtractAmounts,
  testAmount,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import { SPACED_JSON_BODY } from '../../samples/body-formats.js';
import {
  COMPLETED,
  FAILED,
  LIFETIME_MS,
  SAMPLE_URLS,
  checkoutJson,
  errorJson,
  eventOf,
  failureFor,
} from '../webhook.js';
import {
  type Account,
  CURRENCY,
  type Details,
  MOBILE_PATTERN,
  type Request,
  type WaveTransaction,
  feeFor,
  listByClientReference,
  mobile,
  readJson,
  reply,
  waveError,
  wholeAmount,
} from './account.js';

const PAGE_PATH = '/c';

const NewSession = v.strictObject({
  amount: wholeAmount,
  currency: v.literal(CURRENCY, `Input should be ${CURRENCY}`),
  success_url: field.httpsUrl,
  error_url: field.httpsUrl,
  client_reference: field.optionalText,
  restrict_payer_mobile: field.optional(mobile),
  aggregated_merchant_id: field.optionalText,
  // Clients that follow Wave's earlier docs send these two.
  enforce_payer_mobile: field.optional(mobile),
  override_business_name: field.optionalText,
});

function createCheckout(
  account: Account,
  fields: v.InferOutput<typeof NewSession>,
): WaveTransaction {
  const { amount, currency, client_reference: clientReference } = fields;
  const transactionId = `T${randomAlphanumeric(10).toUpperCase()}`;
  return account.create({
    id: `cos-${randomAlphanumeric(13)}`,
    kind: 'checkout',
    direction: 'in',
    amount,
    fee: feeFor(amount),
    currency,
    plan: expiryPlan(account, account.now()),
    keys: { transactionId, checkoutReference: clientReference },
    details: {
      clientReference,
      aggregatedMerchantId: fields.aggregated_merchant_id,
      checkout: {
        successUrl: fields.success_url,
        errorUrl: fields.error_url,
        onlyPayer: fields.restrict_payer_mobile ?? fields.enforce_payer_mobile,
        transactionId,
      },
    },
  });
}

function expiryPlan(account: Account, createdAt: number): Step[] {
  return timeoutPlan(createdAt + LIFETIME_MS - account.now());
}

function shown(account: Account, checkout: WaveTransaction): JsonObject {
  return checkoutJson(checkout, account.urlOf(PAGE_PATH));
}

function webhook(type: string, data: JsonObject): Callback {
  const text = SPACED_JSON_BODY.print(eventOf(type, data));
  return { type, body: { contentType: 'application/json', text } };
}

/** Wave sends nothing for an expiry, a refund or a payout. `failAttempt` sends the other event. */
export function callbacks(
  transaction: WaveTransaction,
  _before: unknown,
  account: Account,
): Callback[] {
  const isNewlyPaid = transaction.kind === 'checkout' && transaction.status === 'completed';
  return isNewlyPaid ? [webhook(COMPLETED, shown(account, transaction))] : [];
}

function failAttempt(account: Account, checkout: WaveTransaction, code: string): WaveTransaction {
  const reopened = account.change(checkout, {
    status: 'pending',
    prompt: null,
    plan: expiryPlan(account, checkout.createdAt),
    details: { ...checkout.details, lastError: code },
  });
  // Wave may send no more than this, so a handler can't count on `client_reference`.
  const data = { id: checkout.id, last_payment_error: errorJson(code) };
  account.send(webhook(FAILED, data), reopened);
  return reopened;
}

function whyAttemptFails({ amount, details }: WaveTransaction, mobile: string): string | undefined {
  const { onlyPayer = mobile } = details.checkout ?? {};
  if (mobile !== onlyPayer) return 'payer-mobile-mismatch';
  const asked = testAmount(amount);
  if (asked === undefined) return failureFor('checkout', mobile);
  return asked === 'fails' ? 'insufficient-funds' : undefined;
}

/** Tries to pay a checkout from the wallet with that number. */
function attemptPayment(
  account: Account,
  checkout: WaveTransaction,
  mobile: string,
): WaveTransaction {
  const failure = whyAttemptFails(checkout, mobile);
  if (failure !== undefined) return failAttempt(account, checkout, failure);
  const { amount, createdAt } = checkout;
  const plan = testAmount(amount) ? expiryPlan(account, createdAt) : defaultPlan(amount);
  return account.change(checkout, {
    status: 'processing',
    phone: mobile,
    prompt: { sender: 'Wave' },
    plan,
  });
}

/** Turns a failure that a person asks for into a failed attempt, and keeps the checkout's expiry. */
export function resolve(
  transaction: WaveTransaction,
  change: TransactionChange<Details>,
  account: Account,
): WaveTransaction {
  const { status, reason = 'payment-failure' } = change;
  if (transaction.kind !== 'checkout') return account.change(transaction, change);
  if (status === 'failed' || status === 'cancelled')
    return failAttempt(account, transaction, reason);
  return account.change(transaction, {
    ...change,
    plan: expiryPlan(account, transaction.createdAt),
  });
}

export function trigger(type: string, account: Account): void {
  const checkout = createCheckout(account, {
    amount: '5000',
    currency: CURRENCY,
    client_reference: `ORDER-${randomAlphanumeric(8).toUpperCase()}`,
    success_url: SAMPLE_URLS.successUrl,
    error_url: SAMPLE_URLS.errorUrl,
  });
  if (type === COMPLETED) account.change(checkout, { status: 'completed' });
  else failAttempt(account, checkout, 'insufficient-funds');
}

function orNotFound(checkout: WaveTransaction | undefined): WaveTransaction {
  if (checkout) return checkout;
  throw waveError(404, 'checkout-session-not-found', 'There is no such checkout session.');
}

const checkoutInPath = (request: Request): WaveTransaction =>
  orNotFound(request.account.find(request.param('id'), 'checkout'));

const PATH = '/v1/checkout/sessions';

export const CHECKOUT_ROUTES: StandInRoute<Details>[] = [
  route('POST', PATH, (request) => {
    const { account } = request;
    return reply(shown(account, createCheckout(account, readJson(request, NewSession))));
  }),
  route('GET', PATH, ({ account, query }) => {
    const id = readField('transaction_id', field.nonEmpty(), query.transaction_id);
    const found = account.findBy('transactionId', id);
    return reply(shown(account, orNotFound(found && wasPaid(found) ? found : undefined)));
  }),
  route('GET', `${PATH}/search`, (request) => {
    const found = listByClientReference('checkoutReference', request);
    return reply({ result: found.map((checkout) => shown(request.account, checkout)) });
  }),
  route('GET', `${PATH}/:id`, (request) => reply(shown(request.account, checkoutInPath(request)))),
  route('POST', `${PATH}/:id/expire`, (request) => {
    const checkout = checkoutInPath(request);
    if (checkout.endedAt !== null)
      throw new RequestProblem(
        'wrong_state',
        'The checkout session is already complete or expired.',
      );
    request.account.change(checkout, { status: 'expired' });
    return emptyReply(200);
  }),
  route('POST', `${PATH}/:id/refund`, (request) => {
    const { account } = request;
    const checkout = checkoutInPath(request);
    if (checkout.status === 'refunded') return emptyReply(200);
    if (!wasPaid(checkout))
      throw waveError(400, 'checkout-refund-failed', 'The checkout session has not been paid.');
    if (!account.canPay(subtractAmounts(checkout.amount, checkout.fee), CURRENCY))
      throw waveError(400, 'checkout-refund-failed', "The business's balance is too low.");
    account.change(checkout, { status: 'refunded' });
    return emptyReply(200);
  }),
];

function formOf(lastError: string | undefined): PageForm {
  const failure = {
    en: `The last attempt failed (${lastError ?? ''}). You can try again.`,
    fr: `La dernière tentative a échoué (${lastError ?? ''}). Vous pouvez réessayer.`,
  };
  return {
    title: { en: 'Pay from your wallet', fr: 'Payez avec votre portefeuille' },
    note: lastError === undefined ? undefined : failure,
    fields: [{ name: 'phone', label: LABELS.phone, type: 'tel', example: '+221 76 111 00 00' }],
  };
}

export const checkoutPage: HostedPage<Details> = {
  path: `${PAGE_PATH}/:id`,
  view(id, account) {
    const transaction = account.find(id, 'checkout');
    const { checkout, lastError, clientReference } = transaction?.details ?? {};
    if (!transaction || !checkout) return undefined;
    return {
      // The page shows the last attempt's error, since an expiry has no code of its own.
      transaction: { ...transaction, reason: wasPaid(transaction) ? null : (lastError ?? null) },
      merchant: MERCHANT_NAME,
      reference: clientReference,
      form: transaction.status === 'pending' ? formOf(lastError) : undefined,
      returnTo: { url: wasPaid(transaction) ? checkout.successUrl : checkout.errorUrl },
    };
  },
  submit(id, { phone = '' }, account) {
    const mobile = phone.replace(/[\s().-]/g, '').replace(/^00/, '+');
    if (!MOBILE_PATTERN.test(mobile)) throw new FormFieldError('phone', LABELS.badPhone);
    const checkout = account.find(id, 'checkout');
    if (checkout) attemptPayment(account, checkout, mobile);
  },
  canCancel: true,
};
