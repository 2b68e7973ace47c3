// The plans that most stand-ins share. A plan lists the steps that a transaction takes by itself.
import { type Step, DEFAULT_DELAY_MS, testAmount } from '../engine/transaction.js';

/**
 * Plans the usual ending: completed after two seconds, or failed if there is a reason. A test amount
 * overrules both.
 */
export function defaultPlan(sentAmount: string, reason?: string): Step[] {
  const asked = testAmount(sentAmount);
  if (asked) return asked === 'fails' ? failingPlan() : [];
  return reason ? failingPlan(reason) : [{ afterMs: DEFAULT_DELAY_MS, status: 'completed' }];
}

/** Plans a failure after two seconds. Without a reason, it gets the default one of its kind. */
export function failingPlan(reason?: string): Step[] {
  return [{ afterMs: DEFAULT_DELAY_MS, status: 'failed', reason }];
}

/** Plans to wait for the customer, and to expire if they have not acted in time. */
export function timeoutPlan(afterMs: number): Step[] {
  return [{ afterMs, status: 'expired', isTimeout: true }];
}

/** Plans the same ending as `defaultPlan`, with `processing` halfway there. */
export function processingPlan(sentAmount: string, reason?: string): Step[] {
  const [ending] = defaultPlan(sentAmount, reason);
  if (!ending) return [];
  const afterMs = DEFAULT_DELAY_MS / 2;
  return [
    { afterMs, status: 'processing' },
    { ...ending, afterMs },
  ];
}
