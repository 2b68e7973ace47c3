// Makes and finds payments, for the transaction and charge routes and for the page.
import {
  type Transaction,
  type TransactionChange,
  fromCents,
  multiplyAmount,
} from '../../../sandbox/stand-ins/toolkit.js';
import { type Account, type Details, type Payment, isKind, newCode, newNumber } from './details.js';
import { paystackError } from './replies.js';

/** Paystack's fees differ by country and channel. The stand-in has one rate. */
const FEE_RATE = '0.0195';

interface NewPayment {
  reference?: string;
  /** In minor units. */
  sentAmount: string;
  currency: string;
  details: Omit<Payment['details'], 'kind' | 'number'>;
}

export function createPayment(
  account: Account,
  { reference = newCode(), sentAmount, currency, details }: NewPayment,
  state: TransactionChange<Details>,
): Payment {
  if (account.find(reference, 'transaction'))
    throw paystackError('duplicate_reference', 'Duplicate Transaction Reference');
  const [amount, number] = [fromCents(sentAmount), newNumber()];
  return asPayment(
    account.create({
      ...state,
      id: reference,
      kind: 'transaction',
      direction: 'in',
      amount,
      fee: multiplyAmount(amount, FEE_RATE, 2),
      currency,
      keys: { ...state.keys, transactionId: number },
      details: { ...details, kind: 'transaction', number },
    }),
  );
}

export function asPayment(found: Transaction<Details> | undefined): Payment {
  if (isKind(found, 'transaction')) return found;
  throw paystackError('transaction_not_found', 'Transaction reference not found.');
}

export function getPayment(account: Account, reference: string): Payment {
  return asPayment(account.find(reference, 'transaction'));
}
