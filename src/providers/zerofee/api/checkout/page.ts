// The checkout page. It takes no key: a payment's link is enough to pay it.
import examples from 'libphonenumber-js/mobile/examples';
import * as v from 'valibot';
import {
  COUNTRIES,
  WORLDWIDE_METHODS,
  countryCodeOf,
  mobileMethodsOf,
} from '../../../../payments/methods.js';
import { isFinal, wasPaid } from '../../../../payments/statuses.js';
import { InputError } from '../../../../platform/errors.js';
import { parseFields, text } from '../../../../sandbox/http/fields.js';
import { badRequest, invalidState, paymentNotFound } from '../../../../sandbox/http/http-error.js';
import type { CustomPage } from '../../../../sandbox/stand-ins/toolkit.js';
import { knownMethod, supportsMethod } from '../catalogue.js';
import {
  type Account,
  type Details,
  type Payment,
  RIGHT_CODE,
  chooseMethod,
  createPayment,
  findPayment,
  requireOpen,
  submitCode,
} from '../payment.js';
import {
  type CheckoutAction,
  type CheckoutStep,
  type CheckoutView,
  EMBEDDER_PARAMETER,
  MAX_NAME_LENGTH,
} from './protocol.js';

const EXAMPLE_NUMBERS: Record<string, string> = examples;
const STEP_OF_FLOW = { ussd_push: 'prompt', otp: 'code', redirect: 'redirect' } as const;

const CustomerAction: v.GenericSchema<CheckoutAction> = v.variant(
  'type',
  [
    v.object({
      type: v.literal('pay'),
      name: text(MAX_NAME_LENGTH),
      method: text(),
      phone: v.optional(text()),
    }),
    v.object({ type: v.literal('code'), code: text() }),
    v.object({ type: v.picklist(['approve', 'decline', 'cancel', 'retry']) }),
  ],
  'Input should be one of pay, code, approve, decline, cancel, retry',
);

export const checkoutPage: CustomPage<Details> = {
  path: '/checkout/:id',
  script: 'checkout.js',
  framedWith: EMBEDDER_PARAMETER,
  linkKey: 'session',
  show(id, account) {
    const payment = latestTry(account, id);
    return payment && checkoutView(account, payment);
  },
  async act(id, body, account) {
    const typed = parseFields(CustomerAction, body);
    const action = typed.type === 'pay' ? await checkedChoice(typed) : typed;
    account.atomically(() => {
      const payment = latestTry(account, id);
      if (!payment) throw paymentNotFound();
      applyAction(account, payment, action);
    });
  },
};

/** A link follows the customer from a failed payment to their next try. */
function latestTry(account: Account, id: string): Payment | undefined {
  let payment = findPayment(account, id);
  while (payment?.details.retriedAs) payment = account.find(payment.details.retriedAs);
  return payment;
}

async function checkedChoice(choice: CheckoutAction & { type: 'pay' }): Promise<CheckoutAction> {
  const method = knownMethod(choice.method);
  const country = countryCodeOf(method);
  if (!country) return { ...choice, method, phone: undefined };
  // The numbering plans are large, and most runs of the sandbox never need them.
  const { parsePhone } = await import('../../../../payments/phone.js');
  try {
    return { ...choice, method, phone: parsePhone(choice.phone ?? '', country) };
  } catch (error) {
    throw error instanceof InputError ? badRequest('invalid_phone', error.message) : error;
  }
}

/** Does what the customer asked for at the page or on its test phone. */
function applyAction(account: Account, payment: Payment, action: CheckoutAction): Payment {
  const { flow } = payment.details;
  switch (action.type) {
    case 'pay':
      return chooseMethod(account, payment, action);
    case 'code':
      return submitCode(account, payment, action.code);
    case 'approve':
      if (flow === null || flow === 'otp')
        throw invalidState("The payment isn't waiting for approval.");
      return account.change(requireOpen(payment), { status: 'completed' });
    case 'decline':
      return account.change(requireOpen(payment), { status: 'failed' });
    case 'cancel':
      return account.change(requireOpen(payment), { status: 'cancelled' });
    case 'retry':
      return canTryAgain(account, payment) ? tryAgain(account, payment) : payment;
  }
}

function canTryAgain(account: Account, { kind, status, details }: Payment): boolean {
  return kind === 'payment' && status === 'failed' && account.now() < details.expiresAt;
}

function tryAgain(account: Account, failed: Payment): Payment {
  const { details } = failed;
  const next = createPayment(
    account,
    { ...failed, method: null, order: details },
    details.checkout_session_id !== null,
  );
  account.change(failed, { details: { ...details, retriedAs: next.id } });
  return next;
}

function checkoutView(account: Account, payment: Payment): CheckoutView {
  const { id, status, amount, currency, phone, channel: provider, details } = payment;
  const step = stepOf(payment);
  // A merchant who named a provider has ruled out the methods that it doesn't carry.
  const offered = (choice: string): boolean =>
    provider === null || supportsMethod(provider, choice);
  const countries = COUNTRIES.filter((country) => mobileMethodsOf(country).some(offered));
  const worldwideMethods = WORLDWIDE_METHODS.filter(offered);
  const likeliest =
    countries.find(({ diallingCode }) => phone?.startsWith(`+${diallingCode}`)) ??
    countries.find((country) => country.currency === currency) ??
    (worldwideMethods.length === 0 ? countries[0] : undefined);
  return {
    id,
    status,
    step,
    amount,
    currency,
    reference: details.payment_reference,
    merchant: details.merchantName,
    description: details.description,
    name: [details.customer_first_name, details.customer_last_name].filter(Boolean).join(' '),
    phone,
    method: details.payment_method,
    failureReason: payment.reason,
    country: likeliest?.code ?? null,
    countries: countries.map((country) => ({
      code: country.code,
      diallingCode: country.diallingCode,
      exampleNumber: EXAMPLE_NUMBERS[country.code] ?? '',
      methods: mobileMethodsOf(country).filter(offered),
    })),
    worldwideMethods,
    code: step === 'code' ? RIGHT_CODE : null,
    returnUrl: step === 'result' ? returnUrlOf(payment) : null,
    canTryAgain: canTryAgain(account, payment),
  };
}

function stepOf({ status, details: { flow } }: Payment): CheckoutStep {
  if (isFinal(status)) return 'result';
  return flow === null ? 'choose' : STEP_OF_FLOW[flow];
}

function returnUrlOf(payment: Payment): string | null {
  const url = wasPaid(payment) ? payment.details.success_url : payment.details.cancel_url;
  return url !== null && /^https?:\/\//i.test(url) ? url : null;
}
