// Refunds. Each is a transaction of its own, whose money goes out.
import * as v from 'valibot';
import {
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  type Transaction,
  badField,
  compareAmounts,
  defaultPlan,
  field,
  isKind,
  route,
  unrefundedAmount,
} from '../../../sandbox/stand-ins/toolkit.js';
import { refundJson } from '../payloads.js';
import {
  type Account,
  type Details,
  flutterwaveError,
  listReply,
  newId,
  success,
} from './account.js';
import { type Charge, asCharge } from './charges.js';

const NewRefund = v.object({
  amount: field.optional(field.amount),
  comments: field.optionalText,
  callbackurl: field.optional(field.webUrl),
});

/** Refunds part of a charge or, with no amount, all that is left of it. */
export function createRefund(
  account: Account,
  charge: Charge,
  { amount, comments, callbackurl }: v.InferOutput<typeof NewRefund> = {},
): Transaction<Details> {
  const left = unrefundedAmount(account, charge);
  if (charge.status !== 'completed')
    throw new RequestProblem('wrong_state', 'Only a successful transaction can be refunded.', {
      status: 400,
    });
  if (left === '0')
    throw new RequestProblem('wrong_state', 'The transaction has been fully refunded.', {
      status: 400,
    });
  if (compareAmounts(amount ?? left, left) > 0)
    throw badField(`The amount can't be more than the ${left} that is left.`, 'amount');
  // Flutterwave answers once the refund has ended, unless it is held up.
  const [ending] = defaultPlan(amount ?? '');
  return account.create({
    id: newId(),
    kind: 'refund',
    direction: 'out',
    status: ending?.status ?? 'processing',
    amount: amount ?? left,
    currency: charge.currency,
    parent: charge,
    keys: { refundOf: charge.id },
    details: { kind: 'refund', chargeId: charge.id, comment: comments, callbackUrl: callbackurl },
  });
}

function refundReply(message: string, refund: Transaction<Details> | undefined): StandInReply {
  if (isKind(refund, 'refund')) return success(message, refundJson(refund));
  throw flutterwaveError('Refund not found', 404);
}

export const REFUND_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/v3/transactions/:id/refund', (request) => {
    const { account } = request;
    const charge = asCharge(account.find(request.param('id'), 'charge'), request.param('id'));
    return refundReply(
      'Transaction refund initiated',
      createRefund(account, charge, request.fields(NewRefund)),
    );
  }),
  route('GET', '/v3/refunds/:id', (request) =>
    refundReply('Refund fetched', request.account.find(request.param('id'), 'refund')),
  ),
  route('GET', '/v3/refunds', (request) =>
    listReply(request, 'Refunds fetched', { kind: 'refund', show: refundJson }),
  ),
];
