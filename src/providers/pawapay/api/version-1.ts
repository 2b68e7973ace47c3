// Version 1's deposits, payouts and refunds. They are the same payments as version 2's, in other words.
import { randomUUID } from 'node:crypto';
import * as v from 'valibot';
import {
  type ProblemKind,
  type RequestProblem,
  type StandInReply,
  type StandInRoute,
  field,
  jsonReply,
  readFields,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { version1Body } from '../webhook.js';
import { type Order, Rejection, startDeposit, startPayout, startRefund } from './initiation.js';
import { type Details, KIND_NAMES, type Kind, type Request, statusCheckFacts } from './payment.js';
import {
  amount,
  answerInBulk,
  failEnqueued,
  flattenMetadata,
  idIn,
  message,
  optional,
  resendCallback,
  startOnce,
} from './version-2.js';

export const VERSION_1_PATH =
  /^(\/v1)?\/(deposits|payouts|refunds|widget|predict-correspondent|active-conf|availability|wallet-balances)\b/;

export const metadata = optional(
  v.pipe(
    v.array(v.object({ fieldName: field.nonEmpty(), fieldValue: field.nonEmpty() })),
    v.maxLength(10, 'Input should have at most 10 items'),
    v.transform((items) =>
      flattenMetadata(items.map((item) => ({ [item.fieldName]: item.fieldValue }))),
    ),
  ),
);
const party = v.object({
  type: v.literal('MSISDN', 'Input should be MSISDN'),
  address: v.object({ value: field.nonEmpty() }),
});
const Common = v.object({
  amount,
  currency: field.nonEmpty(),
  correspondent: field.nonEmpty(),
  country: optional(field.nonEmpty()),
  customerTimestamp: field.textLike(
    /^\d{4}-\d\d-\d\dT\d\d:\d\d/,
    'a time such as 2026-01-15T09:30:00Z',
  ),
  statementDescription: message,
  metadata,
});
const Deposit = v.object({
  depositId: field.uuidV4,
  ...Common.entries,
  payer: party,
  preAuthorisationCode: optional(field.nonEmpty(36)),
});
const Payout = v.object({ payoutId: field.uuidV4, ...Common.entries, recipient: party });
const Refund = v.object({
  refundId: field.uuidV4,
  depositId: field.uuidV4,
  amount: optional(amount),
  metadata,
});

/** Some clients put `/v1` before a path and some don't, so each route has both. */
export function withBothPaths(route: StandInRoute<Details>): StandInRoute<Details> {
  return { ...route, aliases: [`/v1${route.path}`] };
}

function orderOf<Fields extends v.InferOutput<typeof Common>>(
  id: string,
  { address }: v.InferOutput<typeof party>,
  fields: Fields,
): Fields & Order {
  return {
    ...fields,
    id,
    phoneNumber: address.value,
    provider: fields.correspondent,
    customerMessage: fields.statementDescription,
    isVersion1: true,
  };
}

function deposit(request: Request): StandInReply {
  const fields = request.fields(Deposit);
  const order = orderOf(fields.depositId, fields.payer, fields);
  return jsonReply(startOnce(request, 'deposit', order, startDeposit));
}

function payOut(request: Request, body: unknown): object {
  const fields = readFields(Payout, body);
  return startOnce(
    request,
    'payout',
    orderOf(fields.payoutId, fields.recipient, fields),
    startPayout,
  );
}

function refund(request: Request): StandInReply {
  const { refundId: id, ...rest } = request.fields(Refund);
  return jsonReply(startOnce(request, 'refund', { id, ...rest, isVersion1: true }, startRefund));
}

function followUpRoutes(kind: Kind): StandInRoute<Details>[] {
  const Id = v.object({ [`${kind}Id`]: field.uuidV4 });
  return [
    route('GET', `/${kind}s/:id`, (request) => {
      const payment = request.account.find(request.param('id'), kind);
      return jsonReply(payment ? [version1Body(statusCheckFacts(request.account, payment))] : []);
    }),
    route('POST', `/${kind}s/resend-callback`, (request) =>
      resendCallback(request, kind, request.fields(Id)[`${kind}Id`] ?? ''),
    ),
  ];
}

const ROUTES: StandInRoute<Details>[] = [
  route('POST', '/deposits', deposit),
  route('POST', '/payouts', (request) => jsonReply(payOut(request, request.json()))),
  route('POST', '/payouts/bulk', (request) =>
    answerInBulk(request, payOut, (problem, item) => rejectionBody(problem, idIn(item), request)),
  ),
  route('POST', '/payouts/fail-enqueued/:id', (request) => failEnqueued(request, 'payout')),
  route('POST', '/refunds', refund),
  ...KIND_NAMES.flatMap(followUpRoutes),
];
export const VERSION_1_ROUTES = ROUTES.map(withBothPaths);

/** Version 1's names for version 2's rejections, some only for one field. The others are the same. */
const REJECTION_CODES: Record<string, string> = {
  'NOT_FOUND depositId': 'DEPOSIT_NOT_FOUND',
  'INVALID_STATE depositId': 'DEPOSIT_NOT_COMPLETED',
  INVALID_PROVIDER: 'INVALID_CORRESPONDENT',
  PROVIDER_TEMPORARILY_UNAVAILABLE: 'CORRESPONDENT_TEMPORARILY_UNAVAILABLE',
  DEPOSIT_ALREADY_REFUNDED: 'ALREADY_REFUNDED',
  REFUND_IN_PROGRESS: 'IN_PROGRESS',
  DUPLICATE_METADATA_FIELD: 'PARAMETER_INVALID',
};

/** The problems that are HTTP errors, each with its status and `errorCode`. Others come in a 200. */
const HTTP_ERRORS: Partial<Record<ProblemKind, [number, number]>> = {
  fault: [500, 0],
  not_implemented: [501, 0],
  unreadable: [400, 1],
  missing_field: [400, 1],
  no_credential: [401, 2],
  bad_credential: [403, 2],
};

function rejectionBody(problem: RequestProblem, id: object, { path }: Request): object {
  const usual = problem.field === 'amount' ? 'INVALID_AMOUNT' : 'PARAMETER_INVALID';
  const code = problem instanceof Rejection ? (problem.version1Code ?? problem.code) : usual;
  const ofNumber = path.includes('/deposits') ? 'INVALID_PAYER_FORMAT' : 'INVALID_RECIPIENT_FORMAT';
  const renamed = REJECTION_CODES[`${code} ${problem.field}`] ?? REJECTION_CODES[code] ?? code;
  const rejectionCode = code === 'INVALID_PHONE_NUMBER' ? ofNumber : renamed;
  const rejectionReason = { rejectionCode, rejectionMessage: problem.message };
  return { ...id, status: 'REJECTED', rejectionReason };
}

export function version1ErrorReply(problem: RequestProblem, request: Request): StandInReply {
  const id = idIn(request.tryJson(), request.path);
  const isAboutAccess = problem instanceof Rejection && /^(AUTH|HTTP_SIG)/.test(problem.code);
  // Only a payment with a valid id can be rejected. Anything else is a bad request.
  const isPayment = v.is(field.uuidV4, Object.values(id)[0]) && !request.path.includes('/widget/');
  const kind = isAboutAccess ? 'bad_credential' : problem.kind;
  const [status, errorCode] = HTTP_ERRORS[kind] ?? (isPayment ? [] : [400, 1]);
  if (status === undefined) return jsonReply(rejectionBody(problem, id, request));
  return jsonReply({ errorId: randomUUID(), errorCode, errorMessage: problem.message }, status);
}
