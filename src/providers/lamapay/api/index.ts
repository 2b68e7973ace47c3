// A stand-in for Lamapay's payouts and their hosted form.
import { lamapay } from '../webhook.js';
import { type StandIn, fromMinutes } from '../../../sandbox/stand-ins/toolkit.js';
import { errorReply } from './errors.js';
import { formPage } from './page.js';
import { Details, KINDS, callbacks, trigger } from './payment.js';
import { ROUTES } from './routes.js';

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
  triggerTypes: lamapay.types,
  authenticate: (request) => void request.requireCredential(request.bearerToken()),
  errorReply,
  callbacks,
  trigger,
};
