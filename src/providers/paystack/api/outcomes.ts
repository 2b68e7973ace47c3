// How Paystack's transactions end, and the test values that choose each ending.
import {
  type Step,
  type TransactionChange,
  type TransactionKind,
  DEFAULT_DELAY_MS,
  testAmount,
  timeoutPlan,
  defaultPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import type { Details, Method } from './details.js';

/** Paystack has no codes for failures. Each message here is the `gateway_response`. */
export const KINDS: Record<Details['kind'], TransactionKind> = {
  transaction: {
    reasons: {
      declined: 'Declined',
      insufficient_funds: 'Insufficient Funds',
      timed_out: 'The customer did not answer in time',
    },
    defaultReasons: { failed: 'declined', expired: 'timed_out' },
  },
  refund: {
    reasons: { failed: 'The refund failed' },
    defaultReasons: { failed: 'failed' },
  },
  transfer: {
    reasons: { failed: 'The transfer failed', account_closed: 'The account is closed' },
    defaultReasons: { failed: 'failed' },
    reversible: true,
  },
};

interface Operator {
  name: string;
  /** The first is used when a charge names none. */
  currencies: readonly [string, ...string[]];
  /** The charge's status while it waits for the customer. */
  waitsAs: 'pay_offline' | 'send_otp' | 'pending';
}

/** Lists the operators by the `provider` field of a mobile-money charge. */
export const OPERATORS = new Map<string, Operator>([
  ['mtn', { name: 'MTN', currencies: ['GHS', 'XOF'], waitsAs: 'pay_offline' }],
  ['atl', { name: 'AirtelTigo', currencies: ['GHS'], waitsAs: 'pay_offline' }],
  ['vod', { name: 'Telecel', currencies: ['GHS'], waitsAs: 'send_otp' }],
  ['mpesa', { name: 'M-Pesa', currencies: ['KES'], waitsAs: 'pay_offline' }],
  ['orange', { name: 'Orange', currencies: ['XOF'], waitsAs: 'send_otp' }],
  ['wave', { name: 'Wave', currencies: ['XOF'], waitsAs: 'pending' }],
]);

export const TEST_CARDS = { succeeds: '4084084084084081', isDeclined: '4084080000005408' };
export const RIGHT_CODE = '1234';
export const CODE_STAGE = 'send_otp';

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

export const ATTENTION_STAGE = 'needs-attention';

export function refundPlan(sentAmount: string, needsAttention: boolean): Step[] {
  const afterMs = DEFAULT_DELAY_MS / 2;
  const endings: Step[] =
    needsAttention && !testAmount(sentAmount)
      ? [{ afterMs, status: 'processing', stage: ATTENTION_STAGE }]
      : defaultPlan(sentAmount).map((step) => ({ ...step, afterMs }));
  return [{ afterMs, status: 'processing' }, ...endings];
}
