// A stand-in for Yala's payout API.
import { yala } from '../webhook.js';
import { type StandIn, fromMinutes } from '../../../sandbox/stand-ins/toolkit.js';
import { errorReply } from './errors.js';
import { PAYOUT_ROUTES } from './payout-routes.js';
import { Details, PAYOUT_KIND } from './payout.js';
import { SUBSCRIPTION_ROUTES } from './subscriptions.js';
import { callbacks, trigger } from './webhooks.js';

const BASE_PATH = '/v1/payout-api';

export const standIn: StandIn<Details> = {
  name: 'yala',
  title: 'Yala',
  details: Details,
  kinds: { payout: PAYOUT_KIND },
  routes: [...PAYOUT_ROUTES, ...SUBSCRIPTION_ROUTES].map((route) => ({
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
  triggerTypes: yala.types,
  authenticate: (request) => void request.requireCredential(request.header('x-api-key')),
  errorReply,
  callbacks,
  trigger,
};
