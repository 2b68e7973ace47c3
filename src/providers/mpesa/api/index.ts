// A stand-in for Daraja, Safaricom's API for M-Pesa.
import { mpesa } from '../webhook.js';
import type { StandIn } from '../../../sandbox/stand-ins/toolkit.js';
import { TOKEN_ROUTE, authenticate } from './access.js';
import { B2C_ROUTES, b2cCallbacks } from './b2c.js';
import { C2B_ROUTES, VALIDATION_TIMEOUT_MS, c2bCallbacks, onValidationAnswer } from './c2b.js';
import { errorReply } from './errors.js';
import { Details } from './payment.js';
import { KINDS } from './results.js';
import { STK_ROUTES, stkCallbacks } from './stk.js';
import { trigger } from './trigger.js';

export const standIn: StandIn<Details> = {
  name: 'mpesa',
  title: 'M-Pesa',
  details: Details,
  kinds: KINDS,
  routes: [TOKEN_ROUTE, ...STK_ROUTES, ...C2B_ROUTES, ...B2C_ROUTES],
  // These are what Safaricom would decide for an account, and how the customer behaves.
  settings: {
    customer: {
      summary: '`waits` leaves a push on the test phone. After 1 min it fails with 1037',
      values: ['approves', 'waits'],
    },
    subscriber_lock: {
      summary: 'Refuses a push to a number that has a prompt open, for up to 1 min',
      values: ['on', 'off'],
    },
    pending_query: {
      summary: 'How a query reports a pending push: as a 500, or as 4999 in a 200',
      values: ['error', '4999'],
    },
    validation: {
      summary: 'Asks the ValidationURL before a C2B payment completes',
      values: ['off', 'on'],
    },
    url_rules: {
      summary: '`live` registers C2B URLs only once, and refuses words such as `mpesa` in them',
      values: ['sandbox', 'live'],
    },
    earlier_tokens: {
      summary: 'Whether a new token voids the earlier ones of its consumer key',
      values: ['void', 'valid'],
    },
    gateway: {
      summary: 'Refuses every call but the token, with 500.003.02 or 500.003.03',
      values: ['open', 'busy', 'spike_arrest', 'over_quota'],
    },
  },
  delivery: { retryDelaysMs: [], accepts: '2xx', timeoutMs: VALIDATION_TIMEOUT_MS },
  triggerTypes: mpesa.types,
  authenticate,
  errorReply,
  callbacks(payment, _before, account) {
    if (payment.kind === 'stk') return stkCallbacks(payment);
    return payment.kind === 'c2b' ? c2bCallbacks(payment, account) : b2cCallbacks(payment, account);
  },
  onAnswer: onValidationAnswer,
  trigger,
};
