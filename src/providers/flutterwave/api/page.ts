// The page of a hosted link, which also takes the code of a charge that redirects.
import {
  CODE_FORM,
  type FormField,
  FormFieldError,
  type HostedPage,
  LABELS,
  MERCHANT_NAME,
  type PageForm,
  isKind,
  withQuery,
} from '../../../sandbox/stand-ins/toolkit.js';
import { chargeStatus } from '../payloads.js';
import type { Details } from './account.js';
import {
  CODE_STAGE,
  type Charge,
  PAGE_PATH,
  RIGHT_CODE,
  SENDER,
  WALLETS,
  asCharge,
  endingPlan,
  hasBegun,
} from './charges.js';

const MOBILE_MONEY = { en: 'Mobile money', fr: 'Argent mobile' };
const BANK_TRANSFER = { en: 'Bank transfer', fr: 'Virement bancaire' };

function walletTypeOf(currency: string): string | undefined {
  return [...WALLETS.values()].find(({ currencies }) => currencies.includes(currency))?.paymentType;
}

/** It asks for no card number, so that a real one is never typed. */
function formOf({ status, stage, currency, details }: Charge): PageForm | undefined {
  if (stage === CODE_STAGE) return CODE_FORM;
  if (status !== 'pending') return undefined;
  const wallet = walletTypeOf(currency);
  const other = wallet
    ? { value: wallet, label: MOBILE_MONEY }
    : { value: 'bank_transfer', label: BANK_TRANSFER };
  const method = {
    name: 'method',
    label: LABELS.method,
    options: [{ value: 'card', label: LABELS.card }, other],
  };
  const phone: FormField = {
    name: 'phone',
    label: LABELS.phone,
    type: 'tel',
    value: details.customer.phone,
    optional: true,
  };
  return { fields: wallet ? [method, phone] : [method] };
}

function returnUrlOf(charge: Charge): string | undefined {
  const { redirectUrl, reference } = charge.details;
  if (redirectUrl === undefined) return undefined;
  if (!hasBegun(charge)) return withQuery(redirectUrl, { status: 'cancelled', tx_ref: reference });
  return withQuery(redirectUrl, {
    status: chargeStatus(charge),
    tx_ref: reference,
    transaction_id: charge.id,
  });
}

export const paymentPage: HostedPage<Details> = {
  path: `${PAGE_PATH}/:id`,
  view(token, account) {
    const charge = account.findBy('token', token);
    if (!isKind(charge, 'charge')) return undefined;
    const url = returnUrlOf(charge);
    return {
      transaction: hasBegun(charge) ? charge : { ...charge, reason: null },
      merchant: charge.details.title ?? MERCHANT_NAME,
      reference: charge.details.reference,
      form: formOf(charge),
      returnTo: url ? { url } : undefined,
    };
  },
  submit(token, { method: paymentType, phone: typed = '', code }, account) {
    const charge = asCharge(account.findBy('token', token), token);
    const { amount, currency, details } = charge;
    if (code !== undefined) {
      if (code !== RIGHT_CODE) throw new FormFieldError('code', LABELS.wrongCode);
      account.change(charge, {
        stage: null,
        prompt: null,
        plan: endingPlan(amount, details.customer.phone),
      });
      return;
    }
    const phone =
      paymentType === walletTypeOf(currency) ? typed.replace(/[\s().-]/g, '') : undefined;
    if (phone !== undefined && !/^\+?\d{8,15}$/.test(phone))
      throw new FormFieldError('phone', LABELS.badPhone);
    const customer = { ...details.customer, phone: phone ?? details.customer.phone };
    account.change(charge, {
      status: 'processing',
      phone,
      prompt: phone === undefined ? null : { sender: SENDER },
      plan: endingPlan(amount, phone),
      details: { ...details, paymentType, customer },
    });
  },
  canCancel: true,
};
