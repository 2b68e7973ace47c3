// 0fee's own API. docs/sandbox-api.md says which parts are published, and which are our choice.
import {
  SAMPLE_KIND,
  type StandIn,
  type StandInRoute,
  type TransactionKind,
  fromMinutes,
  jsonReply,
} from '../../../sandbox/stand-ins/toolkit.js';
import { sign } from '../../signing/signature.js';
import { COUNTRY_LIST, CURRENCY_LIST } from './catalogue.js';
import { checkoutPage } from './checkout/page.js';
import { eventRoutes } from './event-routes.js';
import { merchantJson, paymentRoutes } from './payment-routes.js';
import {
  hasPublishableKey,
  reply,
  requireSecretKey,
  Details,
  eventsFor,
  planOf,
  refund,
  requireOpen,
  anyKeyRoute,
} from './payment.js';

const PAYMENT: TransactionKind = {
  reasons: {
    declined_by_customer: 'The customer declined the payment.',
    insufficient_funds: "The customer's balance is too low.",
  },
  defaultReasons: { failed: 'declined_by_customer', cancelled: null, expired: null },
  takesAnyReason: true,
  declinedAs: 'failed',
  reversible: true,
};

export const standIn: StandIn<Details> = {
  name: 'zerofee',
  title: '0fee',
  details: Details,
  kinds: { payment: PAYMENT, [SAMPLE_KIND]: PAYMENT },
  keepsNoBalance: true,
  routes: [
    ...paymentRoutes,
    ...eventRoutes,
    listRoute('countries', COUNTRY_LIST),
    listRoute('currencies', CURRENCY_LIST),
  ],
  hasEveryRoute: true,
  pages: [checkoutPage],
  delivery: { retryDelaysMs: fromMinutes(1, 5, 30, 120, 480, 1440), accepts: '2xx' },
  authenticate: requireSecretKey,
  errorReply({ kind, status, message, field }) {
    if (kind === 'idempotency_conflict') return jsonReply({ error: kind, message }, status);
    if (field === 'Idempotency-Key')
      return jsonReply(
        { detail: [{ loc: ['header', field], msg: message, type: 'value_error' }] },
        422,
      );
    if (kind === 'unreadable' && status !== 413)
      return jsonReply({ detail: [{ loc: ['body'], msg: message, type: 'json_invalid' }] }, 422);
    return jsonReply({ detail: message }, status);
  },
  callbacks: eventsFor,
  sign: ({ body }, secret) => [['X-ZeroFee-Signature', sign({ payload: body, secret })]],
  resolve(payment, change, account) {
    if (change.status === 'refunded') return refund(account, payment);
    // One that is left processing still expires.
    const plan = payment.kind === SAMPLE_KIND ? [] : planOf(payment.details, account.now());
    return account.change(requireOpen(payment), { ...change, plan });
  },
  describe: merchantJson,
  audit: {
    amount: '5000',
    currency: 'XOF',
    phone: '2250709757200',
    payments: {
      starts: ['prompt', 'page'],
      returnOf: ({ status, details }) => {
        const url = status === 'completed' ? details.success_url : details.cancel_url;
        return url === null ? undefined : { url };
      },
      otherCurrencies: ['GNF', 'XOF'],
      mayBeRefunded: true,
    },
    statusRequests: { method: 'GET' },
  },
  // Its samples come from `POST /v1/webhooks/test`.
  triggerTypes: [],
  trigger: () => undefined,
};

/** The items end up under `data` for both kinds of key. */
function listRoute(name: string, items: readonly unknown[]): StandInRoute<Details> {
  return anyKeyRoute('GET', `/v1/${name}`, (request) =>
    reply(request, hasPublishableKey(request) ? items : { data: items }),
  );
}
