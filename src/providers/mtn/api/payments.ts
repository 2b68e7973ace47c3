// Requests to pay, transfers, deposits and refunds. Each is accepted with a 202, and ends later.
import * as v from 'valibot';
import {
  type Callback,
  type NewTransaction,
  type StandInReply,
  type StandInRoute,
  type Step,
  type TransactionKind,
  badField,
  compareAmounts,
  defaultPlan,
  emptyReply,
  failingPlan,
  field,
  jsonBody,
  jsonReply,
  leftAfter,
  randomDigits,
  readField,
  route,
  testAmount,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import { paymentBody } from '../webhook.js';
import {
  type Account,
  type Details,
  MESSAGES,
  Party,
  type Payment,
  type Reason,
  type Request,
  alreadyExists,
  checkCallbackHost,
  checkCurrency,
  notFound,
  referenceIdOf,
} from './account.js';

/** The one kind that brings money in. */
const REQUEST_TO_PAY = 'requesttopay';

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
const COLLECTION_FAILURES: Record<string, Reason> = {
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
};
const DISBURSEMENT_FAILURES: Record<string, Reason> = {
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
};

const KIND: TransactionKind = {
  reasons: MESSAGES,
  defaultReasons: {
    failed: 'NOT_ENOUGH_FUNDS',
    cancelled: 'APPROVAL_REJECTED',
    expired: 'COULD_NOT_PERFORM_TRANSACTION',
  },
  promptTimeoutMs: APPROVAL_DEADLINE_MS,
};
export const KINDS = { [REQUEST_TO_PAY]: KIND, transfer: KIND, deposit: KIND, refund: KIND };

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
const Parties = v.object({ payer: v.optional(v.unknown()), payee: v.optional(v.unknown()) });
const Refund = v.object({ referenceIdToRefund: field.uuidV4 });

export const PAYMENT_ROUTES = Object.keys(KINDS).flatMap(routesOf);

function routesOf(kind: string): StandInRoute<Details>[] {
  const hasVersion2 = kind === 'deposit' || kind === 'refund';
  const path = `/${productOf(kind)}/v1_0/${kind}`;
  return [
    {
      ...route('POST', path, (request) => start(request, kind)),
      aliases: hasVersion2 ? [path.replace('v1_0', 'v2_0')] : [],
    },
    route('GET', `${path}/:referenceId`, (request) => {
      const id = readField('referenceId', field.uuidV4, request.param('referenceId'));
      const payment = request.account.findBy(kind, id.toLowerCase());
      if (!payment) throw notFound(`No ${kind} has this X-Reference-Id.`);
      return jsonReply(paymentJson(payment));
    }),
  ];
}

function productOf(kind: string): string {
  return kind === REQUEST_TO_PAY ? 'collection' : 'disbursement';
}

function start(request: Request, kind: string): StandInReply {
  const { account } = request;
  const id = referenceIdOf(request);
  const { amount, currency, externalId, payerMessage, payeeNote } = request.fields(NewPayment);
  const callbackUrl = callbackUrlOf(request);
  checkCurrency(account, currency);
  // A UUID is the same in either case.
  if (account.findBy(kind, id.toLowerCase())) throw alreadyExists(kind);
  const refunded = kind === 'refund' ? paymentToRefund(request, amount) : undefined;
  const party = refunded?.details.party ?? partyOf(request, kind);
  const payment = newPayment(kind, id, {
    amount,
    currency,
    party,
    financialTransactionId: randomDigits(10),
    externalId: externalId ?? undefined,
    payerMessage: payerMessage ?? undefined,
    payeeNote: payeeNote ?? undefined,
    callsBack: callbackUrl !== undefined,
    callbackUrl,
  });
  account.create({
    ...payment,
    prompt: kind === REQUEST_TO_PAY ? { sender: 'MTN MoMo' } : null,
    plan: refunded ? defaultPlan(amount) : planFor(account, kind, party.partyId, amount),
    planWithoutFunds: failingPlan('NOT_ENOUGH_FUNDS'),
    parent: refunded,
    keys: { ...payment.keys, refundOf: refunded?.id },
  });
  return emptyReply(202);
}

export function newPayment(
  kind: string,
  id: string,
  { amount, currency, ...details }: Details & Pick<Payment, 'amount' | 'currency'>,
): NewTransaction<Details> {
  const { party, externalId } = details;
  return {
    id,
    kind,
    direction: kind === REQUEST_TO_PAY ? 'in' : 'out',
    amount,
    currency,
    wallet: productOf(kind),
    phone: party.partyIdType === 'MSISDN' ? party.partyId : undefined,
    keys: { [kind]: id.toLowerCase(), externalId: externalId || undefined },
    details,
  };
}

function partyOf(request: Request, kind: string): Details['party'] {
  if (kind === REQUEST_TO_PAY) return request.fields(Payer).payer;
  // One SDK sends a deposit with the body of a request to pay.
  const { payer, payee } = request.fields(Parties);
  if (kind !== 'deposit' || payee !== undefined || payer === undefined)
    return request.fields(Payee).payee;
  request.warn("MTN's OpenAPI file calls a deposit's party payee, and not payer.");
  return request.fields(Payer).payer;
}

function paymentToRefund(request: Request, amount: string): Payment {
  const { account } = request;
  const { referenceIdToRefund: id } = request.fields(Refund);
  const paid = account.findBy(REQUEST_TO_PAY, id.toLowerCase());
  if (paid?.status !== 'completed') {
    const message = 'referenceIdToRefund is not the X-Reference-Id of a successful request to pay.';
    throw badField(message, 'referenceIdToRefund');
  }
  const left = leftAfter(paid, account.listBy('refundOf', paid.id, Number.MAX_SAFE_INTEGER));
  if (compareAmounts(amount, left) > 0)
    throw badField(`Only ${left} ${paid.currency} of that payment is left to refund.`, 'amount');
  return paid;
}

function callbackUrlOf(request: Request): string | undefined {
  const name = 'X-Callback-Url';
  if (!request.hasHeader(name)) return undefined;
  const sent = request.header(name);
  if (sent === undefined) throw badField(`${name} is empty. Give a URL, or leave it out.`, name);
  const url = readField(name, field.webUrl, sent);
  checkCallbackHost(request, url);
  if (!v.is(field.httpsUrl, url)) request.warn(`MTN calls only an HTTPS ${name}.`);
  return url;
}

function planFor(account: Account, kind: string, partyId: string, amount: string): Step[] {
  if (testAmount(amount)) return defaultPlan(amount);
  const ending = TEST_NUMBER.exec(partyId)?.[1] ?? '';
  if (ending === DELAYED) return [];
  if (ending === ONGOING) return [{ afterMs: ONGOING_MS, status: 'completed' }];
  const reason = (kind === REQUEST_TO_PAY ? COLLECTION_FAILURES : DISBURSEMENT_FAILURES)[ending];
  if (reason) return failingPlan(reason);
  return kind === REQUEST_TO_PAY && account.setting('payer') === 'waits'
    ? timeoutPlan(APPROVAL_DEADLINE_MS)
    : defaultPlan(amount);
}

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
  // A deposit's callback and a refund's are the same as a transfer's.
  const shape = kind === REQUEST_TO_PAY ? kind : 'transfer';
  return [
    {
      type: `${shape}.${statusOf(payment).toLowerCase()}`,
      url: details.callbackUrl,
      method: account.setting('callback_method') === 'PUT' ? 'PUT' : 'POST',
      body: jsonBody(paymentJson(payment)),
    },
  ];
}
