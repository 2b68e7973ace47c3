import type { ApiClient } from '../api/client.js';
import { scanPayments } from '../api/payment-list.js';
import type { Payment } from '../api/payments.js';
import { formatExact, parseExact } from '../payments/money.js';

export const GROUPINGS = ['day', 'method', 'provider'] as const;
export type Grouping = (typeof GROUPINGS)[number];

interface SummaryOptions {
  /** Milliseconds since 1970. */
  since: number;
  by: Grouping;
  /** Called after each page, with the number of payments read so far. */
  onProgress?: (read: number) => void;
}

/** Amounts are exact decimal text in major units. */
export interface SummaryRow {
  /** The UTC day, method or provider. Null when the server didn't give it. */
  group: string | null;
  currency: string;
  count: number;
  gross: string;
  refunded: string;
  /** Null when the server gave a fee for none of the payments. */
  fees: string | null;
  /** The gross, less refunds and the fees that are known. */
  net: string;
}

export interface PaymentSummary {
  rows: SummaryRow[];
  /** False when the server would not go on to older payments, so the sums are too low. */
  complete: boolean;
  /** How many payments came without a time, amount or currency that could be read. */
  leftOut: number;
  /** How many of the counted payments came without a fee. */
  withoutFee: number;
}

interface Totals extends Pick<SummaryRow, 'group' | 'currency' | 'count'> {
  gross: bigint;
  refunded: bigint;
  fees: bigint | undefined;
}

/** Adds up completed and refunded payments. It keeps one set of totals for each row, and no payment. */
export async function summarisePayments(
  client: ApiClient,
  { since, by, onProgress }: SummaryOptions,
): Promise<PaymentSummary> {
  const totals = new Map<string, Totals>();
  let [read, leftOut, withoutFee] = [0, 0, 0];
  const { complete, unchecked } = await scanPayments(client, since, (page) => {
    for (const payment of page) {
      if (payment.status !== 'completed' && payment.status !== 'refunded') continue;
      const paymentTotals = totalsOf(payment, by);
      if (!paymentTotals) {
        leftOut++;
        continue;
      }
      if (paymentTotals.fees === undefined) withoutFee++;
      const key = JSON.stringify([paymentTotals.group, paymentTotals.currency]);
      const before = totals.get(key);
      totals.set(key, before ? add(before, paymentTotals) : paymentTotals);
    }
    read += page.length;
    onProgress?.(read);
  });
  const rows = [...totals].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, each]) => rowOf(each));
  return { rows, complete, leftOut: leftOut + unchecked, withoutFee };
}

function totalsOf(payment: Payment, by: Grouping): Totals | undefined {
  const { currency, createdAt, status } = payment;
  const gross = parseExact(payment.amount ?? '');
  const refunded = parseExact(payment.refundedAmount ?? '0');
  if (currency === undefined || createdAt === undefined) return undefined;
  if (gross === undefined || refunded === undefined) return undefined;
  return {
    group: by === 'day' ? new Date(createdAt).toISOString().slice(0, 10) : (payment[by] ?? null),
    currency,
    count: 1,
    gross,
    // A refunded payment that names no amount was refunded in full.
    refunded: status === 'refunded' && refunded === 0n ? gross : refunded,
    fees: parseExact(payment.feeAmount ?? ''),
  };
}

function add(a: Totals, b: Totals): Totals {
  return {
    ...a,
    count: a.count + b.count,
    gross: a.gross + b.gross,
    refunded: a.refunded + b.refunded,
    fees: a.fees === undefined ? b.fees : a.fees + (b.fees ?? 0n),
  };
}

function rowOf({ group, currency, count, gross, refunded, fees }: Totals): SummaryRow {
  return {
    group,
    currency,
    count,
    gross: formatExact(gross, currency),
    refunded: formatExact(refunded, currency),
    fees: fees === undefined ? null : formatExact(fees, currency),
    net: formatExact(gross - refunded - (fees ?? 0n), currency),
  };
}
