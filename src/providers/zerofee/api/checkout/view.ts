import examples from 'libphonenumber-js/mobile/examples';
import { COUNTRIES, WORLDWIDE_METHODS, mobileMethodsOf } from '../../../../payments/methods.js';
import { isFinal } from '../../../../payments/statuses.js';
import { RIGHT_CODE } from '../lifecycle.js';
import type { StoredPayment } from '../payment.js';
import type { ZeroFeePayments } from '../payments.js';
import { supportsMethod } from '../routing.js';
import type { CheckoutView, CheckoutStep } from './protocol.js';

const EXAMPLE_NUMBERS: Record<string, string> = examples;
const STEP_OF_FLOW = { ussd_push: 'prompt', otp: 'code', redirect: 'redirect' } as const;

export function checkoutView(payments: ZeroFeePayments, payment: StoredPayment): CheckoutView {
  const { id, status, amount, currency, reference, method, provider, failureReason } = payment;
  const phone = payment.customerPhone;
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
    reference,
    merchant: payment.merchantName,
    description: payment.description,
    name: [payment.customerFirstName, payment.customerLastName].filter(Boolean).join(' '),
    phone,
    method,
    failureReason,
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
    canTryAgain: payments.canTryAgain(payment),
  };
}

function stepOf({ status, flow }: StoredPayment): CheckoutStep {
  if (isFinal(status)) return 'result';
  return flow === null ? 'choose' : STEP_OF_FLOW[flow];
}

function returnUrlOf({ completedAt, successUrl, cancelUrl }: StoredPayment): string | null {
  const url = completedAt === null ? cancelUrl : successUrl;
  return url !== null && /^https?:\/\//i.test(url) ? url : null;
}
