// Exact sums on decimal text, such as "5000" or "19.99". These ignore the currency, because
// providers disagree with ISO 4217: pawaPay takes two decimals for the Ugandan shilling.

import { parseDecimal, formatDecimal } from '../../payments/money.js';

const SCALE = 4;
const ONE = 10n ** BigInt(SCALE);

/** Every amount in the engine matches this pattern. */
export const AMOUNT_PATTERN = /^\d{1,15}(\.\d{1,4})?$/;

function toUnits(amount: string): bigint {
  if (/^-?\d{1,30}$/.test(amount)) return BigInt(amount) * ONE;
  const units = /^-?\d+(\.\d{1,4})?$/.test(amount) ? parseDecimal(amount, SCALE) : undefined;
  if (units === undefined) throw new RangeError(`${amount} is not an amount.`);
  return units;
}

function fromUnits(units: bigint): string {
  return units % ONE === 0n ? String(units / ONE) : formatDecimal(units, SCALE);
}

export function addAmounts(...amounts: string[]): string {
  return fromUnits(amounts.reduce((sum, amount) => sum + toUnits(amount), 0n));
}

export function subtractAmounts(from: string, amount: string): string {
  return fromUnits(toUnits(from) - toUnits(amount));
}

/** Returns a number below zero when `a` is the smaller, and zero when they are equal. */
export function compareAmounts(a: string, b: string): number {
  return Math.sign(Number(toUnits(a) - toUnits(b)));
}

/** Multiplies by a rate with any number of decimals, and rounds half up to `decimals`. */
export function multiplyAmount(amount: string, rate: string, decimals: number): string {
  const [whole = '', fraction = ''] = rate.split('.');
  const step = 10n ** BigInt(SCALE - decimals);
  const divisor = 10n ** BigInt(fraction.length) * step;
  return fromUnits(((toUnits(amount) * BigInt(whole + fraction) + divisor / 2n) / divisor) * step);
}

/** Multiplies by `part` over `whole`, and rounds half up to `decimals`. */
export function scaleAmount(amount: string, part: string, whole: string, decimals: number): string {
  const step = 10n ** BigInt(SCALE - decimals);
  const divisor = toUnits(whole) * step;
  return fromUnits(((toUnits(amount) * toUnits(part) + divisor / 2n) / divisor) * step);
}

/** Counts the decimals that matter: one for "1.50", and none for "1.00". */
export function countDecimals(amount: string): number {
  return fromUnits(toUnits(amount)).split('.')[1]?.length ?? 0;
}

/** Writes an amount with at least that many decimals. It never rounds. */
export function withDecimals(amount: string, decimals: number): string {
  return formatDecimal(toUnits(amount), SCALE, decimals);
}

/** Turns "1999" cents into "19.99". */
export function fromCents(cents: string): string {
  return fromUnits(toUnits(cents) / 100n);
}

/** Turns "19.99" into "1999" cents. */
export function toCents(amount: string): string {
  return fromUnits(toUnits(amount) * 100n);
}
