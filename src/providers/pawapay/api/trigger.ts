import { randomUUID } from 'node:crypto';
import { MERCHANT_NAME, randomDigits } from '../../../sandbox/stand-ins/toolkit.js';
import { startDeposit } from './initiation.js';
import type { Account } from './payment.js';

export function trigger(type: string, account: Account): void {
  const [kind = '', outcome] = type.split('.');
  const id = randomUUID();
  if (outcome === 'processing') return startRedirectingDeposit(account, id);
  account.create({
    id,
    kind,
    direction: kind === 'deposit' ? 'in' : 'out',
    status: outcome === 'failed' ? 'failed' : 'completed',
    amount: '5000',
    currency: 'RWF',
    wallet: 'RWA',
    phone: '250783456789',
    details: {
      operator: 'MTN_MOMO_RWA',
      country: 'RWA',
      customerMessage: MERCHANT_NAME,
      providerTransactionId: randomDigits(10),
    },
  });
}

/** Only a wallet that redirects calls back as PROCESSING. The deposit then waits at its page. */
function startRedirectingDeposit(account: Account, depositId: string): void {
  const accountDetails = { phoneNumber: '221703456789', provider: 'WAVE_SEN' };
  const payer = { type: 'MMO', accountDetails } as const;
  startDeposit(account, { depositId, amount: '5000', currency: 'XOF', payer });
  const deposit = account.find(depositId, 'deposit');
  if (deposit) account.change(deposit, { status: 'processing', plan: [] });
}
