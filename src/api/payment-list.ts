import { ApiError, ZeroFeeError } from '../platform/errors.js';
import { isJsonObject } from '../platform/json.js';
import { RecentIds } from '../platform/recent-ids.js';
import { isoTime } from '../platform/time.js';
import type { ApiClient } from './client.js';
import { type Payment, getPayment, parsePayment } from './payments.js';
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

type Step = { unseen: Payment[]; mayHaveMore: boolean } | 'complete' | 'repeated';

/** Lists payments, newest first. A server may ignore our filters, so each is applied here as well. */
export async function listPayments(
  client: ApiClient,
  query: PaymentQuery,
): Promise<ListedPayments> {
  const payments: Payment[] = [];
  let unchecked = 0;
  const { provider, reference, until, startingAfter } = query;
  // Where the server may be ignoring a parameter, small pages would use up the rate limit.
  const mayBeIgnored = (provider ?? reference ?? until ?? startingAfter) !== undefined;
  const limit = mayBeIgnored ? PAGE_SIZE : Math.min(query.limit, PAGE_SIZE);
  for await (const step of walkPages(client, { ...query, limit })) {
    if (typeof step === 'string') return { payments, end: step, unchecked };
    for (const payment of step.unseen) {
      const passes = passesFilters(payment, query);
      if (passes === undefined) unchecked++;
      if (!passes) continue;
      if (payments.length === query.limit) return { payments, end: 'limit', unchecked };
      payments.push(payment);
    }
    if (payments.length === query.limit && step.mayHaveMore) break;
  }
  return { payments, end: 'limit', unchecked };
}

/** Passes on every payment made since a time, a page at a time, and keeps none. */
export async function scanPayments(
  client: ApiClient,
  since: number,
  onPage: (payments: Payment[]) => void,
): Promise<PaymentScan> {
  const query = { limit: PAGE_SIZE, since };
  const scan = { complete: false, unchecked: 0 };
  for await (const step of walkPages(client, query)) {
    if (typeof step === 'string') scan.complete = step === 'complete';
    else {
      const verdicts = step.unseen.map((payment) => passesFilters(payment, query));
      scan.unchecked += verdicts.filter((passes) => passes === undefined).length;
      onPage(step.unseen.filter((_, index) => verdicts[index]));
    }
  }
  return scan;
}

/**
 * Yields each page's new payments, and then how the list ended. A short page is not taken for the
 * last unless the server says so, since it may cap its pages below our size.
 */
async function* walkPages(
  client: ApiClient,
  query: PaymentQuery,
): AsyncGenerator<Step, undefined, undefined> {
  const seen = new SeenIds();
  let page = await fetchPaymentPage(client, query);
  let unseen = seen.takeUnseen(page.payments, query.startingAfter);
  if (await startsAboveCursor(client, page.payments, query.startingAfter)) return yield 'repeated';
  for (let limit = query.limit; ; limit = PAGE_SIZE) {
    const { payments, hasMore } = page;
    const cursor = payments.at(-1)?.id;
    const mayHaveMore = hasMore !== false && !!cursor && !endsBefore(payments, query.since);
    yield { unseen, mayHaveMore };
    if (!mayHaveMore) return yield 'complete';
    // A server that can't page has shown all if it gave more than we asked for. Fewer is the usual
    // end too, but a caller with a cursor is asking for the very payments that it may hold back.
    const isShort = payments.length < limit && query.startingAfter === undefined;
    const seemsLast = hasMore === undefined && (isShort || payments.length > limit);
    const endWithoutPaging = seemsLast ? 'complete' : 'repeated';
    try {
      const next = { ...query, limit: PAGE_SIZE, startingAfter: cursor };
      page = await fetchPaymentPage(client, next, SCAN_RETRIES);
    } catch (error) {
      if (!(error instanceof ApiError && [400, 422].includes(error.status))) throw error;
      return yield endWithoutPaging;
    }
    unseen = seen.takeUnseen(page.payments, cursor);
    if (unseen.length === 0 && page.payments.length > 0) return yield endWithoutPaging;
  }
}

/** A server that ignores a cursor from below its first page answers with newer payments. */
async function startsAboveCursor(
  client: ApiClient,
  page: Payment[],
  cursor: string | undefined,
): Promise<boolean> {
  const newest = page[0]?.createdAt;
  if (cursor === undefined || newest === undefined || page.some(({ id }) => id === cursor))
    return false;
  const { createdAt = Infinity } = await getPayment(client, cursor);
  return newest > createdAt;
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
