import type { Payment } from '../../api/payment.js';
import { isFinal } from '../../payments/statuses.js';
import type { LocalSandbox } from '../../sandbox/local.js';
import type { Terminal } from '../terminal.js';

/** With --local and no other host, an open payment has no server once this command ends. */
export function noteIfSandboxEnds(
  terminal: Terminal,
  sandbox: LocalSandbox | undefined,
  payment: Payment,
): void {
  if (!sandbox?.hosted || isFinal(payment.status)) return;
  terminal.warn(
    'The sandbox ends with this command. The payment is kept, but its page and timers need one running.',
    'Run "zerofee sandbox" or "zerofee listen --local" in another terminal.',
  );
}
