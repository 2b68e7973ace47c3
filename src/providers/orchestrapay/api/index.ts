// A stand-in for Orchestrapay's payout API.
import { STATUS_CODES } from 'node:http';
import { type StandIn, fromMinutes, jsonReply } from '../../../sandbox/stand-ins/toolkit.js';
import { Details, PAYOUT_KIND, PAYOUT_ROUTE, callbacks, trigger } from './payouts.js';
import { RECIPIENT_ROUTE } from './recipients.js';

export const standIn: StandIn<Details> = {
  name: 'orchestrapay',
  title: 'Orchestrapay',
  details: Details,
  kinds: { payout: PAYOUT_KIND },
  routes: [RECIPIENT_ROUTE, PAYOUT_ROUTE],
  // Orchestrapay says that it retries until it gets a 200, and not how often.
  delivery: {
    retryDelaysMs: fromMinutes(1, 5, 15, 60, 240, 720, 1440),
    accepts: '200',
  },
  triggerTypes: ['payout.pending', 'payout.success', 'payout.canceled'],
  authenticate: (request) => void request.requireCredential(request.bearerToken()),
  errorReply({ status, message, field }) {
    if (status === 401) return jsonReply({ message: 'Unauthorized', statusCode: status }, status);
    const error = STATUS_CODES[status];
    // The message is a list when a field is wrong, and a string otherwise.
    return jsonReply({ message: field ? [message] : message, error, statusCode: status }, status);
  },
  callbacks,
  trigger,
};
