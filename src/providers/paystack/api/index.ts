// A stand-in for Paystack's transactions, charges, refunds and transfers.
import { paystack } from '../webhook.js';
import type { StandIn } from '../../../sandbox/stand-ins/toolkit.js';
import { CHARGE_ROUTES } from './charge-routes.js';
import { Details } from './details.js';
import { KINDS } from './outcomes.js';
import { checkoutPage } from './page.js';
import { RECIPIENT_ROUTE } from './recipients.js';
import { REFUND_ROUTES } from './refunds.js';
import { errorReply } from './replies.js';
import { CURRENCIES } from './requests.js';
import { TRANSACTION_ROUTES } from './transaction-routes.js';
import { TRANSFER_ROUTES } from './transfers.js';
import { trigger } from './trigger.js';
import { callbacks } from './webhooks.js';

const HOUR_MS = 3_600_000;

export const standIn: StandIn<Details> = {
  name: 'paystack',
  title: 'Paystack',
  details: Details,
  kinds: KINDS,
  routes: [
    ...TRANSACTION_ROUTES,
    ...CHARGE_ROUTES,
    ...REFUND_ROUTES,
    RECIPIENT_ROUTE,
    ...TRANSFER_ROUTES,
  ],
  pages: [checkoutPage],
  settings: {
    currency: { summary: 'The currency of a request that names none', values: CURRENCIES },
    transfer_otp: { summary: 'Makes each transfer wait for a code', values: ['off', 'on'] },
    refunds: {
      summary: 'The state that a refund reaches',
      values: ['processed', 'needs-attention'],
    },
  },
  // This is test mode's schedule: every hour, for ten hours.
  delivery: { retryDelaysMs: Array.from({ length: 10 }, () => HOUR_MS), accepts: '200' },
  liveCredential: /^[sp]k_live_/,
  takesForms: true,
  triggerTypes: paystack.types,
  authenticate: (request) => void request.requireCredential(request.bearerToken()),
  errorReply,
  callbacks,
  trigger,
};
