// The form at a payment's `url`, where a recipient says where the money should go.
import {
  type HostedPage,
  LABELS,
  type PageForm,
  defaultPlan,
  withQuery,
} from '../../../sandbox/stand-ins/toolkit.js';
import { methodsFor } from './methods.js';
import { type Details, PAGE_PATH, type Payment } from './payment.js';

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

export const formPage: HostedPage<Details> = {
  path: `${PAGE_PATH}/:id`,
  summary: 'The form at `url`',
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
