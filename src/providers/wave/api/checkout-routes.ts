import {
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  emptyReply,
  field,
  readField,
  subtractAmounts,
} from '../../../sandbox/stand-ins/toolkit.js';
import { NewSession, checkoutJson, createCheckout, isPaid } from './checkouts.js';
import {
  CURRENCY,
  type Details,
  type Request,
  type WaveTransaction,
  listByClientReference,
} from './details.js';
import { reply, waveError } from './replies.js';

function orNotFound(checkout: WaveTransaction | undefined): WaveTransaction {
  if (checkout) return checkout;
  throw waveError(404, 'checkout-session-not-found', 'There is no such checkout session.');
}

const checkoutInPath = (request: Request): WaveTransaction =>
  orNotFound(request.account.find(request.param('id'), 'checkout'));

const PATH = '/v1/checkout/sessions';

export const CHECKOUT_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: PATH,
    summary: 'Makes a checkout, which lives for 30 minutes',
    handle(request: Request): StandInReply {
      const { account } = request;
      return reply(checkoutJson(account, createCheckout(account, request.fields(NewSession))));
    },
  },
  {
    method: 'GET',
    path: PATH,
    summary: 'Gives the checkout with a `transaction_id`',
    handle({ account, query }: Request): StandInReply {
      const id = readField('transaction_id', field.nonEmpty(), query.transaction_id);
      const found = account.findBy('transactionId', id);
      return reply(checkoutJson(account, orNotFound(found && isPaid(found) ? found : undefined)));
    },
  },
  {
    method: 'GET',
    path: `${PATH}/search`,
    summary: 'Lists the checkouts with a `client_reference`',
    unconfirmed: 'The newest is first',
    handle(request: Request): StandInReply {
      const found = listByClientReference('checkoutReference', request);
      return reply({ result: found.map((checkout) => checkoutJson(request.account, checkout)) });
    },
  },
  {
    method: 'GET',
    path: `${PATH}/:id`,
    summary: 'Gives the checkout',
    handle: (request) => reply(checkoutJson(request.account, checkoutInPath(request))),
  },
  {
    method: 'POST',
    path: `${PATH}/:id/expire`,
    summary: 'Ends an open checkout',
    unconfirmed: "The 409's code",
    handle(request: Request): StandInReply {
      const checkout = checkoutInPath(request);
      if (checkout.endedAt !== null)
        throw new RequestProblem(
          'wrong_state',
          'The checkout session is already complete or expired.',
        );
      request.account.change(checkout, { status: 'expired' });
      return emptyReply(200);
    },
  },
  {
    method: 'POST',
    path: `${PATH}/:id/refund`,
    summary: 'Refunds the whole amount, once',
    unconfirmed: 'The checkout looks the same afterwards',
    handle(request: Request): StandInReply {
      const { account } = request;
      const checkout = checkoutInPath(request);
      if (checkout.status === 'refunded') return emptyReply(200);
      if (!isPaid(checkout))
        throw waveError(400, 'checkout-refund-failed', 'The checkout session has not been paid.');
      if (!account.canPay(subtractAmounts(checkout.amount, checkout.fee), CURRENCY))
        throw waveError(400, 'checkout-refund-failed', "The business's balance is too low.");
      account.change(checkout, { status: 'refunded' });
      return emptyReply(200);
    },
  },
];
