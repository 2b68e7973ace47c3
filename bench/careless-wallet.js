// The example wallet with two common bugs, which fail three of the audit's scenarios.
import { PawaPay } from '../examples/pawapay/pawapay.js';
import { Wallet } from '../examples/pawapay/wallet.js';

// It never asks about what is pending. The audit waits longest for this kind of bug.
Wallet.prototype.reconcile = async () => undefined;

// It takes a payout with no reply for one that failed.
const { start } = PawaPay.prototype;
/** @type {(this: PawaPay, ...args: Parameters<typeof start>) => ReturnType<typeof start>} */
PawaPay.prototype.start = function (kind, id, amount, phone) {
  const started = start.call(this, kind, id, amount, phone);
  return kind === 'payout' ? started.catch(() => 'NO_REPLY') : started;
};

await import('../examples/pawapay/server.js');
