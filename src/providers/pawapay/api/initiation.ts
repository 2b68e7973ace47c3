// Starting deposits, payouts and refunds. Each function returns the body of pawaPay's reply.
import {
  MERCHANT_NAME,
  type NewTransaction,
  addAmounts,
  compareAmounts,
  countDecimals,
  defaultPlan,
  isoSeconds,
  missingField,
  randomAlphanumeric,
  randomDigits,
  subtractAmounts,
  testAmount,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  type DepositRequest,
  type IdField,
  PawaPayError,
  type PayoutRequest,
  type RefundRequest,
  flattenMetadata,
} from './requests.js';
import { type Operator, findOperator, isNumberIn } from './operators.js';
import {
  ACCEPTED_FOR_MS,
  type Account,
  type Details,
  ENQUEUED,
  type Kind,
  type Payment,
  availability,
  forcedPlan,
  planFor,
} from './payment.js';

export const WALLET_PAGE_PATH = '/authorise';
export const CUSTOMER_DEADLINE_MS = 15 * 60_000;

/** Holds what deposits, payouts and refunds have in common. */
interface PaymentRequest extends Pick<
  DepositRequest,
  'amount' | 'currency' | 'customerMessage' | 'clientReferenceId'
> {
  kind: Kind;
  id: string;
  phoneNumber: string;
  provider: string;
  metadata: string | undefined;
}

/** `fromPage` is given when the customer is at the payment page, and will answer the prompt there. */
export function startDeposit(
  account: Account,
  request: DepositRequest,
  fromPage?: { metadata: string | undefined },
): object {
  const { depositId: id, payer, successfulUrl, failedUrl } = request;
  const metadata = fromPage?.metadata ?? flattenMetadata(request.metadata, { depositId: id });
  const order = { ...request, ...payer.accountDetails, kind: 'deposit', id, metadata } as const;
  const repeat = duplicateReply(account, order);
  if (repeat) return repeat;
  const operator = checkRequest(account, order);
  if (operator.authType === 'PREAUTH' && !fromPage && !request.preAuthorisationCode)
    throw missingField(`preAuthorisationCode is required for ${operator.code}.`);

  const deposit = newPayment(order, operator);
  const redirects = operator.authType === 'REDIRECT_AUTH' && !fromPage;
  const ending =
    forcedPlan(deposit) ??
    (redirects || fromPage ? timeoutPlan(CUSTOMER_DEADLINE_MS) : defaultPlan(order.amount));
  if (redirects) {
    const token = randomAlphanumeric(32);
    const authorizationUrl = account.urlOf(`${WALLET_PAGE_PATH}/${token}`);
    deposit.details.redirect = { authorizationUrl, successfulUrl, failedUrl };
    deposit.keys = { walletPage: token };
    deposit.plan = [{ afterMs: ACCEPTED_FOR_MS, status: 'processing' }, ...ending];
  } else deposit.plan = ending;
  const accepted = account.create({ ...deposit, prompt: { sender: operator.name } });
  return { ...initiationReply(accepted), nextStep: redirects ? 'GET_AUTH_URL' : 'FINAL_STATUS' };
}

export function startPayout(account: Account, request: PayoutRequest): object {
  const { payoutId: id, recipient } = request;
  const metadata = flattenMetadata(request.metadata, { payoutId: id });
  const order = { ...request, ...recipient.accountDetails, kind: 'payout', id, metadata } as const;
  return duplicateReply(account, order) ?? payOut(account, order);
}

export function startRefund(account: Account, request: RefundRequest): object {
  const { refundId: id, depositId } = request;
  const reject = (code: string, message: string): Error =>
    new PawaPayError({ refundId: id }, code, message);
  const metadata = flattenMetadata(request.metadata, { refundId: id });
  const repeat = duplicateReply(account, { kind: 'refund', id });
  if (repeat) return repeat;
  if (request.amount !== undefined && request.currency === undefined)
    throw missingField('currency is required when amount is given.');
  const deposit = account.find(depositId, 'deposit');
  if (!deposit) throw reject('NOT_FOUND', `There is no deposit with the id '${depositId}'.`);
  if (deposit.status !== 'completed')
    throw reject('INVALID_STATE', 'Only a completed deposit can be refunded.');

  const earlier = account.listBy('refundOf', depositId, Number.MAX_SAFE_INTEGER);
  if (earlier.some(({ endedAt }) => endedAt === null))
    throw reject('REFUND_IN_PROGRESS', 'Another refund of this deposit is in progress.');
  const refunded = earlier
    .filter(({ status }) => status === 'completed')
    .map(({ amount }) => amount);
  const left = subtractAmounts(deposit.amount, addAmounts(...refunded));
  if (compareAmounts(left, '0') === 0)
    throw reject('DEPOSIT_ALREADY_REFUNDED', 'The deposit is already refunded in full.');
  const { amount = left, currency = deposit.currency, clientReferenceId } = request;
  if (compareAmounts(amount, left) > 0)
    throw reject('AMOUNT_TOO_LARGE', `Only '${left}' of the deposit is left to refund.`);
  const order: PaymentRequest = {
    kind: 'refund',
    id,
    amount,
    currency,
    clientReferenceId,
    metadata,
    phoneNumber: deposit.phone ?? '',
    provider: deposit.details.operator,
    customerMessage: deposit.details.customerMessage,
  };
  return payOut(account, order, { refundOf: depositId });
}

/** Lets the enqueued payouts and refunds go on, once their operators are no longer delayed. */
export function releaseEnqueued(account: Account): void {
  for (const kind of ['payout', 'refund']) {
    if (availability(account, kind) !== 'OPERATIONAL') continue;
    for (const payment of account.listBy('enqueued', kind, Number.MAX_SAFE_INTEGER).reverse()) {
      if (payment.stage === ENQUEUED)
        account.change(payment, { status: 'processing', plan: planFor(payment) });
    }
  }
}

/** Returns the error for an amount or a currency that the operator doesn't accept. */
export function amountRefusal(
  { code, country, decimals, minAmount, maxAmount }: Operator,
  { amount, currency }: Pick<PaymentRequest, 'amount' | 'currency'>,
): [failureCode: string, message: string] | undefined {
  if (currency !== country.currency)
    return [
      'INVALID_CURRENCY',
      `The currency '${currency}' is not supported with provider '${code}'.`,
    ];
  if (testAmount(amount)) return undefined;
  if (countDecimals(amount) > decimals)
    return [
      'INVALID_AMOUNT',
      `The provider ${code} only supports up to '${decimals}' decimal places in amount.`,
    ];
  if (compareAmounts(amount, minAmount) < 0 || compareAmounts(amount, maxAmount) > 0)
    return [
      'AMOUNT_OUT_OF_BOUNDS',
      `The amount must be from '${minAmount}' to '${maxAmount}' for provider '${code}'.`,
    ];
  return undefined;
}

export function checkAllowed(account: Account, kind: Kind, id: IdField): void {
  if (availability(account, kind) !== 'NOT_ALLOWED') return;
  throw new PawaPayError(
    id,
    `${kind.toUpperCase()}S_NOT_ALLOWED`,
    `This account may not make ${kind}s.`,
    403,
  );
}

function payOut(
  account: Account,
  order: PaymentRequest,
  keys: Record<string, string> = {},
): object {
  const { kind } = order;
  const payment = newPayment(order, checkRequest(account, order));
  const start =
    availability(account, kind) === 'DELAYED'
      ? { stage: ENQUEUED, keys: { ...keys, enqueued: kind } }
      : { plan: planFor(payment), keys };
  return initiationReply(account.create({ ...payment, ...start }));
}

/** pawaPay compares only the id, so a repeat with another amount is ignored too. */
function duplicateReply(
  account: Account,
  { kind, id }: Pick<PaymentRequest, 'kind' | 'id'>,
): object | undefined {
  const first = account.find(id, kind);
  return first && initiationReply(first, 'DUPLICATE_IGNORED');
}

function initiationReply({ kind, id, createdAt }: Payment, status = 'ACCEPTED'): object {
  return { [`${kind}Id`]: id, status, created: isoSeconds(createdAt) };
}

function checkRequest(account: Account, order: PaymentRequest): Operator {
  const { kind, provider, phoneNumber } = order;
  const id = { [`${kind}Id`]: order.id };
  checkAllowed(account, kind, id);
  const operator = findOperator(provider);
  if (!operator)
    throw new PawaPayError(
      id,
      'INVALID_PROVIDER',
      `The provider '${provider}' is not configured. GET /v2/active-conf lists them.`,
    );
  if (!isNumberIn(operator.country, phoneNumber))
    throw new PawaPayError(
      id,
      'INVALID_PHONE_NUMBER',
      `The phone number '${phoneNumber}' is not valid for provider '${provider}'. Send only digits, with the country code.`,
    );
  // A refund may be below the operator's minimum, since it may be all that is left of a deposit.
  const limits = kind === 'refund' ? { ...operator, minAmount: '0.01' } : operator;
  const refusal = amountRefusal(limits, order);
  if (refusal) throw new PawaPayError(id, ...refusal);
  if (availability(account, kind) === 'CLOSED')
    throw new PawaPayError(
      id,
      'PROVIDER_TEMPORARILY_UNAVAILABLE',
      `The provider '${provider}' is currently not able to process payments.`,
    );
  return operator;
}

function newPayment(order: PaymentRequest, operator: Operator): NewTransaction<Details> {
  const { kind, id, amount, currency, clientReferenceId, metadata } = order;
  return {
    id,
    kind,
    direction: kind === 'deposit' ? 'in' : 'out',
    amount,
    currency,
    wallet: operator.country.code,
    phone: order.phoneNumber,
    details: {
      operator: operator.code,
      country: operator.country.code,
      customerMessage: order.customerMessage ?? MERCHANT_NAME,
      providerTransactionId: randomDigits(10),
      clientReferenceId,
      metadata,
    },
  };
}
