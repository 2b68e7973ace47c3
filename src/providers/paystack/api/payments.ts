// A payment, which Paystack calls a transaction: how it is made and shown, and the charges that need no page.
import * as v from 'valibot';
import {
  JsonNumber,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  type Transaction,
  type TransactionChange,
  addAmounts,
  badField,
  compareAmounts,
  defaultPlan,
  field,
  isKind,
  missingField,
  multiplyAmount,
  readField,
  route,
  testAmount,
  timeoutPlan,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  CODE_STAGE,
  OPERATORS,
  TEST_CARDS,
  authorizationCodeOf,
  customerCodeOf,
  customerJson,
  stateOf,
  transactionJson,
} from '../payloads.js';
import {
  type Account,
  type Details,
  type Method,
  PHONE_PATTERN,
  type Payment,
  type Request,
  amountIn,
  checkCode,
  email,
  metadata,
  minorAmount,
  newCode,
  newNumber,
  paystackError,
  reference,
  saveSecretKey,
  success,
  supportedCurrency,
  warnOfCurrency,
} from './account.js';
import { customerKey, customerOf, saveCustomer, savedCard } from './customers.js';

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

const OTHER_WAYS_TO_CHARGE = ['card', 'bank', 'bank_transfer', 'ussd', 'eft', 'qr'];

/** The Paybill number at which a customer of `mpesa_offline` pays. */
const PAYBILL = '4084333';

const Charge = v.looseObject({
  ...PaymentFields.entries,
  authorization_code: field.optionalText,
  mobile_money: field.optional(
    v.object({
      phone: field.optional(
        v.pipe(field.nonEmpty(), v.regex(PHONE_PATTERN, 'Input should be a phone number')),
      ),
      /** The till that `mptill` charges. */
      account: field.optionalText,
      provider: v.pipe(field.nonEmpty(), v.toLowerCase()),
    }),
  ),
});
const CardCharge = v.object({ ...PaymentFields.entries, authorization_code: field.nonEmpty() });
const Code = v.object({ otp: field.nonEmpty(), reference: field.nonEmpty() });

function charge(request: Request): Payment {
  const fields = request.fields(Charge);
  if (fields.authorization_code) return chargeSavedCard(request);
  if (!fields.mobile_money) {
    throw OTHER_WAYS_TO_CHARGE.some((name) => name in fields)
      ? new RequestProblem(
          'not_implemented',
          "The sandbox's POST /charge takes only mobile_money and authorization_code.",
        )
      : missingField('mobile_money is required.', 'mobile_money');
  }
  const { provider } = fields.mobile_money;
  const operator = OPERATORS.get(provider);
  if (!operator)
    throw badField(
      `Invalid provider. Use ${[...OPERATORS.keys()].join(', ')}.`,
      'mobile_money.provider',
    );
  const numberField = provider === 'mptill' ? 'account' : 'phone';
  const number = readField(
    `mobile_money.${numberField}`,
    field.nonEmpty(),
    fields.mobile_money[numberField],
  );
  const currency = supportedCurrency(
    fields.currency ?? operator.currencies[0],
    operator.currencies,
  );
  const method = { channel: 'mobile_money', operator: provider, number };
  return requestPayment(
    request,
    { ...fields, currency },
    { method },
    startAttempt(method, fields.amount),
  );
}

/** A saved card needs no customer, so its charge has ended by the time of the reply. */
function chargeSavedCard(request: Request): Payment {
  const { account } = request;
  const { authorization_code: savedCode, ...fields } = request.fields(CardCharge);
  const { method = { channel: 'card' } } = savedCard(account, savedCode, fields.email).details;
  const { currency = account.setting('currency') } = fields;
  const [ending] = defaultPlan(fields.amount);
  const state = { status: ending?.status ?? 'processing' };
  return requestPayment(request, { ...fields, currency }, { method, savedCode }, state);
}

/** The charge routes give a few fields while a charge waits, and the transaction once it has ended. */
function chargeReply(account: Account, payment: Payment, emptyMetadata: object = {}): StandInReply {
  if (payment.endedAt === null) return success('Charge attempted', waitingJson(payment));
  const customer = customerOf(account, payment);
  // Paystack's API description allows no null in these fields, unlike those of `verify`.
  return success('Charge attempted', {
    ...paymentJson(account, payment),
    redirect_url: null,
    metadata: field.storedJson(payment.details.metadata) ?? emptyMetadata,
    customer: customerJson({ ...customer, metadata: customer.metadata ?? '{}' }, ''),
  });
}

function waitingJson({ id: reference, stage, details }: Payment): object {
  if (stage === CODE_STAGE)
    return { reference, status: CODE_STAGE, display_text: 'Enter the code sent to your phone' };
  const { operator = '' } = details.method ?? {};
  if (OPERATORS.get(operator)?.waitsAs !== 'pay_offline') return { reference, status: 'pending' };
  const paybill = { account_number: PAYBILL, account_reference: new JsonNumber(details.number) };
  const waiting = {
    reference,
    status: 'pay_offline',
    display_text: 'Approve the payment on your phone',
  };
  return operator === 'mpesa_offline' ? { ...waiting, ...paybill } : waiting;
}

export const CHARGE_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/charge', (request) =>
    chargeReply(request.account, charge(request), { custom_fields: [] }),
  ),
  route('POST', '/charge/submit_otp', (request) => {
    const { account } = request;
    const fields = request.fields(Code);
    const payment = getPayment(account, fields.reference);
    if (payment.stage !== CODE_STAGE) throw badField('This charge is not waiting for an OTP');
    checkCode(fields.otp, RIGHT_CODE, 'charge');
    const changed = account.change(payment, afterCode(toCents(payment.amount)));
    return chargeReply(account, asPayment(changed));
  }),
  route('GET', '/charge/:reference', (request) =>
    chargeReply(request.account, getPayment(request.account, request.param('reference'))),
  ),
  route('POST', '/transaction/charge_authorization', (request) =>
    success('Charge attempted', paymentJson(request.account, chargeSavedCard(request))),
  ),
];
