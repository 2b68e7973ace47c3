// A payment, which Paystack calls a transaction: how it is made, found and shown, and how it ends.
import * as v from 'valibot';
import {
  type Transaction,
  type TransactionChange,
  addAmounts,
  compareAmounts,
  defaultPlan,
  field,
  isKind,
  multiplyAmount,
  testAmount,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  CODE_STAGE,
  OPERATORS,
  TEST_CARDS,
  authorizationCodeOf,
  customerCodeOf,
  stateOf,
  transactionJson,
} from '../payloads.js';
import {
  type Account,
  type Details,
  type Method,
  type Payment,
  type Request,
  amountIn,
  email,
  metadata,
  minorAmount,
  newCode,
  newNumber,
  paystackError,
  reference,
  saveSecretKey,
  supportedCurrency,
  warnOfCurrency,
} from './account.js';
import { customerKey, customerOf, saveCustomer } from './customers.js';

/** Paystack's fees differ by country and channel. The stand-in has one rate. */
const FEE_RATE = '0.0195';

/** The fields of every request that makes a payment. */
export const PaymentFields = v.object({
  email,
  amount: minorAmount,
  currency: field.optionalText,
  reference,
  metadata,
  plan: field.optionalText,
  split_code: field.optionalText,
  subaccount: field.optionalText,
});

type PaymentDetails = Omit<Payment['details'], 'kind' | 'number'>;

interface NewPayment {
  reference?: string;
  /** In minor units. */
  sentAmount: string;
  currency: string;
  details: PaymentDetails;
}

export function createPayment(
  account: Account,
  { reference = newCode(), sentAmount, currency, details: given }: NewPayment,
  state: TransactionChange<Details>,
): Payment {
  if (account.find(reference, 'transaction')) {
    const reason = `A transaction already has the reference ${reference}. Each attempt needs a new one.`;
    throw paystackError('duplicate_reference', 'Duplicate Transaction Reference').because(
      reason,
      'reference',
    );
  }
  const amount = amountIn(currency, sentAmount);
  const details = { ...given, kind: 'transaction', number: newNumber() } as const;
  saveCustomer(account, { email: details.email });
  return asPayment(
    account.create({
      ...state,
      id: reference,
      kind: 'transaction',
      direction: 'in',
      amount,
      fee: multiplyAmount(amount, FEE_RATE, 2),
      currency,
      keys: {
        ...state.keys,
        transactionId: details.number,
        customer: customerKey(customerCodeOf(details.email)),
        authorization: details.savedCode ? undefined : authorizationCodeOf(details),
      },
      details,
    }),
  );
}

/** Makes the payment that a request asks for, and warns of what depends on the merchant's account. */
export function requestPayment(
  request: Request,
  fields: v.InferOutput<typeof PaymentFields> & { currency: string },
  more: Partial<PaymentDetails>,
  state: TransactionChange<Details>,
): Payment {
  const { email, metadata, reference, amount: sentAmount, currency } = fields;
  warnOfCurrency(request, supportedCurrency(currency));
  for (const name of ['plan', 'split_code', 'subaccount'] as const) {
    if (fields[name] !== undefined)
      request.warn(
        `The sandbox ignores ${name}. Paystack refuses one that your account doesn't have.`,
      );
  }
  if (/\.(example|invalid|local|localhost)$/i.test(email))
    request.warn('Paystack may refuse an email whose domain is not real. Use one at example.com.');
  const details = { email, metadata, secretKey: saveSecretKey(request), ...more };
  return createPayment(request.account, { reference, sentAmount, currency, details }, state);
}

export function asPayment(found: Transaction<Details> | undefined, id = ''): Payment {
  if (isKind(found, 'transaction')) return found;
  throw paystackError('transaction_not_found', 'Transaction reference not found.').because(
    `This account has no transaction ${id}.`,
  );
}

export function getPayment(account: Account, reference: string): Payment {
  return asPayment(account.find(reference, 'transaction'), reference);
}

function isFullyRefunded(account: Account, { id, amount, status }: Payment): boolean {
  if (status !== 'completed') return false;
  const processed = account.listBy('refundOf', id).filter(({ status }) => status === 'completed');
  return compareAmounts(addAmounts(...processed.map((each) => each.amount)), amount) === 0;
}

export function paymentStatus(account: Account, payment: Payment): string {
  return isFullyRefunded(account, payment) ? 'reversed' : stateOf(payment)[0];
}

export function paymentJson(account: Account, payment: Payment): object {
  const shown = transactionJson(payment, customerOf(account, payment));
  return { ...shown, status: paymentStatus(account, payment) };
}

export const RIGHT_CODE = '1234';

const NUMBERS_THAT_SUCCEED = ['0551234987', '+254710000000'];
const PROMPT_LIFETIME_MS = 180_000;

/** Returns the change that starts an attempt to pay. `sentAmount` is in minor units. */
export function startAttempt(method: Method, sentAmount: string): TransactionChange<Details> {
  const operator = OPERATORS.get(method.operator ?? '');
  const { number = '' } = method;
  const phone = operator && number;
  if (!testAmount(sentAmount)) {
    if (number === TEST_CARDS.isDeclined) return { status: 'failed' };
    if (method.channel === 'card' || NUMBERS_THAT_SUCCEED.includes(number))
      return { status: 'completed', phone };
  }
  if (operator?.waitsAs !== CODE_STAGE) {
    const prompt = operator && { sender: operator.name };
    return { status: 'processing', phone, prompt, plan: defaultPlan(sentAmount) };
  }
  return {
    status: 'processing',
    stage: CODE_STAGE,
    phone,
    prompt: { sender: operator.name, code: RIGHT_CODE },
    plan: testAmount(sentAmount) === 'stays_pending' ? [] : timeoutPlan(PROMPT_LIFETIME_MS),
  };
}

export function afterCode(sentAmount: string): TransactionChange<Details> {
  return testAmount(sentAmount)
    ? { stage: null, prompt: null, plan: defaultPlan(sentAmount) }
    : { status: 'completed' };
}
