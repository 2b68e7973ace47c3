// Converts between decimal text and whole numbers of its smallest unit, so that sums are never rounded.
import { decimalsOf } from './currencies.js';

const MAX_TEXT_LENGTH = 80;
/** A fee may be finer than its currency, as in 49.5 XOF. No float's text has this many decimals. */
const SUM_PLACES = 40;
/** An amount in a sum has at most 30 digits before its point, and 40 after it. */
const TOO_MANY_DIGITS = /^-?\d{31}|\.\d{41}/;

/** Reads `19.99` with two places as 1999. Returns nothing for other text, or for a finer number. */
export function parseDecimal(text: string, places: number): bigint | undefined {
  if (text.length > MAX_TEXT_LENGTH) return undefined;
  const [, whole, fraction = '', exponent = '0'] =
    /^(-?\d+)(?:\.(\d+))?(?:e([+-]?\d{1,2}))?$/i.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const shift = places + Number(exponent) - fraction.length;
  const [digits, scale] = [BigInt(whole + fraction), 10n ** BigInt(Math.abs(shift))];
  if (shift >= 0) return digits * scale;
  return digits % scale === 0n ? digits / scale : undefined;
}

/** Writes at least `minDecimals` decimals, and more only where they are not zero. */
export function formatDecimal(units: bigint, places: number, minDecimals = 0): string {
  if (units < 0n) return `-${formatDecimal(-units, places, minDecimals)}`;
  const digits = String(units).padStart(places + 1, '0');
  const point = digits.length - places;
  const fraction = digits.slice(point).replace(/0+$/, '').padEnd(minDecimals, '0');
  return digits.slice(0, point) + (fraction && `.${fraction}`);
}

/** Reads an amount for adding up, however fine it is. Returns nothing for text that is no number. */
export function parseExact(amount: string): bigint | undefined {
  return TOO_MANY_DIGITS.test(amount) ? undefined : parseDecimal(amount, SUM_PLACES);
}

/** Writes such a sum with the currency's decimals, and with more only when it needs them. */
export function formatExact(sum: bigint, currency: string): string {
  return formatDecimal(sum, SUM_PLACES, decimalsOf(currency));
}
