// A payment's state machine. Nothing else decides how a payment changes.
//
//   pending -> processing -> completed -> refunded
//      \___________\_______> failed, cancelled or expired
import { formatMoney, fromMinorUnits, toMinorUnits } from '../../../payments/money.js';
import { type EventType, isFinal } from '../../../payments/statuses.js';
import { type Flow, randomId } from '../../samples/event-body.js';
import { DEFAULT_DELAY_MS } from '../../../sandbox/engine/transaction.js';
import { badRequest, invalidState } from '../../../sandbox/http/http-error.js';
import type { StoredPayment } from './payment.js';
import type { ProviderChoice } from './routing.js';

export const RIGHT_CODE = '123456';

export type PaymentAction =
  /** A customer at the checkout page answers for themselves, so that payment waits for them. */
  | { type: 'start'; choice: ProviderChoice; isAtCheckout: boolean }
  | { type: 'submit_code'; code: string }
  | { type: 'process' }
  | { type: 'complete' }
  | { type: 'fail'; reason: string }
  | { type: 'cancel' }
  | { type: 'expire' }
  /** The amount is in minor units. Without it, all that is left is refunded. */
  | { type: 'refund'; amount?: bigint };

interface Transition {
  payment: StoredPayment;
  events: EventType[];
}

/** Applies an action to a payment. It throws an HttpError if the payment's state doesn't allow that. */
export function transition(before: StoredPayment, action: PaymentAction, now: number): Transition {
  const payment = { ...before, updatedAt: now };
  if (action.type === 'refund') return refund(payment, action.amount);
  if (isFinal(payment.status)) throw invalidState(`The payment is already ${payment.status}.`);
  const moveTo = (change: Partial<StoredPayment>, ...events: EventType[]): Transition => ({
    payment: { ...payment, settlesAt: null, ...change },
    events,
  });
  switch (action.type) {
    case 'start':
      return start(payment, action.choice, action.isAtCheckout, now);
    case 'submit_code':
      if (payment.flow !== 'otp')
        throw invalidState("The payment isn't waiting for a one-time code.");
      if (action.code === RIGHT_CODE) return transition(payment, { type: 'complete' }, now);
      throw badRequest(
        'invalid_otp',
        `That code is wrong. In the sandbox the right one is ${RIGHT_CODE}.`,
      );
    case 'process':
      return moveTo({ status: 'processing' });
    case 'complete': {
      const events: EventType[] = ['payment.completed'];
      if (payment.sessionId) events.push('checkout.completed');
      return moveTo({ status: 'completed', completedAt: now }, ...events);
    }
    case 'fail':
      return moveTo({ status: 'failed', failureReason: action.reason }, 'payment.failed');
    case 'cancel':
      return moveTo({ status: 'cancelled' }, 'payment.cancelled');
    case 'expire':
      return moveTo({ status: 'expired' }, 'payment.expired');
  }
}

/** Returns what will happen to a payment that is left alone, and when. */
export function nextTimer(
  payment: StoredPayment,
): { at: number; action: PaymentAction } | undefined {
  const { status, settlesAt, expiresAt } = payment;
  if (isFinal(status) || payment.isSample) return undefined;
  return settlesAt !== null && settlesAt < expiresAt
    ? { at: settlesAt, action: { type: 'complete' } }
    : { at: expiresAt, action: { type: 'expire' } };
}

function start(
  payment: StoredPayment,
  choice: ProviderChoice,
  isAtCheckout: boolean,
  now: number,
): Transition {
  if (payment.method !== null) throw invalidState('The payment already has a method.');
  const started = { ...payment, ...choice, providerReference: randomId(`${choice.provider}_`, 12) };
  const waiting = (flow: Flow, delayMs?: number): Transition => ({
    payment: { ...started, flow, settlesAt: delayMs === undefined ? null : now + delayMs },
    events: [],
  });
  switch (payment.amount.replace(/\.0+$/, '')) {
    case '10000':
      return transition(started, { type: 'complete' }, now);
    case '99999':
      return transition(started, { type: 'fail', reason: 'insufficient_funds' }, now);
    case '55555':
      return waiting(choice.flow);
    case '77777':
      return waiting(choice.flow, 30_000);
    case '88888':
      return waiting('otp');
    case '44444':
      return waiting('redirect');
    default:
      return waiting(
        choice.flow,
        isAtCheckout || choice.flow === 'otp' ? undefined : DEFAULT_DELAY_MS,
      );
  }
}

function refund(payment: StoredPayment, asked: bigint | undefined): Transition {
  const { status, currency } = payment;
  if (status === 'refunded') throw invalidState('The payment is already refunded in full.');
  if (status !== 'completed')
    throw invalidState(`Only a completed payment can be refunded, and this one is ${status}.`);
  const refunded = toMinorUnits(payment.refundedAmount, currency) ?? 0n;
  const left = (toMinorUnits(payment.amount, currency) ?? 0n) - refunded;
  const amount = asked ?? left;
  if (amount <= 0n || amount > left) {
    throw badRequest(
      'invalid_amount',
      `A refund must be above zero and at most the ${formatMoney(fromMinorUnits(left, currency), currency)} that is left.`,
    );
  }
  return {
    payment: {
      ...payment,
      status: amount === left ? 'refunded' : 'completed',
      refundedAmount: fromMinorUnits(refunded + amount, currency),
    },
    events: ['payment.refunded'],
  };
}
