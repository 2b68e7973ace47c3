// A stand-in for Lamapay's payouts and their hosted form.
import {
  type HostedPage,
  LABELS,
  type PageForm,
  type StandIn,
  defaultPlan,
  fromMinutes,
  withQuery,
} from '../../../sandbox/stand-ins/toolkit.js';
import { lamapay } from '../webhook.js';
import {
  Details,
  KINDS,
  PAGE_PATH,
  type Payment,
  ROUTES,
  callbacks,
  errorReply,
  methodsFor,
  trigger,
} from './payments.js';

const PAYOUT_WORDS = {
  title: { en: 'Where should the money go?', fr: 'Où envoyer l’argent\u00a0?' },
  button: { en: 'Receive the money', fr: 'Recevoir l’argent' },
};
const PAYOUT_METHOD = { en: 'Payout method', fr: 'Moyen de versement' };
const ACCOUNT = { en: 'Account or phone number', fr: 'Numéro de compte ou de téléphone' };

function formOf({ kind, amount, currency, details }: Payment): PageForm {
  const isPayout = kind === 'payout';
  const options = methodsFor(amount, currency).map(({ name, label }) => ({ value: name, label }));
  return {
    ...(isPayout && PAYOUT_WORDS),
    fields: [
      { name: 'method', label: isPayout ? PAYOUT_METHOD : LABELS.method, options },
      { name: 'name', label: LABELS.name, value: details.customerName },
      { name: 'account', label: ACCOUNT },
    ],
  };
}

const formPage: HostedPage<Details> = {
  path: `${PAGE_PATH}/:id`,
  view(id, account) {
    const payment = account.find(id);
    if (!payment) return undefined;
    const { description, redirectUrl } = payment.details;
    return {
      // The guide names no reason for a failure.
      transaction: { ...payment, reason: null },
      description,
      form: payment.status === 'pending' ? formOf(payment) : undefined,
      returnTo: redirectUrl ? { url: withQuery(redirectUrl, { paymentId: id }) } : undefined,
    };
  },
  // No reply shows what the recipient typed, so it is not kept.
  submit(id, _values, account) {
    const payment = account.find(id);
    if (payment)
      account.change(payment, { status: 'processing', plan: defaultPlan(payment.amount) });
  },
};

export const standIn: StandIn<Details> = {
  name: 'lamapay',
  title: 'Lamapay',
  details: Details,
  kinds: KINDS,
  routes: ROUTES,
  pages: [formPage],
  // The guide gives no retry rule.
  delivery: { retryDelaysMs: fromMinutes(1, 10, 60), accepts: '2xx' },
  liveCredential: /^tk_(live|prod)_/,
  audit: {
    amount: '50',
    currency: 'EUR',
    phone: '33612345600',
    payments: { starts: ['page'], returnParameters: ['paymentId'] },
    payouts: {},
    statusRequests: { method: 'GET' },
  },
  triggerTypes: lamapay.types,
  authenticate: (request) => void request.requireCredential(request.bearerToken()),
  errorReply,
  callbacks,
  trigger,
};
