import * as v from 'valibot';
import {
  DAY_MS,
  JsonNumber,
  type StandInReply,
  type StandInRoute,
  type TransactionChange,
  addAmounts,
  badField,
  compareAmounts,
  field,
  fromCents,
  hasFailed,
  isoTime,
  subtractAmounts,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  INTEGRATION,
  customerJson,
  minorUnits,
  refundStatus,
  transactionJson,
} from '../payloads.js';
import {
  type Account,
  type Details,
  type Payment,
  type Refund,
  type Request,
  isKind,
  minorAmount,
  newNumber,
  paystackError,
  saveSecretKey,
  success,
} from './account.js';
import { refundPlan } from './outcomes.js';
import { asPayment, getPayment } from './transactions.js';

const MERCHANT_EMAIL = 'merchant@shop.example';
const EXPECTED_WITHIN_MS = 10 * DAY_MS;
/** The sum of a payment's refunds reads them all, so their number has a limit. */
const MAX_REFUNDS = 100;

const NewRefund = v.object({
  transaction: field.nonEmpty(),
  amount: field.optional(minorAmount),
  currency: field.optionalText,
  customer_note: field.optionalText,
  merchant_note: field.optionalText,
});

export function isFullyRefunded(account: Account, { id, amount }: Payment): boolean {
  const processed = account.listBy('refundOf', id).filter(({ status }) => status === 'completed');
  return compareAmounts(addAmounts(...processed.map((each) => each.amount)), amount) === 0;
}

export function createRefund(
  account: Account,
  { id: reference, currency }: Payment,
  amount: string,
  given: { secretKey?: string; customerNote?: string; merchantNote?: string },
  state: TransactionChange<Details>,
): string {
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
    keys: { refundOf: reference },
    details: { kind: 'refund', number, secretKey, reference, customerNote, merchantNote },
  }).id;
}

function getRefund(account: Account, id: string): Refund {
  const refund = account.find(id, 'refund');
  if (isKind(refund, 'refund')) return refund;
  throw paystackError('not_found', 'Refund not found', 404);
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

/** Returns what may still be refunded, or throws if nothing may. */
function refundableAmount(account: Account, payment: Payment): string {
  if (payment.status !== 'completed')
    throw badField('Only a successful transaction can be refunded');
  const earlier = account.listBy('refundOf', payment.id);
  if (earlier.length >= MAX_REFUNDS)
    throw badField(`The sandbox takes ${MAX_REFUNDS} refunds for a transaction`);
  const taken = earlier.filter(({ status }) => !hasFailed(status)).map(({ amount }) => amount);
  const left = subtractAmounts(payment.amount, addAmounts(...taken));
  if (compareAmounts(left, '0') > 0) return left;
  throw paystackError(
    'transaction_reversed',
    'Transaction has been fully reversed',
    400,
    'api_error',
  );
}

function startRefund(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(NewRefund);
  const { transaction: id, customer_note: customerNote, merchant_note: merchantNote } = fields;
  const payment = asPayment(account.find(id, 'transaction') ?? account.findBy('transactionId', id));
  const left = refundableAmount(account, payment);
  const { amount: sentAmount = toCents(left), currency = payment.currency } = fields;
  if (currency !== payment.currency) throw badField("The currency must be the transaction's");
  if (compareAmounts(fromCents(sentAmount), left) > 0)
    throw badField(`The amount cannot be more than ${toCents(left)}`);
  const given = { secretKey: saveSecretKey(request), customerNote, merchantNote };
  const plan = refundPlan(sentAmount, account.setting('refunds') === 'needs-attention');
  const refundId = createRefund(account, payment, fromCents(sentAmount), given, { plan });
  return success('Refund has been queued for processing', {
    ...refundJson(getRefund(account, refundId)),
    transaction: { ...transactionJson(payment), plan: {}, subaccount: { currency: null } },
    channel: null,
    fully_deducted: false,
  });
}

function fetchRefund(request: Request): StandInReply {
  const refund = getRefund(request.account, request.param('id'));
  const payment = getPayment(request.account, refund.details.reference);
  const isProcessed = refund.status === 'completed';
  return success('Refund retrieved', {
    ...refundJson(refund),
    // These two have another type here than in the reply that made the refund.
    transaction: new JsonNumber(payment.details.number),
    fully_deducted: isProcessed ? 1 : 0,
    transaction_reference: payment.id,
    transaction_amount: minorUnits(payment.amount),
    refunded_at: isProcessed ? isoTime(refund.updatedAt) : null,
    customer: customerJson(payment.details.email, ''),
    reason: refund.details.merchantNote,
    refund_type: compareAmounts(refund.amount, payment.amount) === 0 ? 'Full' : 'Partial',
    refund_channel: payment.details.method?.channel ?? 'card',
    initiated_by: MERCHANT_EMAIL,
    collect_account_number: false,
    dispute: null,
    settlement: null,
    bank_reference: null,
    session_id: null,
  });
}

export const REFUND_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/refund',
    summary: 'Refunds a transaction, in full or in part',
    unconfirmed: 'With no amount, it refunds what is left',
    handle: startRefund,
  },
  { method: 'GET', path: '/refund/:id', summary: 'Gives the refund', handle: fetchRefund },
];
