// Version 2's deposits, payouts and refunds. pawaPay refuses any field that it doesn't know.
import * as v from 'valibot';
import { type JsonObject, isJsonObject, printJson, setKey } from '../../../platform/json.js';
import {
  AMOUNT_PATTERN,
  type ProblemKind,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  compareAmounts,
  field,
  isoSeconds,
  jsonReply,
  missingField,
  readFields,
  refused,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { paymentBody } from '../webhook.js';
import { Rejection, startDeposit, startPayout, startRefund } from './initiation.js';
import {
  type Account,
  type Details,
  ENQUEUED,
  type Kind,
  type Payment,
  type Request,
  callbackFor,
  statusCheckFacts,
} from './payment.js';

const MAX_BULK_PAYOUTS = 20;

/** pawaPay takes null for an optional field. */
export function optional<Value>(
  schema: v.GenericSchema<unknown, Value>,
): v.OptionalSchema<v.GenericSchema<unknown, Value | undefined>, undefined> {
  const withoutNull = v.transform((value: unknown) => value ?? undefined);
  return v.optional(v.pipe(v.unknown(), withoutNull, v.optional(schema)));
}

export const amount = v.pipe(
  field.numberText,
  v.regex(AMOUNT_PATTERN, 'Input should be an amount, such as 100 or 19.99'),
  v.regex(/^(?!0\d)/, 'Input should have no leading zeros'),
);
export const money = { amount, currency: field.nonEmpty() };
export const message = field.textLike(/^[a-z\d ]{4,22}$/i, '4 to 22 letters, digits or spaces');
const customerMessage = optional(message);
export const metadata = optional(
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
const labels = { clientReferenceId: optional(field.nonEmpty()), metadata };

const Deposit = v.strictObject({
  depositId: field.uuidV4,
  ...money,
  payer: party,
  customerMessage,
  ...labels,
  preAuthorisationCode: optional(field.nonEmpty(36)),
  successfulUrl: optional(field.webUrl),
  failedUrl: optional(field.webUrl),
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
  amount: optional(amount),
  currency: optional(field.nonEmpty()),
  ...labels,
});
const Bulk = v.pipe(
  v.array(v.unknown(), 'Input should be an array of payouts'),
  v.minLength(1, 'Input should hold at least one payout'),
  v.maxLength(MAX_BULK_PAYOUTS, `Input should hold at most ${MAX_BULK_PAYOUTS} payouts`),
);

/** Metadata goes in as a list of objects, and comes back as one. Returns that one as JSON. */
export function flattenMetadata(items: JsonObject[]): string {
  const flat: JsonObject = {};
  for (const [key, value] of items.flatMap((item) => Object.entries(item))) {
    if (key === 'isPII') continue;
    if (Object.hasOwn(flat, key))
      throw new Rejection(
        'DUPLICATE_METADATA_FIELD',
        `The metadata has '${key}' twice.`,
        'metadata',
        400,
      );
    setKey(flat, key, value);
  }
  return printJson(flat);
}

/** pawaPay compares only the id, so a repeat with another amount is ignored too. */
export function startOnce<Order extends { id: string; amount?: string }>(
  request: Request,
  kind: Kind,
  order: Order,
  start: (account: Account, order: Order) => Payment,
): object {
  const first = request.account.find(order.id, kind);
  if (first && compareAmounts(order.amount ?? first.amount, first.amount) !== 0)
    request.warn(
      `This ${kind}Id was used with the amount ${first.amount}, so the request is ignored.`,
    );
  const { createdAt, details } = first ?? start(request.account, order);
  const nextStep = details.redirect ? 'GET_AUTH_URL' : 'FINAL_STATUS';
  return {
    [`${kind}Id`]: order.id,
    status: first ? 'DUPLICATE_IGNORED' : 'ACCEPTED',
    created: isoSeconds(createdAt),
    nextStep: kind === 'deposit' && !first && !details.isVersion1 ? nextStep : undefined,
  };
}

function deposit(request: Request): StandInReply {
  const { depositId: id, payer, ...rest } = request.fields(Deposit);
  const order = { id, ...payer.accountDetails, ...rest };
  return jsonReply(startOnce(request, 'deposit', order, startDeposit));
}

function payOut(request: Request, body: unknown): object {
  const { payoutId: id, recipient, ...rest } = readFields(Payout, body);
  return startOnce(request, 'payout', { id, ...recipient.accountDetails, ...rest }, startPayout);
}

/** One payout's refusal doesn't stop the others. */
export function answerInBulk(
  request: Request,
  start: (request: Request, item: unknown) => object,
  reject: (problem: RequestProblem, item: unknown) => object,
): StandInReply {
  const reasons: string[] = [];
  const answers = request.fields(Bulk).map((item, at) => {
    try {
      return start(request, item);
    } catch (error) {
      if (!(error instanceof RequestProblem)) throw error;
      reasons.push(`Payout ${at + 1} was rejected: ${error.message}`);
      return reject(error, item);
    }
  });
  return reasons.length > 0 ? refused(jsonReply(answers), reasons.join(' ')) : jsonReply(answers);
}

function refund(request: Request): StandInReply {
  const { refundId: id, ...rest } = request.fields(Refund);
  if (rest.amount !== undefined && rest.currency === undefined)
    throw missingField('currency is required when amount is given.', 'currency');
  return jsonReply(startOnce(request, 'refund', { id, ...rest }, startRefund));
}

function findPayment({ account }: Request, kind: Kind, id: string): Payment {
  const payment = account.find(id, kind);
  if (payment) return payment;
  throw new Rejection('NOT_FOUND', `There is no ${kind} with this id.`);
}

export function resendCallback(request: Request, kind: Kind, id: string): StandInReply {
  const payment = findPayment(request, kind, id);
  if (payment.endedAt === null)
    throw new Rejection('INVALID_STATE', `The ${kind} has not reached a final status.`);
  request.account.send(callbackFor(payment), payment);
  return jsonReply({ [`${kind}Id`]: id, status: 'ACCEPTED' });
}

export function failEnqueued(request: Request, kind: Kind): StandInReply {
  const payment = findPayment(request, kind, request.param('id'));
  if (payment.stage !== ENQUEUED)
    throw new Rejection('INVALID_STATE', `The ${kind} is not enqueued.`);
  request.account.change(payment, { status: 'cancelled' });
  return jsonReply({ [`${kind}Id`]: payment.id, status: 'ACCEPTED' });
}

function statusRoutes(kind: Kind): StandInRoute<Details>[] {
  return [
    route('GET', `/v2/${kind}s/:id`, (request) => {
      const payment = request.account.find(request.param('id'), kind);
      const data = payment && paymentBody(statusCheckFacts(request.account, payment));
      return jsonReply({ status: data ? 'FOUND' : 'NOT_FOUND', data });
    }),
    route('POST', `/v2/${kind}s/resend-callback/:id`, (request) =>
      resendCallback(request, kind, request.param('id')),
    ),
  ];
}

/** pawaPay's reference has POST for this, and its guide has GET. */
function failEnqueuedRoutes(kind: Kind): StandInRoute<Details>[] {
  return (['POST', 'GET'] as const).map((method) =>
    route(method, `/v2/${kind}s/fail-enqueued/:id`, (request) => failEnqueued(request, kind)),
  );
}

export const VERSION_2_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/v2/deposits', deposit),
  ...statusRoutes('deposit'),
  route('POST', '/v2/payouts', (request) => jsonReply(payOut(request, request.json()))),
  route('POST', '/v2/payouts/bulk', (request) =>
    answerInBulk(request, payOut, (problem, item) => errorBody(problem, idIn(item))),
  ),
  ...statusRoutes('payout'),
  ...failEnqueuedRoutes('payout'),
  route('POST', '/v2/refunds', refund),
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
export function idIn(body: unknown, path = ''): Record<string, string> {
  const [, kind, inPath] = /(deposit|payout|refund)s\/[a-z-]+\/(.+)/.exec(path) ?? [];
  if (kind && inPath) return { [`${kind}Id`]: inPath };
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

export function version2ErrorReply(problem: RequestProblem, request: Request): StandInReply {
  return jsonReply(errorBody(problem, idIn(request.tryJson(), request.path)), errorOf(problem)[0]);
}
