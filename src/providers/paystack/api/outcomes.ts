// How Paystack's transactions end, and the test values that choose each ending.
import {
  DEFAULT_DELAY_MS,
  type Step,
  type TransactionChange,
  defaultPlan,
  testAmount,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import { ATTENTION_STAGE, CODE_STAGE, OPERATORS, TEST_CARDS } from '../payloads.js';
import type { Details, Method } from './account.js';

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

export function refundPlan(sentAmount: string, needsAttention: boolean): Step[] {
  const afterMs = DEFAULT_DELAY_MS / 2;
  const endings: Step[] =
    needsAttention && !testAmount(sentAmount)
      ? [{ afterMs, status: 'processing', stage: ATTENTION_STAGE }]
      : defaultPlan(sentAmount).map((step) => ({ ...step, afterMs }));
  return [{ afterMs, status: 'processing' }, ...endings];
}
