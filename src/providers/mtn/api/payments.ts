// Requests to pay and transfers, which differ only in their direction.
import * as v from 'valibot';
import {
  type Callback,
  type StandInReply,
  type StandInRoute,
  type Step,
  type TransactionKind,
  defaultPlan,
  emptyReply,
  failingPlan,
  field,
  jsonBody,
  jsonReply,
  randomDigits,
  readField,
  testAmount,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import { paymentBody } from '../payload.js';
import { apiUserOf, mayCallBack } from './access.js';
import {
  type Account,
  COLLECTION,
  type Details,
  type Payment,
  type Request,
  MESSAGES,
  Party,
  type Product,
  type Reason,
  alreadyExists,
  currencyOf,
  mtnError,
  notFound,
  referenceIdOf,
} from './account.js';

function statusOf({ status, endedAt }: Payment): string {
  if (endedAt === null) return 'PENDING';
  return status === 'completed' ? 'SUCCESSFUL' : 'FAILED';
}

function paymentJson(payment: Payment): object {
  const reason = payment.reason ?? undefined;
  return paymentBody({ ...payment, ...payment.details, status: statusOf(payment), reason });
}

export function callbacks(payment: Payment, _before: unknown, account: Account): Callback[] {
  const { kind, endedAt, details } = payment;
  if (endedAt === null || !details.callsBack) return [];
  return [
    {
      type: `${kind}.${statusOf(payment).toLowerCase()}`,
      url: details.callbackUrl,
      method: account.setting('callback_method') === 'PUT' ? 'PUT' : 'POST',
      body: jsonBody(paymentJson(payment)),
    },
  ];
}

const TEST_NUMBER = /^467331234(\d\d)$/;
const ONGOING = '53';
const DELAYED = '54';
const ONGOING_MS = 30_000;
const APPROVAL_DEADLINE_MS = 5 * 60_000;

const FAILURES_OF_BOTH: Record<string, Reason> = {
  50: 'INTERNAL_PROCESSING_ERROR',
  51: 'APPROVAL_REJECTED',
  52: 'EXPIRED',
};
const FAILURES_BY_ENDING: Record<Product['kind'], Record<string, Reason>> = {
  requesttopay: {
    ...FAILURES_OF_BOTH,
    55: 'PAYER_NOT_FOUND',
    56: 'PAYEE_NOT_ALLOWED_TO_RECEIVE',
    57: 'NOT_ALLOWED',
    58: 'NOT_ALLOWED_TARGET_ENVIRONMENT',
    59: 'INVALID_CALLBACK_URL_HOST',
    60: 'INVALID_CURRENCY',
    61: 'INTERNAL_PROCESSING_ERROR',
    62: 'SERVICE_UNAVAILABLE',
    63: 'COULD_NOT_PERFORM_TRANSACTION',
  },
  transfer: {
    ...FAILURES_OF_BOTH,
    55: 'NOT_ENOUGH_FUNDS',
    56: 'PAYER_LIMIT_REACHED',
    57: 'PAYEE_NOT_FOUND',
    58: 'NOT_ALLOWED',
    59: 'NOT_ALLOWED_TARGET_ENVIRONMENT',
    60: 'INVALID_CALLBACK_URL_HOST',
    61: 'INVALID_CURRENCY',
    62: 'INTERNAL_PROCESSING_ERROR',
    63: 'SERVICE_UNAVAILABLE',
  },
};

// Live, a payer's low balance mostly shows as INTERNAL_PROCESSING_ERROR.
const KIND: TransactionKind = {
  reasons: MESSAGES,
  defaultReasons: {
    failed: 'INTERNAL_PROCESSING_ERROR',
    cancelled: 'APPROVAL_REJECTED',
    expired: 'EXPIRED',
  },
  promptTimeoutMs: APPROVAL_DEADLINE_MS,
};
export const KINDS = { requesttopay: KIND, transfer: KIND };

function planFor(account: Account, product: Product, partyId: string, amount: string): Step[] {
  if (testAmount(amount)) return defaultPlan(amount);
  const ending = TEST_NUMBER.exec(partyId)?.[1] ?? '';
  if (ending === DELAYED) return [];
  if (ending === ONGOING) return [{ afterMs: ONGOING_MS, status: 'completed' }];
  const reason = FAILURES_BY_ENDING[product.kind][ending];
  if (reason) return failingPlan(reason);
  return product === COLLECTION && account.setting('payer') === 'waits'
    ? timeoutPlan(APPROVAL_DEADLINE_MS)
    : defaultPlan(amount);
}

// MTN refuses an apostrophe, which French messages often have.
const Note = v.nullish(
  v.pipe(field.text(160), v.excludes("'", 'Input should not have an apostrophe')),
);
const NewPayment = v.object({
  amount: field.amountToTheCent,
  currency: field.nonEmpty(),
  externalId: v.nullish(v.union([field.text(), field.nonEmpty()], 'Input should be a short text')),
  payerMessage: Note,
  payeeNote: Note,
});
const Payer = v.object({ payer: Party });
const Payee = v.object({ payee: Party });

export function paymentRoutes(product: Product): StandInRoute<Details>[] {
  const path = `/${product.name}/v1_0/${product.kind}`;
  const action = product === COLLECTION ? 'Asks a payer for money' : 'Starts a payout';
  return [
    {
      method: 'POST',
      path,
      summary: `${action}, and answers 202 with no body`,
      unconfirmed: 'The body of a 400',
      handle: (request) => start(request, product),
    },
    {
      method: 'GET',
      path: `${path}/:referenceId`,
      summary: 'Gives the status. A failure is a 200 too',
      handle(request: Request): StandInReply {
        const id = readField('referenceId', field.uuidV4, request.param('referenceId'));
        const payment = request.account.findBy(product.kind, id.toLowerCase());
        if (!payment) throw notFound();
        return jsonReply(paymentJson(payment));
      },
    },
  ];
}

function start(request: Request, product: Product): StandInReply {
  const { account } = request;
  const { kind, direction, name: wallet } = product;
  const isCollection = product === COLLECTION;
  const id = referenceIdOf(request);
  const { amount, currency, externalId, payerMessage, payeeNote } = request.fields(NewPayment);
  const party = isCollection ? request.fields(Payer).payer : request.fields(Payee).payee;
  const callbackUrl = callbackUrlOf(request);
  if (currency !== currencyOf(account)) throw mtnError('INVALID_CURRENCY');
  // A UUID is the same in either case.
  if (account.findBy(kind, id.toLowerCase())) throw alreadyExists();
  account.create({
    id,
    kind,
    direction,
    amount,
    currency,
    wallet,
    phone: party.partyIdType === 'MSISDN' ? party.partyId : undefined,
    prompt: isCollection ? { sender: 'MTN MoMo' } : null,
    plan: planFor(account, product, party.partyId, amount),
    planWithoutFunds: failingPlan('NOT_ENOUGH_FUNDS'),
    keys: { [kind]: id.toLowerCase(), externalId: externalId || undefined },
    details: {
      party,
      financialTransactionId: randomDigits(10),
      externalId: externalId ?? undefined,
      payerMessage: payerMessage ?? undefined,
      payeeNote: payeeNote ?? undefined,
      callsBack: callbackUrl !== undefined,
      callbackUrl,
    },
  });
  return emptyReply(202);
}

function callbackUrlOf(request: Request): string | undefined {
  const name = 'X-Callback-Url';
  const url = readField(name, v.optional(field.webUrl), request.header(name));
  if (url !== undefined && !mayCallBack(request.account, apiUserOf(request), url))
    throw mtnError('INVALID_CALLBACK_URL_HOST');
  return url;
}
