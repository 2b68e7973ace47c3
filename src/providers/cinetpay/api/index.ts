// A stand-in for CinetPay's Checkout API, version 2.
import * as v from 'valibot';
import { cinetpay } from '../webhook.js';
import {
  type StandIn,
  type StandInRequest,
  field,
  fromMinutes,
} from '../../../sandbox/stand-ins/toolkit.js';
import { ROUTES, callbacks, Refusal, errorReply, trigger } from './checkout.js';
import { Details, PAYMENT_KIND, failureWithCode } from './payment.js';
import { paymentPage } from './page.js';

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
  if (error) throw new Refusal(error, "The sandbox's account_error setting is on.");
}

export const standIn: StandIn<Details> = {
  name: 'cinetpay',
  title: 'CinetPay',
  details: Details,
  kinds: { payment: PAYMENT_KIND },
  routes: ROUTES,
  pages: [paymentPage],
  settings: {
    account_error: {
      summary: 'Refuses every request with that error',
      values: ['none', ...ACCOUNT_ERRORS],
    },
  },
  // CinetPay says that notices repeat, and not when.
  delivery: { retryDelaysMs: fromMinutes(1, 5, 15), accepts: '200' },
  takesForms: true,
  triggerTypes: cinetpay.types,
  authenticate,
  errorReply,
  callbacks,
  trigger,
  resolve: (payment, change, account) =>
    account.change(payment, { ...change, reason: failureWithCode(change.reason) ?? change.reason }),
};
