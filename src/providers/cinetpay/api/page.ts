// The page at a payment's `payment_url`.
import {
  CODE_FORM,
  type FormField,
  FormFieldError,
  type HostedPage,
  LABELS,
  type PageForm,
  type ShopReturn,
  type TransactionChange,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  CODE_STAGE,
  type Details,
  EXAMPLE_NUMBER,
  type Payment,
  methodsOf,
  outcomeFor,
  readPhone,
} from './payment.js';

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
