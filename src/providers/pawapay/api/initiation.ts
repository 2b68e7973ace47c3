// Starting deposits, payouts and refunds, and why pawaPay rejects one.
import {
  MERCHANT_NAME,
  type NewTransaction,
  RequestProblem,
  compareAmounts,
  countDecimals,
  defaultPlan,
  failingPlan,
  leftAfter,
  missingField,
  randomAlphanumeric,
  randomDigits,
  testAmount,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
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

/** A refusal with one of pawaPay's own codes. Most come inside an HTTP 200. */
export class Rejection extends RequestProblem {
  declare readonly code: string;
  /** It is set where version 1's code doesn't follow from version 2's. */
  version1Code?: string;

  constructor(code: string, message: string, field?: string, status = 200) {
    super('invalid_field', message, { status, field, code });
  }
}

/** Holds what deposits, payouts and refunds have in common. */
export interface Order extends Partial<Omit<Details, 'operator' | 'providerTransactionId'>> {
  id: string;
  amount: string;
  currency: string;
  phoneNumber: string;
  provider: string;
  /** Version 1 may name the operator's country too. */
  country?: string;
}

interface DepositOrder extends Order {
  preAuthorisationCode?: string;
  successfulUrl?: string;
  failedUrl?: string;
  /** Set when the customer is at the payment page, and will answer the prompt there. */
  isFromPage?: boolean;
}

type RefundOrder = Partial<Order> & { id: string; depositId: string };

export function startDeposit(account: Account, order: DepositOrder): Payment {
  const { isFromPage, successfulUrl, failedUrl } = order;
  const operator = checkOrder(account, 'deposit', order);
  if (operator.authType === 'PREAUTH' && !isFromPage && !order.preAuthorisationCode)
    throw missingField(
      `preAuthorisationCode is required for ${operator.code}.`,
      'preAuthorisationCode',
    );
  const redirects = operator.authType === 'REDIRECT_AUTH' && !isFromPage && !order.isVersion1;
  for (const name of redirects ? (['successfulUrl', 'failedUrl'] as const) : []) {
    if (!order[name]) throw missingField(`${name} is required for ${operator.code}.`, name);
  }

  const deposit = newPayment('deposit', order, operator.country.code);
  const ending =
    forcedPlan(deposit) ??
    (redirects || isFromPage ? timeoutPlan(CUSTOMER_DEADLINE_MS) : defaultPlan(order.amount));
  if (redirects) {
    const token = randomAlphanumeric(32);
    const authorizationUrl = account.urlOf(`${WALLET_PAGE_PATH}/${token}`);
    deposit.details.redirect = { authorizationUrl, successfulUrl, failedUrl };
    deposit.keys = { walletPage: token };
    deposit.plan = [{ afterMs: ACCEPTED_FOR_MS, status: 'processing' }, ...ending];
  } else deposit.plan = ending;
  return account.create({ ...deposit, prompt: { sender: operator.name } });
}

/** With `parent`, the payout is a refund of that deposit. */
export function startPayout(account: Account, order: Order, parent?: Payment): Payment {
  const [kind, refundOf] = [parent ? 'refund' : 'payout', parent?.id] as const;
  const payment = newPayment(kind, order, checkOrder(account, kind, order).country.code);
  const start =
    availability(account, kind) === 'DELAYED'
      ? { stage: ENQUEUED, keys: { refundOf, enqueued: kind } }
      : { plan: planFor(payment), keys: { refundOf } };
  // Version 2 rejects a payout that has no funds, and version 1 fails it later.
  const planWithoutFunds = order.isVersion1
    ? failingPlan('PAWAPAY_WALLET_OUT_OF_FUNDS')
    : undefined;
  return account.create({ ...payment, ...start, parent, planWithoutFunds });
}

export function startRefund(account: Account, order: RefundOrder): Payment {
  const { depositId } = order;
  const deposit = account.find(depositId, 'deposit');
  const reject = (code: string, message: string, field = 'depositId'): Rejection =>
    new Rejection(code, message, field);
  if (!deposit) throw reject('NOT_FOUND', 'There is no deposit with this id.');
  if (deposit.status !== 'completed')
    throw reject('INVALID_STATE', 'The deposit has not completed.');

  const earlier = account.listBy('refundOf', depositId, Number.MAX_SAFE_INTEGER);
  if (earlier.some(({ endedAt }) => endedAt === null))
    throw reject('REFUND_IN_PROGRESS', 'Another refund of this deposit is in progress.');
  const left = leftAfter(deposit, earlier);
  if (left === '0')
    throw reject('DEPOSIT_ALREADY_REFUNDED', 'The deposit is already refunded in full.');
  const { amount = left, currency = deposit.currency } = order;
  if (compareAmounts(amount, left) > 0)
    throw reject('AMOUNT_TOO_LARGE', `Only '${left}' of the deposit is left to refund.`, 'amount');
  if (currency !== deposit.currency)
    throw reject('INVALID_CURRENCY', `The deposit was in ${deposit.currency}.`, 'currency');
  const { operator: provider, customerMessage } = deposit.details;
  const payer = { phoneNumber: deposit.phone ?? '', provider, customerMessage };
  return startPayout(account, { ...order, ...payer, amount, currency }, deposit);
}

/** Lets the enqueued payouts and refunds go on, once their operators are no longer delayed. */
export function releaseEnqueued(account: Account): void {
  for (const kind of ['payout', 'refund']) {
    if (availability(account, kind) !== 'OPERATIONAL') continue;
    for (const payment of account.listBy('enqueued', kind, Number.MAX_SAFE_INTEGER).reverse()) {
      if (payment.stage === ENQUEUED && payment.direction === 'out')
        account.change(payment, { status: 'processing', plan: planFor(payment) });
    }
  }
}

/** Returns the rejection of an amount or a currency that the operator doesn't accept. */
export function amountRejection(
  operator: Operator,
  { amount, currency }: Pick<Order, 'amount' | 'currency'>,
): Rejection | undefined {
  const { code, decimals, minAmount, maxAmount } = operator;
  const reject = (failureCode: string, rule: string, field = 'amount'): Rejection =>
    new Rejection(failureCode, `The provider '${code}' ${rule}.`, field);
  if (currency !== operator.currency)
    return reject(
      'INVALID_CURRENCY',
      `takes ${operator.currency}, and not '${currency}'`,
      'currency',
    );
  if (testAmount(amount)) return undefined;
  if (countDecimals(amount) > decimals)
    return reject('INVALID_AMOUNT', `only supports up to '${decimals}' decimal places in amount`);
  const isSmall = compareAmounts(amount, minAmount) < 0;
  if (!isSmall && compareAmounts(amount, maxAmount) <= 0) return undefined;
  const rule = `takes amounts from '${minAmount}' to '${maxAmount}'`;
  const version1Code = isSmall ? 'AMOUNT_TOO_SMALL' : 'AMOUNT_TOO_LARGE';
  return Object.assign(reject('AMOUNT_OUT_OF_BOUNDS', rule), { version1Code });
}

export function checkAllowed(account: Account, kind: Kind): void {
  const code = `${kind.toUpperCase()}S_NOT_ALLOWED`;
  if (availability(account, kind) === 'NOT_ALLOWED')
    throw new Rejection(code, `This account may not make ${kind}s.`, '', 403);
}

function checkOrder(account: Account, kind: Kind, order: Order): Operator {
  const { provider, phoneNumber, country } = order;
  const party = kind === 'deposit' ? 'payer' : 'recipient';
  const [providerField, phoneField] = order.isVersion1
    ? ['correspondent', `${party}.address.value`]
    : [`${party}.accountDetails.provider`, `${party}.accountDetails.phoneNumber`];
  const reject = (code: string, problem: string, field?: string): Rejection =>
    new Rejection(code, `The provider '${provider}' ${problem}.`, field);
  checkAllowed(account, kind);
  const operator = findOperator(provider, order.currency);
  if (!operator)
    throw reject('INVALID_PROVIDER', 'is not among those that active-conf lists', providerField);
  if (country !== undefined && country !== operator.country.code)
    throw reject('INVALID_COUNTRY', `is in ${operator.country.code}`, 'country');
  if (!isNumberIn(operator.country, phoneNumber)) {
    const problem = `has no number '${phoneNumber}'. Send only digits, with the country code`;
    throw reject('INVALID_PHONE_NUMBER', problem, phoneField);
  }
  const rejection = amountRejection(limitsFor(operator, kind), order);
  if (rejection) throw rejection;
  if (availability(account, kind) === 'CLOSED')
    throw reject('PROVIDER_TEMPORARILY_UNAVAILABLE', 'is currently not able to process payments');
  return operator;
}

function limitsFor(operator: Operator, kind: Kind): Operator {
  if (kind === 'deposit') return operator;
  // A refund may be below the operator's minimum, since it may be all that is left of a deposit.
  const minAmount = kind === 'refund' ? '0.01' : operator.minAmount;
  return { ...operator, minAmount, decimals: operator.payoutDecimals };
}

export function newPayment(kind: string, order: Order, country: string): NewTransaction<Details> {
  const { id, amount, currency, clientReferenceId, metadata } = order;
  return {
    id,
    kind,
    direction: kind === 'deposit' ? 'in' : 'out',
    amount,
    currency,
    wallet: country,
    phone: order.phoneNumber,
    details: {
      operator: order.provider,
      customerMessage: order.customerMessage ?? MERCHANT_NAME,
      providerTransactionId: randomDigits(10),
      clientReferenceId,
      metadata,
      isVersion1: order.isVersion1,
      customerTimestamp: order.customerTimestamp,
    },
  };
}
