// What the stand-in keeps of a payment, and how the check route shows it.
import * as v from 'valibot';
import {
  DAY_MS,
  type ProviderAccount,
  type Records,
  type Transaction,
  hasFailed,
} from '../../../sandbox/stand-ins/toolkit.js';
import { type Method, Phone, methodsFor } from './methods.js';
import { FAILURES } from './outcomes.js';

/** The stage of a payment that waits for a one-time code. */
export const CODE_STAGE = 'WAITING_CUSTOMER_OTP_CODE';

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

export function methodsOf({ currency, details }: Payment): Method[] {
  return methodsFor(currency, details.channel, details.offersCard);
}

/** A payment that `sandbox resolve` moved on has the first method that its page offered. */
export function methodCodeOf(payment: Payment): string {
  const wasTried = payment.status !== 'pending';
  return payment.details.method ?? (wasTried ? methodsOf(payment)[0]?.code : undefined) ?? '';
}

/** Writes a time such as `2022-09-15 22:57:15`. Abidjan's time is UTC. */
export function dateText(ms: number): string {
  return new Date(ms).toISOString().slice(0, 19).replace('T', ' ');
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
