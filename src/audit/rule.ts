// The one rule of an audit: the app's books must agree with the provider's. Amounts are exact sums.
import { formatExact, formatMoney } from '../payments/money.js';

export interface Loss {
  who: 'merchant' | 'customer';
  amount: bigint;
}

/** Both sides' figures for one order or one payout. */
export interface Books {
  kind: 'pay' | 'payout';
  currency: string;
  /** The order's price, or the balance that the customer was given. */
  amount: bigint;
  /** What the app has given for the order, or what the customer can still withdraw. */
  value: bigint;
  /** What the app keeps of a payout. */
  fee: bigint;
  /** What the provider has collected or paid out in this currency, less what has come back. */
  moved: bigint;
}

export function lossIn({ kind, amount, value, fee, moved }: Books): Loss | undefined {
  if (kind === 'pay') {
    if (value > moved) return { who: 'merchant', amount: value - moved };
    const owed = moved - (value < amount ? value : amount);
    return owed > 0n ? { who: 'customer', amount: owed } : undefined;
  }
  // A balance below zero is a debt that nobody will pay.
  const received = moved + (value > 0n ? value : 0n);
  // An app may keep its fee for a payout that failed, or give it back.
  const excess = received + (moved > 0n ? fee : 0n) - amount;
  if (excess > 0n) return { who: 'merchant', amount: excess };
  const missing = amount - (value + fee + moved);
  return missing > 0n ? { who: 'customer', amount: missing } : undefined;
}

export function describeBooks(books: Books, provider: string): string {
  const [amount, value, fee, moved] = [books.amount, books.value, books.fee, books.moved].map(
    (sum) => moneyText(sum, books.currency),
  );
  if (books.kind === 'pay')
    return `${provider} collected ${moved}. The price is ${amount}, and the app has given ${value}.`;
  const kept = books.fee > 0n ? ` The app kept ${fee}.` : '';
  return `${provider} paid out ${moved}. The customer had ${amount}, and can still withdraw ${value}.${kept}`;
}

/** Writes a sum as plain decimal text, with no zeros after a whole amount. */
export function decimalText(sum: bigint, currency: string): string {
  return formatExact(sum, currency).replace(/\.0+$/, '');
}

export function moneyText(sum: bigint, currency: string): string {
  return formatMoney(formatExact(sum, currency), currency).replace(/\.0+ /, ' ');
}
