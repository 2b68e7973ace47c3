// Version 2's deposits, payouts and refunds. pawaPay refuses any field that it doesn't know.
import * as v from 'valibot';
import { type JsonObject, isJsonObject, printJson, setKey } from '../../../platform/json.js';
import {
  AMOUNT_PATTERN,
  type ProblemKind,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  field,
  isoSeconds,
  jsonReply,
  missingField,
  readFields,
} from '../../../sandbox/stand-ins/toolkit.js';
import { Rejection, startDeposit, startPayout, startRefund } from './initiation.js';
import {
  type Account,
  type Details,
  ENQUEUED,
  type Kind,
  type Payment,
  type Request,
  callbackFor,
  statusCheckJson,
} from './payment.js';

const MAX_BULK_PAYOUTS = 20;

const amount = v.pipe(
  field.numberText,
  v.regex(AMOUNT_PATTERN, 'Input should be an amount, such as 100 or 19.99'),
  v.regex(/^(?!0\d)/, 'Input should have no leading zeros'),
);
export const money = { amount, currency: field.nonEmpty() };
export const customerMessage = v.optional(
  v.pipe(
    field.text(),
    v.regex(/^[a-z\d ]{4,22}$/i, 'Input should be 4 to 22 letters, digits or spaces'),
  ),
);
export const metadata = v.optional(
  v.pipe(
    v.array(field.jsonObject, 'Input should be an array of objects'),
    v.maxLength(10, 'Input should have at most 10 items'),
    v.transform(flattenMetadata),
  ),
);
const party = v.strictObject({
  type: v.literal('MMO', 'Input should be MMO'),
  accountDetails: v.strictObject({ phoneNumber: field.nonEmpty(), provider: field.nonEmpty() }),
});
const labels = { clientReferenceId: v.optional(field.nonEmpty()), metadata };

const Deposit = v.strictObject({
  depositId: field.uuidV4,
  ...money,
  payer: party,
  customerMessage,
  ...labels,
  preAuthorisationCode: v.optional(field.nonEmpty(36)),
  successfulUrl: v.optional(field.webUrl),
  failedUrl: v.optional(field.webUrl),
});
const Payout = v.strictObject({
  payoutId: field.uuidV4,
  ...money,
  recipient: party,
  customerMessage,
  ...labels,
});
const Refund = v.strictObject({
  refundId: field.uuidV4,
  depositId: field.uuidV4,
  amount: v.optional(amount),
  currency: v.optional(field.nonEmpty()),
  ...labels,
});
const Bulk = v.pipe(
  v.array(v.unknown(), 'Input should be an array of payouts'),
  v.minLength(1, 'Input should hold at least one payout'),
  v.maxLength(MAX_BULK_PAYOUTS, `Input should hold at most ${MAX_BULK_PAYOUTS} payouts`),
);

/** Metadata goes in as a list of objects, and comes back as one. Returns that one as JSON. */
function flattenMetadata(items: JsonObject[]): string {
  const flat: JsonObject = {};
  for (const [key, value] of items.flatMap((item) => Object.entries(item))) {
    if (key === 'isPII') continue;
    if (Object.hasOwn(flat, key))
      throw new Rejection('DUPLICATE_METADATA_FIELD', `The metadata has '${key}' twice.`, 400);
    setKey(flat, key, value);
  }
  return printJson(flat);
}

/** pawaPay compares only the id, so a repeat with another amount is ignored too. */
function startOnce(account: Account, kind: Kind, id: string, start: () => Payment): object {
  const first = account.find(id, kind);
  const { createdAt, details } = first ?? start();
  const nextStep = details.redirect ? 'GET_AUTH_URL' : 'FINAL_STATUS';
  return {
    [`${kind}Id`]: id,
    status: first ? 'DUPLICATE_IGNORED' : 'ACCEPTED',
    created: isoSeconds(createdAt),
    nextStep: kind === 'deposit' && !first ? nextStep : undefined,
  };
}

function deposit(request: Request): StandInReply {
  const { account } = request;
  const { depositId: id, payer, ...rest } = request.fields(Deposit);
  const order = { id, ...payer.accountDetails, ...rest };
  return jsonReply(startOnce(account, 'deposit', id, () => startDeposit(account, order)));
}

function payOut(account: Account, fields: v.InferOutput<typeof Payout>): object {
  const { payoutId: id, recipient, ...rest } = fields;
  const order = { id, ...recipient.accountDetails, ...rest };
  return startOnce(account, 'payout', id, () => startPayout(account, order));
}

/** One payout's refusal doesn't stop the others. */
function payOutInBulk(account: Account, item: unknown): object {
  try {
    return payOut(account, readFields(Payout, item));
  } catch (error) {
    if (error instanceof RequestProblem) return errorBody(error, idIn(item));
    throw error;
  }
}

function refund(request: Request): StandInReply {
  const { account } = request;
  const { refundId: id, ...rest } = request.fields(Refund);
  if (rest.amount !== undefined && rest.currency === undefined)
    throw missingField('currency is required when amount is given.');
  return jsonReply(startOnce(account, 'refund', id, () => startRefund(account, { id, ...rest })));
}

function paymentInPath(request: Request, kind: Kind): Payment {
  const payment = request.account.find(request.param('id'), kind);
  if (payment) return payment;
  throw new Rejection('NOT_FOUND', `There is no ${kind} with this id.`);
}

function statusRoutes(kind: Kind): StandInRoute<Details>[] {
  return [
    {
      method: 'GET',
      path: `/v2/${kind}s/:id`,
      summary: `Gives the ${kind}, or NOT_FOUND inside a 200`,
      handle(request) {
        const payment = request.account.find(request.param('id'), kind);
        const data = payment && statusCheckJson(request.account, payment);
        return jsonReply({ status: data ? 'FOUND' : 'NOT_FOUND', data });
      },
    },
    {
      method: 'POST',
      path: `/v2/${kind}s/resend-callback/:id`,
      summary: 'Sends the final callback again',
      handle(request) {
        const payment = paymentInPath(request, kind);
        if (payment.endedAt === null)
          throw new Rejection('INVALID_STATE', `The ${kind} has not reached a final status.`);
        request.account.send(callbackFor(payment), payment);
        return jsonReply({ [`${kind}Id`]: payment.id, status: 'ACCEPTED' });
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
    handle(request: Request): StandInReply {
      const payment = paymentInPath(request, kind);
      if (payment.stage !== ENQUEUED)
        throw new Rejection('INVALID_STATE', `The ${kind} is not enqueued.`);
      request.account.change(payment, { status: 'cancelled' });
      return jsonReply({ [`${kind}Id`]: payment.id, status: 'ACCEPTED' });
    },
  }));
}

export const VERSION_2_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/v2/deposits',
    summary: 'Starts a deposit: by prompt, by code or by redirect',
    unconfirmed: 'A rejected id stays free',
    handle: deposit,
  },
  ...statusRoutes('deposit'),
  {
    method: 'POST',
    path: '/v2/payouts',
    summary: 'Starts a payout, and reserves its amount',
    handle: (request) => jsonReply(payOut(request.account, request.fields(Payout))),
  },
  {
    method: 'POST',
    path: '/v2/payouts/bulk',
    summary: 'Starts several payouts, and answers for each',
    unconfirmed: `At most ${MAX_BULK_PAYOUTS}`,
    handle: (request) =>
      jsonReply(request.fields(Bulk).map((item) => payOutInBulk(request.account, item))),
  },
  ...statusRoutes('payout'),
  ...failEnqueuedRoutes('payout'),
  {
    method: 'POST',
    path: '/v2/refunds',
    summary: 'Refunds a deposit, in full or in part',
    handle: refund,
  },
  ...statusRoutes('refund'),
  ...failEnqueuedRoutes('refund'),
];

const ERRORS_BY_PROBLEM: Record<ProblemKind, [status: number, code: string]> = {
  no_credential: [401, 'NO_AUTHENTICATION'],
  bad_credential: [403, 'AUTHENTICATION_ERROR'],
  unreadable: [400, 'INVALID_INPUT'],
  missing_field: [400, 'MISSING_PARAMETER'],
  invalid_field: [400, 'INVALID_PARAMETER'],
  unknown_field: [400, 'UNSUPPORTED_PARAMETER'],
  insufficient_funds: [200, 'PAWAPAY_WALLET_OUT_OF_FUNDS'],
  wrong_state: [200, 'INVALID_STATE'],
  idempotency_conflict: [400, 'INVALID_INPUT'],
  fault: [500, 'UNKNOWN_ERROR'],
  not_implemented: [501, 'UNKNOWN_ERROR'],
};

function errorOf(problem: RequestProblem): [status: number, code: string] {
  if (problem instanceof Rejection) return [problem.status, problem.code];
  return ERRORS_BY_PROBLEM[problem.kind];
}

/** Finds the id that a reply repeats. A refund's body also holds its deposit's, so that comes last. */
function idIn(body: unknown): object {
  for (const name of ['refundId', 'payoutId', 'depositId']) {
    const id = isJsonObject(body) ? body[name] : undefined;
    if (typeof id === 'string') return { [name]: id };
  }
  return {};
}

function errorBody(problem: RequestProblem, id: object): object {
  const [status, failureCode] = errorOf(problem);
  const failureReason = { failureCode, failureMessage: problem.message };
  // A 500 has no `status`, because the payment may exist all the same.
  return { ...id, status: status < 500 ? 'REJECTED' : undefined, failureReason };
}

export function errorReply(problem: RequestProblem, request: Request): StandInReply {
  const [, kind, id] = /(deposit|payout|refund)s\/[a-z-]+\/(.+)/.exec(request.path) ?? [];
  const named = kind === undefined ? idIn(request.tryJson()) : { [`${kind}Id`]: id };
  return jsonReply(errorBody(problem, named), errorOf(problem)[0]);
}
