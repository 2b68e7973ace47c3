// The methods that the form offers. The first is the guide's, and the others are ours.
// The first method of each currency has its widest limits.
import { type Translated, compareAmounts, testAmount } from '../../../sandbox/stand-ins/toolkit.js';

interface Method {
  name: string;
  label: string | Translated;
  currency: string;
  /** Both are in major units, as a request's amount is. */
  minAmount: string;
  maxAmount: string;
}

const BANK = { en: 'Bank account', fr: 'Compte bancaire' };
const WALLET = { en: 'Mobile wallet', fr: 'Portefeuille mobile' };

export const METHODS: readonly Method[] = [
  { name: 'yape-pen-p2p', label: 'Yape', currency: 'PEN', minAmount: '1000', maxAmount: '500000' },
  { name: 'bank-eur', label: BANK, currency: 'EUR', minAmount: '1', maxAmount: '50000' },
  { name: 'wallet-eur', label: WALLET, currency: 'EUR', minAmount: '5', maxAmount: '5000' },
  { name: 'bank-usd', label: BANK, currency: 'USD', minAmount: '1', maxAmount: '50000' },
  { name: 'wallet-xof', label: WALLET, currency: 'XOF', minAmount: '100', maxAmount: '2000000' },
];

export function methodsIn(currency: string): Method[] {
  return METHODS.filter((method) => method.currency === currency);
}

/** Lists the methods whose limits allow the amount. A test amount is past all limits. */
export function methodsFor(amount: string, currency: string): Method[] {
  return methodsIn(currency).filter(
    ({ minAmount, maxAmount }) =>
      testAmount(amount) !== undefined ||
      (compareAmounts(amount, minAmount) >= 0 && compareAmounts(amount, maxAmount) <= 0),
  );
}
