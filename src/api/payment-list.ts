import { isJsonObject } from '../platform/json.js';
import type { ApiClient } from './client.js';
import { type Payment, parsePayment } from './payment.js';
import { itemsOf } from './replies.js';

const PAGE_SIZE = 100;

export interface PaymentQuery {
  /** Infinity for all. */
  limit: number;
  status?: string;
  currency?: string;
  provider?: string;
  reference?: string;
  /** In milliseconds since 1970. */
  since?: number;
  until?: number;
  startingAfter?: string;
}

export interface PaymentList {
  payments: Payment[];
  /** `repeated` when the server gave the same page again, so older payments are out of reach. */
  end: 'complete' | 'limit' | 'repeated';
  /** How many were left out because the server didn't give the reference or time to filter by. */
  unchecked: number;
}

/** Newest first. A server may ignore our parameters, so each filter is applied here as well. */
export async function listPayments(client: ApiClient, query: PaymentQuery): Promise<PaymentList> {
  const payments: Payment[] = [];
  const seen = new Set<string>();
  let unchecked = 0;
  let cursor = query.startingAfter;
  for (;;) {
    const page = await fetchPage(client, query, cursor);
    // A page that holds the cursor was not started after it.
    const start = page.payments.findIndex(({ id }) => id === cursor) + 1;
    const known = seen.size;
    for (const payment of page.payments.slice(start)) {
      if (seen.has(payment.id)) continue;
      seen.add(payment.id);
      const verdict = matches(payment, query);
      if (verdict === undefined) unchecked++;
      if (!verdict) continue;
      if (payments.length === query.limit) return { payments, end: 'limit', unchecked };
      payments.push(payment);
    }
    if (!page.hasMore || endsBefore(page.payments, query.since)) {
      return { payments, end: 'complete', unchecked };
    }
    if (payments.length === query.limit) return { payments, end: 'limit', unchecked };
    if (seen.size === known) return { payments, end: 'repeated', unchecked };
    cursor = page.payments.at(-1)?.id;
  }
}

async function fetchPage(
  client: ApiClient,
  { limit, status, currency, provider, reference, since, until }: PaymentQuery,
  cursor: string | undefined,
): Promise<{ payments: Payment[]; hasMore: boolean }> {
  // Where the server may be ignoring a parameter, small pages would use up the rate limit.
  const mayBeIgnored = (provider ?? reference ?? until ?? cursor) !== undefined;
  const size = mayBeIgnored ? PAGE_SIZE : Math.min(limit, PAGE_SIZE);
  const iso = (ms?: number): string | undefined =>
    ms === undefined ? undefined : new Date(ms).toISOString();
  const reply = await client.json({
    path: '/v1/payments',
    query: {
      limit: size,
      status,
      currency,
      provider,
      reference,
      created_from: iso(since),
      created_to: iso(until),
      starting_after: cursor,
    },
  });
  const payments = itemsOf(reply).map((item) => parsePayment(item));
  const said = isJsonObject(reply) ? (reply.has_more ?? reply.hasMore) : undefined;
  const hasMore = typeof said === 'boolean' ? said : payments.length >= size;
  return { payments, hasMore: hasMore && payments.length > 0 };
}

/** Nothing when it can't be told. */
function matches(payment: Payment, query: PaymentQuery): boolean | undefined {
  const { reference, since = -Infinity, until = Infinity } = query;
  const differs = (['status', 'currency', 'provider'] as const).some(
    (name) =>
      query[name] !== undefined && query[name].toLowerCase() !== payment[name]?.toLowerCase(),
  );
  if (differs) return false;
  if (reference !== undefined && reference !== payment.reference) {
    return payment.reference === undefined ? undefined : false;
  }
  if (since === -Infinity && until === Infinity) return true;
  const { createdAt } = payment;
  return createdAt === undefined ? undefined : createdAt >= since && createdAt <= until;
}

/** Whether a page that runs from new to old has gone back past `since`. */
function endsBefore(page: Payment[], since = -Infinity): boolean {
  const [first = NaN, last = NaN] = [page[0]?.createdAt, page.at(-1)?.createdAt];
  return last < since && last < first;
}
