// A stand-in for Wave's checkout and payout APIs.
import {
  type StandIn,
  type StandInRequest,
  fromMinutes,
} from '../../../sandbox/stand-ins/toolkit.js';
import { KINDS, wave } from '../webhook.js';
import { Details, errorReply, waveError } from './account.js';
import { CHECKOUT_ROUTES, callbacks, checkoutPage, resolve, trigger } from './checkouts.js';
import { PAYOUT_ROUTES } from './payouts.js';

function authenticate(request: StandInRequest<Details>): void {
  const header = request.header('authorization');
  if (header === undefined)
    throw waveError(401, 'missing-auth-header', 'The request has no Authorization header.');
  if (!/^Bearer( +\S+)?$/i.test(header))
    throw waveError(401, 'invalid-auth', 'The Authorization header must be Bearer and a key.');
  request.requireCredential(request.bearerToken());
  const error = request.account.setting('key_error');
  if (error !== 'none') throw waveError(401, error, "The sandbox's key_error setting is on.");
}

export const standIn: StandIn<Details> = {
  name: 'wave',
  title: 'Wave',
  details: Details,
  kinds: KINDS,
  routes: [...CHECKOUT_ROUTES, ...PAYOUT_ROUTES],
  pages: [checkoutPage],
  settings: {
    key_error: {
      summary: 'Refuses every key with that error',
      values: ['none', 'no-matching-api-key', 'api-key-revoked'],
    },
  },
  // Wave tries for three days. The waits within them are ours.
  delivery: {
    retryDelaysMs: fromMinutes(1, 5, 30, 84, 240, ...Array.from({ length: 11 }, () => 360)),
    accepts: '2xx',
    timeoutMs: 5000,
  },
  audit: {
    amount: '5000',
    currency: 'XOF',
    phone: '221761234500',
    payments: { starts: ['page'] },
    payouts: { isSilent: true },
    statusRequests: { method: 'GET' },
  },
  triggerTypes: wave.types,
  authenticate,
  errorReply,
  callbacks,
  trigger,
  resolve,
};
