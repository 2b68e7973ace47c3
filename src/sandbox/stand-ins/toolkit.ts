// All that a stand-in imports from the rest of the sandbox, with the routes, ids and plans that most share.
import { randomInt } from 'node:crypto';
import { addAmounts, subtractAmounts } from '../engine/amounts.js';
import type { TransactionFilter } from '../engine/ledger.js';
import type { ProviderAccount } from '../engine/provider-account.js';
import { badField } from '../engine/replies.js';
import type { StandInRoute } from '../engine/stand-in.js';
import {
  DEFAULT_DELAY_MS,
  type Step,
  type Transaction,
  hasFailed,
  testAmount,
} from '../engine/transaction.js';

export { JsonNumber } from '../../platform/json.js';
export { sha256Hex } from '../../platform/secrets.js';
export { DAY_MS, isoSeconds, isoTime } from '../../platform/time.js';
export { MERCHANT_NAME } from '../../providers/samples/transaction.js';
export * from '../engine/amounts.js';
export {
  type Callback,
  type CallbackAnswer,
  type DeliveryRules,
  formBody,
  fromMinutes,
  jsonBody,
} from '../engine/callback.js';
export * from '../engine/replies.js';
export type { ProviderAccount, SettingDefinition } from '../engine/provider-account.js';
export type { Records } from '../engine/records.js';
export { type StandInRequest, readField, readFields, refuseUnset } from '../engine/request.js';
export * from '../engine/stand-in.js';
export * from '../engine/transaction.js';
export * from '../pages/hosted-page.js';
export * as field from './field-schemas.js';

/** The sum of a payment's refunds reads them all, so their number has a limit. */
const MAX_REFUNDS = 100;

/** How many transactions are read at once. */
const BATCH = 500;

const DIGITS = '0123456789';
const LETTERS = 'abcdefghijklmnopqrstuvwxyz';

export function route<Details>(
  method: StandInRoute['method'],
  path: string,
  handle: StandInRoute<Details>['handle'],
): StandInRoute<Details> {
  return { method, path, handle };
}

/** Gives a maker of routes that have this check in place of the stand-in's own. */
export function routeWith<Details>(
  authenticate: StandInRoute<Details>['authenticate'],
): typeof route<Details> {
  return (method, path, handle) => ({ method, path, handle, authenticate });
}

/** Makes a route that needs no credential. */
export const publicRoute: typeof route = (method, path, handle) => ({
  ...route(method, path, handle),
  authenticate: () => undefined,
});

/** Makes a GET that lists transactions. It first waits for the timers that are due. */
export function listingRoute<Details>(
  path: string,
  handle: StandInRoute<Details>['handle'],
): StandInRoute<Details> {
  return { ...route('GET', path, handle), before: ({ account }) => account.catchUp() };
}

/** The result never starts with a zero, because a JSON number may not. */
function randomText(alphabet: string, length: number): string {
  const pick = (from: string): string => from.charAt(randomInt(from.length));
  return Array.from({ length }, (_, at) =>
    pick(at === 0 ? alphabet.replace('0', '') : alphabet),
  ).join('');
}

export const randomDigits = (length: number): string => randomText(DIGITS, length);
export const randomHex = (length: number): string => randomText(`${DIGITS}abcdef`, length);
/** Returns lower-case letters and digits. */
export const randomAlphanumeric = (length: number): string => randomText(DIGITS + LETTERS, length);

/**
 * Plans the usual ending: completed after two seconds, or failed if there is a reason. A test amount
 * overrules both.
 */
export function defaultPlan(sentAmount: string, reason?: string): Step[] {
  const asked = testAmount(sentAmount);
  if (asked) return asked === 'fails' ? failingPlan() : [];
  return reason ? failingPlan(reason) : [{ afterMs: DEFAULT_DELAY_MS, status: 'completed' }];
}

/** Plans a failure after two seconds. Without a reason, it gets the default one of its kind. */
export function failingPlan(reason?: string): Step[] {
  return [{ afterMs: DEFAULT_DELAY_MS, status: 'failed', reason }];
}

/** Plans to wait for the customer, and to expire if they have not acted in time. */
export function timeoutPlan(afterMs: number): Step[] {
  return [{ afterMs, status: 'expired', isTimeout: true }];
}

/** Plans the same ending as `defaultPlan`, with `processing` halfway there. */
export function processingPlan(sentAmount: string, reason?: string): Step[] {
  const [ending] = defaultPlan(sentAmount, reason);
  if (!ending) return [];
  const afterMs = DEFAULT_DELAY_MS / 2;
  return [
    { afterMs, status: 'processing' },
    { ...ending, afterMs },
  ];
}

/** Lists those of a provider's failures that one kind of transaction can have. */
export function reasonsAmong(all: Record<string, string>, codes: string): Record<string, string> {
  return Object.fromEntries(codes.split(/\s+/).map((code) => [code, all[code] ?? '']));
}

/** Tells apart the transactions of a stand-in whose `details` are a union, tagged with the kind. */
export function isKind<Details extends { kind: string }, Kind extends Details['kind']>(
  transaction: Transaction<Details> | undefined,
  kind: Kind,
): transaction is Transaction<Extract<Details, { kind: Kind }>> {
  return transaction?.kind === kind;
}

/** Returns what is left of a payment, after the refunds under its key `refundOf` that have not failed. */
export function unrefundedAmount<Details>(
  account: ProviderAccount<Details>,
  payment: Transaction<Details>,
): string {
  const refunds = account.listBy('refundOf', payment.id, MAX_REFUNDS);
  if (refunds.length >= MAX_REFUNDS)
    throw badField(`The sandbox takes ${MAX_REFUNDS} refunds for a payment.`);
  return leftAfter(payment, refunds);
}

export function leftAfter(payment: Transaction, refunds: Transaction[]): string {
  const taken = refunds.filter(({ status }) => !hasFailed(status)).map(({ amount }) => amount);
  return subtractAmounts(payment.amount, addAmounts(...taken));
}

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
