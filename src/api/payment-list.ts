import { ApiError, ZeroFeeError } from '../platform/errors.js';
import { isJsonObject } from '../platform/json.js';
import { RecentIds } from '../platform/recent-ids.js';
import { isoTime } from '../platform/time.js';
import type { ApiClient } from './client.js';
import { type Payment, parsePayment } from './payments.js';
import { itemsOf } from './replies.js';

const PAGE_SIZE = 100;
const FIRST_IDS_KEPT = 1000;
/** A long scan meets the limit of 100 requests a minute. This many retries outlast that minute. */
const SCAN_RETRIES = 35;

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

interface ListedPayments {
  payments: Payment[];
  /** `repeated` when the server gave the same page again, so older payments are out of reach. */
  end: 'complete' | 'limit' | 'repeated';
  /** How many were left out because the server didn't give the reference or time to filter by. */
  unchecked: number;
}

export interface PaymentScan {
  /** False when the server gave the same page again, so older payments are out of reach. */
  complete: boolean;
  /** How many were left out because the server didn't give the time to filter by. */
  unchecked: number;
}

interface PaymentPage {
  payments: Payment[];
  /** This is unset when the server doesn't say. */
  hasMore: boolean | undefined;
}

/** Lists payments, newest first. A server may ignore our filters, so each is applied here as well. */
export async function listPayments(
  client: ApiClient,
  query: PaymentQuery,
): Promise<ListedPayments> {
  const payments: Payment[] = [];
  const seen = new SeenIds();
  let unchecked = 0;
  let cursor = query.startingAfter;
  for (;;) {
    // Where the server may be ignoring a parameter, small pages would use up the rate limit.
    const mayBeIgnored = (query.provider ?? query.reference ?? query.until ?? cursor) !== undefined;
    const limit = mayBeIgnored ? PAGE_SIZE : Math.min(query.limit, PAGE_SIZE);
    const page = await fetchPaymentPage(client, { ...query, limit, startingAfter: cursor });
    const unseen = seen.takeUnseen(page.payments, cursor);
    for (const payment of unseen) {
      const passes = passesFilters(payment, query);
      if (passes === undefined) unchecked++;
      if (!passes) continue;
      if (payments.length === query.limit) return { payments, end: 'limit', unchecked };
      payments.push(payment);
    }
    const hasMore = page.payments.length > 0 && (page.hasMore ?? page.payments.length >= limit);
    if (!hasMore || endsBefore(page.payments, query.since))
      return { payments, end: 'complete', unchecked };
    if (payments.length === query.limit) return { payments, end: 'limit', unchecked };
    // A page longer than we asked for is from a server that doesn't page, and holds everything.
    const holdsAll = page.hasMore === undefined && page.payments.length > limit;
    if (unseen.length === 0)
      return { payments, end: holdsAll ? 'complete' : 'repeated', unchecked };
    cursor = page.payments.at(-1)?.id;
  }
}

/**
 * Passes on every payment made since a time, a page at a time, and keeps none. A short page is not
 * taken for the last unless the server says so, since it may cap its pages below our size.
 */
export async function scanPayments(
  client: ApiClient,
  since: number,
  onPage: (payments: Payment[]) => void,
): Promise<PaymentScan> {
  const query = { limit: PAGE_SIZE, since };
  const seen = new SeenIds();
  let unchecked = 0;
  let page = await fetchPaymentPage(client, query);
  let unseen = seen.takeUnseen(page.payments, undefined);
  for (;;) {
    unchecked += unseen.filter((payment) => passesFilters(payment, query) === undefined).length;
    onPage(unseen.filter((payment) => passesFilters(payment, query)));
    const cursor = page.payments.at(-1)?.id;
    if (cursor === undefined || page.hasMore === false || endsBefore(page.payments, since))
      return { complete: true, unchecked };
    // A page longer than we asked for is from a server that doesn't page, and holds everything.
    const seemsLast = page.hasMore === undefined && page.payments.length !== PAGE_SIZE;
    try {
      page = await fetchPaymentPage(client, { ...query, startingAfter: cursor }, SCAN_RETRIES);
    } catch (error) {
      if (!(error instanceof ApiError && [400, 422].includes(error.status))) throw error;
      return { complete: seemsLast, unchecked };
    }
    unseen = seen.takeUnseen(page.payments, cursor);
    if (unseen.length === 0 && page.payments.length > 0) return { complete: seemsLast, unchecked };
  }
}

/** Fetches one page, exactly as the server filters it. */
export async function fetchPaymentPage(
  client: ApiClient,
  { since, until, startingAfter, ...filters }: PaymentQuery,
  retries?: number,
): Promise<PaymentPage> {
  const [from, to] = [since, until].map((ms) => (ms === undefined ? undefined : isoTime(ms)));
  const query = { ...filters, created_from: from, created_to: to, starting_after: startingAfter };
  const reply = await client.json({ path: '/v1/payments', query, retries });
  const hasMore = isJsonObject(reply) ? (reply.has_more ?? reply.hasMore) : undefined;
  return {
    payments: itemsOf(reply).map((item) => parsePayment(item)),
    hasMore: typeof hasMore === 'boolean' ? hasMore : undefined,
  };
}

/** Remembers the first ids and the latest, which is enough to notice a server that repeats itself. */
class SeenIds {
  readonly #first = new Set<string>();
  readonly #latest = new RecentIds();

  takeUnseen(page: Payment[], cursor: string | undefined): Payment[] {
    // If the page holds the cursor, the server ignored it, so everything up to the cursor is dropped.
    return page.slice(page.findIndex(({ id }) => id === cursor) + 1).filter(({ id }) => {
      if (this.#first.has(id)) return false;
      if (this.#first.size < FIRST_IDS_KEPT) this.#first.add(id);
      return this.#latest.add(id);
    });
  }
}

/** Says whether a payment passes the filters. Returns nothing if it lacks a field to filter by. */
export function passesFilters(payment: Payment, query: PaymentQuery): boolean | undefined {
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

/** Says whether a page that runs from new to old has gone back past `since`. */
function endsBefore(page: Payment[], since = -Infinity): boolean {
  const [first = NaN, last = NaN] = [page[0]?.createdAt, page.at(-1)?.createdAt];
  return last < since && last < first;
}

/** Describes a scan that the server cut short. `effect` says what that means for the result. */
export function incompleteScan(effect: string): ZeroFeeError {
  return new ZeroFeeError(`This server did not return older payments, so ${effect}.`, {
    code: 'incomplete',
    hint: 'Use a shorter --since. "zerofee status --deep" shows how this server pages.',
  });
}
