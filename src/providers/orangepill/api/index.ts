// A stand-in for Orangepill's payout API.
import { orangepill } from '../webhook.js';
import { type StandIn, jsonReply } from '../../../sandbox/stand-ins/toolkit.js';
import { Details, PAYOUT_KIND, PAYOUT_ROUTE, callbacks, trigger } from './payouts.js';
import { SETUP_ROUTES } from './setup-routes.js';

export const standIn: StandIn<Details> = {
  name: 'orangepill',
  title: 'Orangepill',
  details: Details,
  kinds: { payout: PAYOUT_KIND },
  routes: [...SETUP_ROUTES, PAYOUT_ROUTE],
  // The guide gives no retry rule and no form for errors, so both are ours.
  delivery: { retryDelaysMs: [], accepts: '2xx' },
  errorReply: ({ status, kind, message }) =>
    jsonReply({ code: status, type: kind.toUpperCase(), message }, status),
  triggerTypes: orangepill.types,
  authenticate: (request) => void request.requireCredential(request.header('x-api-key')),
  callbacks,
  trigger,
  // The stage counts the failovers so far, and must outlast a change that the user asks for.
  resolve: (payout, change, account) => account.change(payout, { ...change, stage: payout.stage }),
};
