// How a CinetPay payment ends, and the test numbers that choose each ending.
import {
  type Step,
  type TransactionChange,
  type TransactionKind,
  defaultPlan,
  failingPlan,
  testAmount,
} from '../../../sandbox/stand-ins/toolkit.js';

/** Lists the failures by the `message` that the check route gives. */
export const FAILURES: Record<string, { code: string; meaning: string }> = {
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
export const EXAMPLE_NUMBER = `${TEST_NUMBER_START}701`;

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
