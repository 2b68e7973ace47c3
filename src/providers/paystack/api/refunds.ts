// Refunds. Each is a transaction of its own, whose money goes out.
import * as v from 'valibot';
import {
  DAY_MS,
  DEFAULT_DELAY_MS,
  JsonNumber,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  type Step,
  type Transaction,
  type TransactionChange,
  badField,
  compareAmounts,
  defaultPlan,
  field,
  fromCents,
  isKind,
  isoTime,
  listTransactions,
  listingRoute,
  readFields,
  route,
  testAmount,
  toCents,
  unrefundedAmount,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  ATTENTION_STAGE,
  INTEGRATION,
  customerJson,
  minorUnits,
  refundStatus,
} from '../payloads.js';
import {
  type Account,
  type Details,
  type Payment,
  type Refund,
  type Request,
  TimeRange,
  amountIn,
  listReply,
  minorAmount,
  newNumber,
  notFound,
  paystackError,
  saveSecretKey,
  success,
} from './account.js';
import { customerOf } from './customers.js';
import { asPayment, getPayment, paymentJson } from './payments.js';

const MERCHANT_EMAIL = 'merchant@shop.example';
const EXPECTED_WITHIN_MS = 10 * DAY_MS;

const NewRefund = v.object({
  transaction: field.nonEmpty(),
  amount: field.optional(minorAmount),
  currency: field.optionalText,
  customer_note: field.optionalText,
  merchant_note: field.optionalText,
});

export function createRefund(
  account: Account,
  payment: Payment,
  amount: string,
  given: { secretKey?: string; customerNote?: string; merchantNote?: string },
  state: TransactionChange<Details>,
): string {
  const { id: reference, currency } = payment;
  const usualNote = `Refund for transaction ${reference}`;
  const { secretKey, customerNote = usualNote, merchantNote = usualNote } = given;
  const number = newNumber();
  return account.create({
    ...state,
    id: number,
    kind: 'refund',
    direction: 'out',
    amount,
    currency,
    parent: payment,
    keys: { refundOf: reference },
    details: { kind: 'refund', number, secretKey, reference, customerNote, merchantNote },
  }).id;
}

/** Takes a payment's reference or its numeric id. */
function findPayment(account: Account, id: string): Transaction<Details> | undefined {
  return account.find(id, 'transaction') ?? account.findBy('transactionId', id);
}

function getRefund(account: Account, id: string): Refund {
  const refund = account.find(id, 'refund');
  if (isKind(refund, 'refund')) return refund;
  throw notFound('Refund', id);
}

function refundJson(refund: Refund): object {
  const { id, amount, currency, status, details, createdAt, updatedAt } = refund;
  return {
    id: new JsonNumber(id),
    integration: INTEGRATION.id,
    domain: 'test',
    status: refundStatus(refund),
    amount: minorUnits(amount),
    currency,
    deducted_amount: minorUnits(status === 'completed' ? amount : '0'),
    customer_note: details.customerNote,
    merchant_note: details.merchantNote,
    refunded_by: MERCHANT_EMAIL,
    expected_at: isoTime(createdAt + EXPECTED_WITHIN_MS),
    createdAt: isoTime(createdAt),
    updatedAt: isoTime(updatedAt),
  };
}

function refundPlan(sentAmount: string, needsAttention: boolean): Step[] {
  const afterMs = DEFAULT_DELAY_MS / 2;
  const endings: Step[] =
    needsAttention && !testAmount(sentAmount)
      ? [{ afterMs, status: 'processing', stage: ATTENTION_STAGE }]
      : defaultPlan(sentAmount).map((step) => ({ ...step, afterMs }));
  return [{ afterMs, status: 'processing' }, ...endings];
}

function startRefund(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(NewRefund);
  const { transaction: id, customer_note: customerNote, merchant_note: merchantNote } = fields;
  const payment = asPayment(findPayment(account, id), id);
  if (payment.status !== 'completed')
    throw badField('Only a successful transaction can be refunded', 'transaction');
  const left = unrefundedAmount(account, payment);
  if (left === '0') {
    const message = 'Transaction has been fully reversed';
    throw paystackError('transaction_reversed', message, 400, 'api_error').because(
      `Earlier refunds of ${payment.id} add up to all of it.`,
    );
  }
  const { amount: sentAmount = toCents(left), currency = payment.currency } = fields;
  if (currency !== payment.currency)
    throw badField(`The currency must be the transaction's, ${payment.currency}.`, 'currency');
  if (compareAmounts(fromCents(sentAmount), left) > 0)
    throw badField(`The amount cannot be more than ${toCents(left)}`);
  const given = { secretKey: saveSecretKey(request), customerNote, merchantNote };
  const plan = refundPlan(sentAmount, account.setting('refunds') === 'needs-attention');
  const refundId = createRefund(account, payment, amountIn(currency, sentAmount), given, { plan });
  return success('Refund has been queued for processing', {
    ...refundJson(getRefund(account, refundId)),
    transaction: { ...paymentJson(account, payment), plan: {}, subaccount: { currency: null } },
    channel: null,
    fully_deducted: false,
  });
}

/** Gives back what is left of a payment, as a refund from the dashboard does. */
export function refundTheRest(account: Account, payment: Payment): void {
  const left = payment.status === 'completed' ? unrefundedAmount(account, payment) : '0';
  if (left === '0')
    throw new RequestProblem('wrong_state', 'The transaction has nothing to refund.');
  createRefund(account, payment, left, payment.details, { status: 'completed' });
}

function storedRefundJson(account: Account, id: string): object {
  const refund = getRefund(account, id);
  const payment = getPayment(account, refund.details.reference);
  const isProcessed = refund.status === 'completed';
  return {
    ...refundJson(refund),
    // These two have another type here than in the reply that made the refund.
    transaction: new JsonNumber(payment.details.number),
    fully_deducted: isProcessed ? 1 : 0,
    transaction_reference: payment.id,
    transaction_amount: minorUnits(payment.amount),
    refunded_at: isProcessed ? isoTime(refund.updatedAt) : null,
    customer: customerJson(customerOf(account, payment), ''),
    reason: refund.details.merchantNote,
    refund_type: compareAmounts(refund.amount, payment.amount) === 0 ? 'Full' : 'Partial',
    refund_channel: payment.details.method?.channel ?? 'card',
    initiated_by: MERCHANT_EMAIL,
    collect_account_number: false,
    dispute: null,
    settlement: null,
    bank_reference: null,
    session_id: null,
  };
}

function listRefunds(request: Request): StandInReply {
  const { account, query } = request;
  const { transaction = query.reference, currency } = query;
  const key = transaction
    ? (['refundOf', findPayment(account, transaction)?.id ?? ''] as const)
    : undefined;
  const filter = {
    ...readFields(TimeRange, query),
    kind: 'refund',
    currency: currency || undefined,
    key,
  };
  return listReply(
    request,
    'Refunds retrieved',
    listTransactions(account, filter),
    ({ id }) => storedRefundJson(account, id),
    () => ({ failedRefundCount: account.count({ ...filter, status: 'failed' }) }),
  );
}

export const REFUND_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/refund', startRefund),
  listingRoute('/refund', listRefunds),
  route('GET', '/refund/:id', (request) =>
    success('Refund retrieved', storedRefundJson(request.account, request.param('id'))),
  ),
];
