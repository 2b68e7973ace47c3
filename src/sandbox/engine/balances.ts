import type { Status } from '../../payments/statuses.js';
import type { Database } from '../../platform/sqlite.js';
import { addAmounts, subtractAmounts } from './amounts.js';
import type { Transaction } from './transaction.js';

/** Every wallet starts with this much, in major units, so that a first payout works. */
export const OPENING_BALANCE = '10000000';

/** Amounts are decimal text in major units. */
export interface Balance {
  /** What can be paid out now. */
  available: string;
  /** What is set aside for payouts that have not ended. */
  reserved: string;
}

type Wallet = Pick<Transaction, 'account' | 'provider' | 'wallet' | 'currency'>;

const NOTHING: Balance = { available: '0', reserved: '0' };

/** Stores the merchant's money at each provider. Only a transaction's change of status moves it. */
export class Balances {
  constructor(private readonly database: Database) {}

  get({ account, provider, wallet, currency }: Wallet): Balance {
    return (
      this.database.get<Balance>(
        `SELECT available, reserved FROM balances
         WHERE account = ? AND provider = ? AND wallet = ? AND currency = ?`,
        [account, provider, wallet, currency],
      ) ?? { available: OPENING_BALANCE, reserved: '0' }
    );
  }

  /** Lists the wallets that a transaction has touched. */
  list(account: string): (Omit<Wallet, 'account'> & Balance)[] {
    return this.database.all(
      'SELECT provider, wallet, currency, available, reserved FROM balances WHERE account = ?',
      [account],
    );
  }

  /** Moves the money for a transaction that has left `earlier`, or that is new. */
  record(transaction: Transaction, earlier: Status | undefined): void {
    const undone = earlier === undefined ? NOTHING : effectOf(transaction, earlier);
    const done = effectOf(transaction, transaction.status);
    if (undone.available === done.available && undone.reserved === done.reserved) return;
    const { account, provider, wallet, currency } = transaction;
    const balance = this.get(transaction);
    const moved = (part: keyof Balance): string =>
      subtractAmounts(addAmounts(balance[part], done[part]), undone[part]);
    const amounts = { available: moved('available'), reserved: moved('reserved') };
    this.database.insert(
      'balances',
      { account, provider, wallet, currency, ...amounts },
      'REPLACE',
    );
  }
}

/** Returns what a transaction adds to its wallet while it has that status. */
function effectOf({ direction, amount, fee }: Transaction, status: Status): Balance {
  if (direction === 'in' && status === 'completed')
    return { available: subtractAmounts(amount, fee), reserved: '0' };
  if (direction !== 'out') return NOTHING;
  const cost = addAmounts(amount, fee);
  const available = subtractAmounts('0', cost);
  if (status === 'pending' || status === 'processing') return { available, reserved: cost };
  return status === 'completed' ? { available, reserved: '0' } : NOTHING;
}
