// Why Wave's payments and payouts fail. Wave has no test numbers, so these are ours.
import type { TransactionKind } from '../provider.js';

/** Maps a test number's last three digits to its failure. */
type Failures = Record<string, [code: string, message: string]>;

const TEST_NUMBER_START = '+221700000';

const FAILURES: Record<'checkout' | 'payout', Failures> = {
  checkout: {
    '001': ['insufficient-funds', "The customer's balance is too low."],
    '002': ['blocked-account', "The customer's account is blocked."],
    '003': ['payment-failure', 'The payment did not go through.'],
    '004': ['kyb-limits-exceeded', 'The business has reached its limits.'],
    '005': ['customer-age-restricted', 'The customer is too young for this business.'],
    '006': ['cross-border-payment-not-allowed', 'The customer is in another country.'],
    '007': ['payer-mobile-mismatch', 'This checkout is for another number.'],
  },
  payout: {
    '001': ['recipient-limit-exceeded', 'The recipient has reached a limit.'],
    '002': ['recipient-account-blocked', "The recipient's account is blocked."],
    '003': ['recipient-account-inactive', "The recipient's account is not active."],
    '005': ['recipient-minor', 'The recipient is a minor.'],
    '006': ['country-mismatch', 'The recipient is in another country.'],
  },
};

const kindWith = (failures: Failures, usual: string): TransactionKind => ({
  reasons: Object.fromEntries(Object.values(failures)),
  defaultReasons: { failed: usual },
  reversible: true,
});

export const KINDS = {
  checkout: kindWith(FAILURES.checkout, 'payment-failure'),
  payout: kindWith(FAILURES.payout, 'recipient-limit-exceeded'),
};

/** Returns the code of the failure that a test number asks for. */
export function failureFor(kind: keyof typeof FAILURES, mobile: string): string | undefined {
  if (!mobile.startsWith(TEST_NUMBER_START)) return undefined;
  return FAILURES[kind][mobile.slice(TEST_NUMBER_START.length)]?.[0];
}
