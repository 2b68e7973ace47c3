// A stand-in for CinetPay's Checkout v2, and for its newer API.
import * as v from 'valibot';
import {
  type StandIn,
  type StandInRequest,
  badField,
  field,
  fromMinutes,
} from '../../../sandbox/stand-ins/toolkit.js';
import { cinetpay } from '../webhook.js';
import { CHECKOUT_ROUTES, checkoutCallbacks, checkoutErrorReply, trigger } from './checkout.js';
import { Details, PAYMENT_KIND, failureWithCode, paymentPage } from './payment.js';
import {
  VERSION_1_CURRENCIES,
  VERSION_1_ROUTES,
  version1Callbacks,
  version1ErrorReply,
} from './version-1.js';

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
