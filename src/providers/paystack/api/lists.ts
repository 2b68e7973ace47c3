// Paystack pages a list by number or, with `use_cursor`, by a cursor.
import * as v from 'valibot';
import {
  type Listing,
  type Records,
  type StandInReply,
  field,
  jsonReply,
  listingOf,
  readFields,
} from '../../../sandbox/stand-ins/toolkit.js';
import type { Request } from './account.js';

const DEFAULT_PAGE_SIZE = 50;
const MAX_PAGE_SIZE = 1000;

const count = field.optional(field.wholeNumber(1, 1_000_000));

/** A cursor says how many items are left from its place, so new items at the top don't move it. */
const cursor = field.optional(
  v.pipe(
    field.text(),
    v.transform((text) => Buffer.from(text, 'base64url').toString()),
    v.regex(/^left:\d{1,9}$/, "Input should be a cursor from an earlier reply's meta"),
    v.transform((text) => Number(text.slice('left:'.length))),
  ),
);
const cursorAt = (left: number): string => Buffer.from(`left:${left}`).toString('base64url');

const Paging = v.object({
  // Paystack's docs spell it in both ways.
  perPage: count,
  per_page: count,
  page: count,
  use_cursor: field.optionalText,
  next: cursor,
  previous: cursor,
});

export const TimeRange = v.object(field.timeRange);

/** `totals` join the numbers in `meta`, which a cursor's page doesn't have. */
export function listReply<Item>(
  { query }: Request,
  message: string,
  listing: Listing<Item>,
  show: (item: Item) => object,
  totals: () => object = () => ({}),
): StandInReply {
  const { total } = listing;
  const { page = 1, next, previous, ...paging } = readFields(Paging, query);
  const perPage = Math.min(paging.perPage ?? paging.per_page ?? DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE);
  const pageAt = (offset: number, limit: number, meta: object): StandInReply =>
    jsonReply({ status: true, message, data: listing.slice(offset, limit).map(show), meta });
  if (!/^(true|1)$/i.test(paging.use_cursor ?? '')) {
    const [skipped, pageCount] = [(page - 1) * perPage, Math.ceil(total / perPage)];
    return pageAt(skipped, perPage, { total, ...totals(), skipped, perPage, page, pageCount });
  }
  const place = Math.max(0, total - (next ?? previous ?? total));
  const goesBack = next === undefined && previous !== undefined;
  const [start, end] = goesBack ? [Math.max(0, place - perPage), place] : [place, place + perPage];
  return pageAt(start, end - start, {
    next: end < total ? cursorAt(total - end) : null,
    previous: start > 0 ? cursorAt(total - start) : null,
    perPage,
  });
}

export function listRecords<Item extends { createdAt: number }>(
  { query }: Request,
  records: Records<Item>,
): Listing<Item> {
  const { from = 0, to = Infinity } = readFields(TimeRange, query);
  const total = records.count();
  if (from === 0 && to === Infinity)
    return { total, slice: (offset, limit) => records.slice(offset, limit) };
  const all = records.slice(0, total);
  return listingOf(all.filter(({ createdAt }) => createdAt >= from && createdAt <= to));
}
