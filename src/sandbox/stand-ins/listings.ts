// What a provider's list routes page through. Each provider words the pages in its own way.
import type { TransactionFilter } from '../engine/ledger.js';
import type { ProviderAccount } from '../engine/provider-account.js';
import type { Transaction } from '../engine/transaction.js';

/** How many transactions are read at once. */
const BATCH = 500;

/** A list with the newest first, which is read only as far as it is asked for. */
export interface Listing<Item> {
  total: number;
  slice(offset: number, limit: number): Item[];
}

export function listingOf<Item>(items: readonly Item[]): Listing<Item> {
  return { total: items.length, slice: (offset, limit) => items.slice(offset, offset + limit) };
}

/** `keep` is for what the ledger can't filter by. With it, every transaction is read. */
export function listTransactions<Details>(
  account: ProviderAccount<Details>,
  filter: Omit<TransactionFilter, 'provider'>,
  keep?: (transaction: Transaction<Details>) => boolean,
): Listing<Transaction<Details>> {
  function read(offset: number, limit: number): Transaction<Details>[] {
    const kept: Transaction<Details>[] = [];
    let page = account.list({ ...filter, offset, limit: Math.min(limit, BATCH) });
    for (;;) {
      kept.push(...(keep ? page.items.filter(keep) : page.items));
      if (!page.hasMore || kept.length >= limit) return kept.slice(0, limit);
      page = account.list({ ...filter, after: page.items.at(-1), limit: BATCH });
    }
  }
  return keep ? listingOf(read(0, Infinity)) : { total: account.count(filter), slice: read };
}
