import * as v from 'valibot';
import {
  RequestProblem,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  jsonReply,
  readFields,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  DepositRequest,
  type IdField,
  PawaPayError,
  PayoutRequest,
  RefundRequest,
  errorFor,
  idIn,
} from './requests.js';
import { startDeposit, startPayout, startRefund } from './initiation.js';
import {
  type Account,
  type Details,
  ENQUEUED,
  type Kind,
  type Payment,
  callbackFor,
  statusCheckJson,
} from './payment.js';

const MAX_BULK_PAYOUTS = 20;

const Bulk = v.pipe(
  v.array(v.unknown(), 'Input should be an array of payouts'),
  v.minLength(1, 'Input should hold at least one payout'),
  v.maxLength(MAX_BULK_PAYOUTS, `Input should hold at most ${MAX_BULK_PAYOUTS} payouts`),
);

/** One payout's refusal doesn't stop the others. */
function startBulkPayout(account: Account, item: unknown): object {
  try {
    return startPayout(account, readFields(PayoutRequest, item));
  } catch (error) {
    if (error instanceof RequestProblem) return errorFor(error, idIn(item)).body;
    if (error instanceof PawaPayError) return error.body;
    throw error;
  }
}

/** Finds the payment that the path names, and the id field that a reply repeats. */
function paymentInPath(request: StandInRequest<Details>, kind: Kind): [Payment, IdField] {
  const id = { [`${kind}Id`]: request.param('id') };
  const payment = request.account.find(request.param('id'), kind);
  if (payment) return [payment, id];
  throw new PawaPayError(id, 'NOT_FOUND', `There is no ${kind} with this id.`);
}

function statusRoutes(kind: Kind): StandInRoute<Details>[] {
  return [
    {
      method: 'GET',
      path: `/v2/${kind}s/:id`,
      summary: `Gives the ${kind}, or NOT_FOUND inside a 200`,
      handle(request) {
        const payment = request.account.find(request.param('id'), kind);
        return jsonReply(
          payment
            ? { status: 'FOUND', data: statusCheckJson(request.account, payment) }
            : { status: 'NOT_FOUND' },
        );
      },
    },
    {
      method: 'POST',
      path: `/v2/${kind}s/resend-callback/:id`,
      summary: 'Sends the final callback again',
      handle(request: StandInRequest<Details>): StandInReply {
        const [payment, id] = paymentInPath(request, kind);
        if (payment.endedAt === null)
          throw new PawaPayError(
            id,
            'INVALID_STATE',
            `The ${kind} has not reached a final status.`,
          );
        request.account.send(callbackFor(payment), payment);
        return jsonReply({ ...id, status: 'ACCEPTED' });
      },
    },
  ];
}

/** pawaPay's reference has POST for this, and its guide has GET. */
function failEnqueuedRoutes(kind: Kind): StandInRoute<Details>[] {
  return (['POST', 'GET'] as const).map((method) => ({
    method,
    path: `/v2/${kind}s/fail-enqueued/:id`,
    summary: `Cancels an enqueued ${kind}`,
    handle(request: StandInRequest<Details>): StandInReply {
      const [payment, id] = paymentInPath(request, kind);
      if (payment.stage !== ENQUEUED)
        throw new PawaPayError(id, 'INVALID_STATE', `The ${kind} is not enqueued.`);
      request.account.change(payment, { status: 'cancelled' });
      return jsonReply({ ...id, status: 'ACCEPTED' });
    },
  }));
}

export const PAYMENT_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/v2/deposits',
    summary: 'Starts a deposit: by prompt, by code or by redirect',
    unconfirmed: 'A rejected id stays free',
    handle: (request) => jsonReply(startDeposit(request.account, request.fields(DepositRequest))),
  },
  ...statusRoutes('deposit'),
  {
    method: 'POST',
    path: '/v2/payouts',
    summary: 'Starts a payout, and reserves its amount',
    handle: (request) => jsonReply(startPayout(request.account, request.fields(PayoutRequest))),
  },
  {
    method: 'POST',
    path: '/v2/payouts/bulk',
    summary: 'Starts several payouts, and answers for each',
    unconfirmed: `At most ${MAX_BULK_PAYOUTS}`,
    handle: (request) =>
      jsonReply(request.fields(Bulk).map((item) => startBulkPayout(request.account, item))),
  },
  ...statusRoutes('payout'),
  ...failEnqueuedRoutes('payout'),
  {
    method: 'POST',
    path: '/v2/refunds',
    summary: 'Refunds a deposit, in full or in part',
    handle: (request) => jsonReply(startRefund(request.account, request.fields(RefundRequest))),
  },
  ...statusRoutes('refund'),
  ...failEnqueuedRoutes('refund'),
];
