// A stand-in for Yala's payout API.
import { type StandIn, fromMinutes } from '../../../sandbox/stand-ins/toolkit.js';
import { yala } from '../webhook.js';
import { errorReply } from './errors.js';
import { Details, PAYOUT_KIND, PAYOUT_ROUTES, callbacks, trigger } from './payouts.js';
import { QUOTE_ROUTES } from './quotes.js';
import { SUBSCRIPTION_ROUTES } from './subscriptions.js';

const BASE_PATH = '/v1/payout-api';

export const standIn: StandIn<Details> = {
  name: 'yala',
  title: 'Yala',
  details: Details,
  kinds: { payout: PAYOUT_KIND },
  routes: [...QUOTE_ROUTES, ...PAYOUT_ROUTES, ...SUBSCRIPTION_ROUTES].map((route) => ({
    ...route,
    path: BASE_PATH + route.path,
  })),
  settings: {
    follow: {
      summary: "Which of Yala's pages to follow where they disagree",
      values: ['guide', 'reference'],
    },
  },
  // Yala lists five waits but only five attempts, so the last wait is left out.
  delivery: { retryDelaysMs: fromMinutes(1, 5, 15, 60), accepts: '2xx' },
  audit: {
    amount: '20000',
    currency: 'NGN',
    phone: '2348031234500',
    payouts: {},
    statusRequests: { method: 'GET' },
  },
  triggerTypes: yala.types,
  authenticate: (request) => void request.requireCredential(request.header('x-api-key')),
  errorReply,
  callbacks,
  trigger,
};
