// A payment: the ways to pay it, its page at `payment_url`, how it ends, and what is kept of it.
import * as v from 'valibot';
import {
  CODE_FORM,
  DAY_MS,
  type FormField,
  FormFieldError,
  type HostedPage,
  LABELS,
  type PageForm,
  type ProviderAccount,
  type Records,
  type ShopReturn,
  type Step,
  type Transaction,
  type TransactionChange,
  type TransactionKind,
  type Translated,
  defaultPlan,
  failingPlan,
  hasFailed,
  testAmount,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import { dateText } from '../webhook.js';

export const CURRENCIES = ['XOF', 'XAF', 'CDF', 'GNF', 'USD'] as const;
export const CHANNELS = ['ALL', 'MOBILE_MONEY', 'CREDIT_CARD', 'WALLET'] as const;

interface Method {
  /** The `payment_method` of a check or a notice. */
  code: string;
  label: string | Translated;
  channel: (typeof CHANNELS)[number];
  /** Whether the customer types a one-time code. Otherwise they approve a prompt. */
  asksForCode?: boolean;
}

export const Phone = v.object({ prefix: v.string(), number: v.string() });
export type Phone = v.InferOutput<typeof Phone>;

const CARD: Method = { code: 'VISAM', label: LABELS.card, channel: 'CREDIT_CARD' };

const mobile = (code: string, label: string): Method => ({ code, label, channel: 'MOBILE_MONEY' });
const orange = (code: string): Method => ({ ...mobile(code, 'Orange Money'), asksForCode: true });

const IVORY_COAST = {
  prefix: '225',
  methods: [
    mobile('MOMO', 'MTN MoMo'),
    orange('OM'),
    mobile('FLOOZ', 'Moov Money'),
    { code: 'WAVECI', label: 'Wave', channel: 'WALLET' } satisfies Method,
  ],
};

const OTHER_COUNTRIES: Record<string, { prefix: string; methods: Method[] }> = {
  XAF: { prefix: '237', methods: [mobile('MTNCM', 'MTN MoMo'), orange('OMCM')] },
  GNF: { prefix: '224', methods: [mobile('MTNGN', 'MTN MoMo'), orange('OMGN')] },
  CDF: { prefix: '243', methods: [mobile('MPESACD', 'M-Pesa'), orange('OMCD')] },
  USD: { prefix: '243', methods: [mobile('MPESACDUSD', 'M-Pesa'), orange('OMCDUSD')] },
};

export function methodsFor(currency: string, channel: string, offersCard: boolean): Method[] {
  const { methods } = OTHER_COUNTRIES[currency] ?? IVORY_COAST;
  return [...methods, ...(offersCard ? [CARD] : [])].filter(
    (method) => channel === 'ALL' || method.channel === channel,
  );
}

/** Splits a number as a notice does. One without a country code is in the currency's country. */
export function readPhone(typed: string, currency: string): Phone | undefined {
  const compact = typed.replace(/[\s().-]/g, '');
  const [, prefix, number] = /^(?:\+|00)?(2\d\d)(\d{8,10})$/.exec(compact) ?? [];
  if (prefix && number) return { prefix, number };
  if (!/^\d{8,10}$/.test(compact)) return undefined;
  return { prefix: (OTHER_COUNTRIES[currency] ?? IVORY_COAST).prefix, number: compact };
}

/** Lists the failures by the `message` that the check route gives. */
const FAILURES: Record<string, { code: string; meaning: string }> = {
  PAYMENT_FAILED: { code: '600', meaning: 'The payment failed.' },
  INSUFFICIENT_BALANCE: { code: '602', meaning: "The customer's balance is too low." },
  // CinetPay's guide of 2021 spells it so.
  INSUFFISENT_BALANCE: { code: '602', meaning: "The customer's balance is too low." },
  SERVICE_UNAVAILABLE: { code: '603', meaning: 'The operator is not available.' },
  OTP_CODE_ERROR: { code: '604', meaning: 'The customer typed a wrong code.' },
  TRANSACTION_CANCEL: { code: '627', meaning: 'The payment was cancelled.' },
  ERROR_PHONE_NUMBER_NOT_FOUND: { code: '635', meaning: 'The number has no wallet.' },
};

/** Returns the message of the failure that has that code, such as 602. */
export function failureWithCode(code: string | undefined): string | undefined {
  return Object.keys(FAILURES).find((message) => FAILURES[message]?.code === code);
}

export const PAYMENT_KIND: TransactionKind = {
  // A user may name a failure by its code or by its message.
  reasons: Object.fromEntries(
    Object.entries(FAILURES).flatMap(([message, { code, meaning }]) => [
      [code, meaning],
      [message, meaning],
    ]),
  ),
  defaultReasons: {
    failed: 'PAYMENT_FAILED',
    cancelled: 'TRANSACTION_CANCEL',
    expired: 'TRANSACTION_CANCEL',
  },
};

type Outcome = Pick<TransactionChange, 'status' | 'stage' | 'plan'>;

/** Every test number is this, and then three digits. */
const TEST_NUMBER_START = '0707070';
const EXAMPLE_NUMBER = `${TEST_NUMBER_START}701`;

/** Moves a payment to `processing`, which sends a waiting notice, and gives it a plan. */
function waitThen(plan: Step[]): Outcome {
  return { status: 'processing', stage: null, plan };
}

/** CinetPay documents these for its newer API. Version 2 has no test numbers of its own. */
const DOCUMENTED_OUTCOMES: Record<string, Outcome> = {
  '700': { status: 'completed' },
  '703': { status: 'failed' },
  '704': waitThen(failingPlan()),
  '706': waitThen([]),
};

/** Returns what happens once the customer has done their part. */
export function outcomeFor(amount: string, number = ''): Outcome {
  const isTestNumber = !testAmount(amount) && number.startsWith(TEST_NUMBER_START);
  const ending = isTestNumber ? number.slice(TEST_NUMBER_START.length) : '';
  return DOCUMENTED_OUTCOMES[ending] ?? waitThen(defaultPlan(amount, failureWithCode(ending)));
}

/** The stage of a payment that waits for a one-time code. */
const CODE_STAGE = 'WAITING_CUSTOMER_OTP_CODE';

export const Details = v.object({
  token: v.string(),
  siteId: v.string(),
  description: v.string(),
  channel: v.string(),
  offersCard: v.boolean(),
  notifyUrl: v.optional(v.string()),
  returnUrl: v.optional(v.string()),
  metadata: v.optional(v.string()),
  language: v.optional(v.picklist(['fr', 'en'])),
  lockedPhone: v.optional(Phone),
  /** The customer gives these two on the page. */
  method: v.optional(v.string()),
  phone: v.optional(Phone),
  /** These three belong to the newer API. With `failedUrl`, `returnUrl` is for a success alone. */
  version1: v.optional(v.object({ transactionId: v.string(), notifyToken: v.string() })),
  customer: v.optional(v.object({ name: v.string(), email: v.string() })),
  failedUrl: v.optional(v.string()),
  /** Set when `trigger` made the payment. It then belongs to whichever site asks. */
  isTriggered: v.optional(v.boolean()),
});
export type Details = v.InferOutput<typeof Details>;
export type Payment = Transaction<Details>;
export type Account = ProviderAccount<Details>;

const Site = v.pick(Details, ['siteId', 'notifyUrl']);

/** Holds the site of the app's latest payment under `latest`, for `trigger` to use. */
export function sitesOf(account: Account): Records<v.InferOutput<typeof Site>> {
  return account.records('site', Site);
}

function methodsOf({ currency, details }: Payment): Method[] {
  return methodsFor(currency, details.channel, details.offersCard);
}

/** A payment that `sandbox resolve` moved on has the first method that its page offered. */
export function methodCodeOf(payment: Payment): string {
  const wasTried = payment.status !== 'pending';
  return payment.details.method ?? (wasTried ? methodsOf(payment)[0]?.code : undefined) ?? '';
}

export function stateOf(payment: Payment): { code: string; message: string; status: string } {
  const { status, stage } = payment;
  if (hasFailed(status)) {
    const message = payment.reason ?? '';
    return { code: FAILURES[message]?.code ?? '600', message, status: 'REFUSED' };
  }
  if (status === 'pending')
    return { code: '662', message: 'WAITING_CUSTOMER_PAYMENT', status: 'PENDING' };
  if (status !== 'processing') return { code: '00', message: 'SUCCES', status: 'ACCEPTED' };
  return stage === CODE_STAGE
    ? { code: '663', message: CODE_STAGE, status: 'WAITING_FOR_CUSTOMER' }
    : { code: '623', message: 'WAITING_CUSTOMER_TO_VALIDATE', status: 'WAITING_FOR_CUSTOMER' };
}

export function checkJson(payment: Payment): object {
  const { amount, currency, details, updatedAt, seq } = payment;
  const { code, message, status } = stateOf(payment);
  const isPaid = status === 'ACCEPTED';
  const digits = dateText(updatedAt).replace(/\D/g, '');
  const operatorId = `MP${digits.slice(2, 8)}.${digits.slice(8, 12)}.A${String(seq).padStart(5, '0')}`;
  const data = {
    amount,
    currency,
    status,
    payment_method: methodCodeOf(payment),
    description: details.description,
    metadata: details.metadata ?? null,
    operator_id: isPaid ? operatorId : null,
    // CinetPay sends one space for a payment that has no date.
    payment_date: isPaid ? dateText(updatedAt) : ' ',
    fund_availability_date: dateText((Math.floor(updatedAt / DAY_MS) + 2) * DAY_MS),
  };
  return { code, message, data };
}

export const PAGE_PATH = '/payment';

const RIGHT_CODE = '1234';
const CODE_DEADLINE_MS = 15 * 60_000;

function formOf(payment: Payment): PageForm | undefined {
  if (payment.stage === CODE_STAGE) return CODE_FORM;
  if (payment.status !== 'pending') return undefined;
  const { lockedPhone } = payment.details;
  const methods = methodsOf(payment);
  const options = methods.map(({ code, label }) => ({ value: code, label }));
  const phone: FormField = {
    name: 'phone',
    label: LABELS.phone,
    type: 'tel',
    example: EXAMPLE_NUMBER,
    value: lockedPhone && `+${lockedPhone.prefix}${lockedPhone.number}`,
    locked: lockedPhone !== undefined,
    optional: methods.some(({ channel }) => channel === 'CREDIT_CARD'),
  };
  const needsPhone = methods.some(({ channel }) => channel !== 'CREDIT_CARD');
  const method = { name: 'method', label: LABELS.method, options };
  return { fields: needsPhone ? [method, phone] : [method] };
}

function chooseMethod(payment: Payment, code: string, typed: string): TransactionChange<Details> {
  const { amount, currency } = payment;
  const method = methodsOf(payment).find((each) => each.code === code);
  const details = { ...payment.details, method: code };
  // The page asks for no card number, so that nobody types a real one.
  if (!method || method.channel === 'CREDIT_CARD') return { ...outcomeFor(amount), details };
  const phone = readPhone(typed, currency);
  if (!phone) throw new FormFieldError('phone', LABELS.badPhone);
  const sender = typeof method.label === 'string' ? method.label : method.label.en;
  const payer = { phone: `+${phone.prefix}${phone.number}`, details: { ...details, phone } };
  if (!method.asksForCode)
    return { ...payer, ...outcomeFor(amount, phone.number), prompt: { sender } };
  return {
    ...payer,
    status: 'processing',
    stage: CODE_STAGE,
    prompt: { sender, code: RIGHT_CODE },
    plan: timeoutPlan(CODE_DEADLINE_MS),
  };
}

function enterCode({ amount, details }: Payment, code: string): TransactionChange<Details> {
  return code === RIGHT_CODE
    ? { ...outcomeFor(amount, details.phone?.number), prompt: null }
    : { status: 'failed', reason: 'OTP_CODE_ERROR' };
}

/** Checkout v2 returns by a form POST, and the newer API by a link. */
function returnOf({ id, status, details }: Payment): ShopReturn | undefined {
  const { token, returnUrl, failedUrl } = details;
  if (returnUrl === undefined) return undefined;
  if (failedUrl === undefined) return { url: returnUrl, fields: { token, transaction_id: id } };
  return { url: status === 'completed' ? returnUrl : failedUrl };
}

export const paymentPage: HostedPage<Details> = {
  path: `${PAGE_PATH}/:id`,
  view(token, account) {
    const payment = account.findBy('token', token);
    if (!payment) return undefined;
    const { description, language } = payment.details;
    return {
      transaction: payment,
      description,
      language,
      form: formOf(payment),
      returnTo: returnOf(payment),
    };
  },
  submit(token, { method = '', phone = '', code }, account) {
    const payment = account.findBy('token', token);
    if (!payment) return;
    account.change(
      payment,
      code === undefined ? chooseMethod(payment, method, phone) : enterCode(payment, code),
    );
  },
  canCancel: true,
};
