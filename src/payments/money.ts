// An amount is decimal text in major units, such as "5000" or "19.99". Sums use minor units in BigInt.
import { InputError } from '../platform/errors.js';
import { groupDigits, quoted } from '../platform/text.js';
import { decimalsOf } from './currencies.js';
import { parseDecimal, formatDecimal } from './decimals.js';

/** A server that reads JSON numbers as doubles keeps this many digits exact. */
const MAX_DIGITS = 15;
const MAX_TEXT_LENGTH = 64;

const PLAIN = /^(\d+)(?:[.,](\d+))?$/;
const GROUPED = [
  /^([1-9]\d{0,2}(?: \d{3})+)(?:[.,](\d+))?$/,
  /^([1-9]\d{0,2}(?:,\d{3})+)(?:\.(\d+))?$/,
  /^([1-9]\d{0,2}(?:\.\d{3})+)(?:,(\d+))?$/,
];
/** One dot or comma before exactly three digits means thousands to some people, and decimals to others. */
const AMBIGUOUS_SEPARATOR = /^([1-9]\d{0,2})([.,])(\d{3})$/;

/** Parses an amount that a person typed. It refuses text that could mean two amounts. */
export function parseAmount(typed: string, currency: string): string {
  const refuse = (problem: string, hint: string): InputError =>
    new InputError(`The amount ${quoted(typed)} ${problem}.`, { code: 'invalid_amount', hint });
  const text = typed.trim().replace(/[\u00a0\u202f\u2009]/g, ' ');
  const decimals = decimalsOf(currency);

  const [, before = '', mark, after = ''] = AMBIGUOUS_SEPARATOR.exec(text) ?? [];
  if (mark === '.' || (mark === ',' && decimals >= 3)) {
    const fraction = after.replace(/0+$/, '');
    const asDecimal = fraction
      ? `${before}.${fraction.length === 3 ? `${fraction}0` : fraction}`
      : before;
    const alternative =
      fraction.length <= decimals
        ? ` or ${asDecimal}, whichever you mean`
        : ' if you mean thousands';
    throw refuse('could be read in two ways', `Write ${before}${after}${alternative}.`);
  }

  const forms = text.length > MAX_TEXT_LENGTH ? [] : [...GROUPED, PLAIN];
  const [, grouped, written = ''] = forms.map((form) => form.exec(text)).find(Boolean) ?? [];
  if (grouped === undefined) {
    throw refuse('is not a number above zero', 'Write it in major units, such as 5000 or 19.99.');
  }
  // "5,00" in francs is more likely a typo for 5,000 than five francs, so its zeros are refused too.
  const extraDecimals = written.slice(decimals);
  const mayBeTypo = /^\d+,\d+$|,\d{3}$/.test(text);
  if (/[1-9]/.test(extraDecimals) || (extraDecimals !== '' && mayBeTypo)) {
    throw refuse(
      `has more decimals than ${currency}`,
      decimals === 0 ? `${currency} has no decimals.` : `${currency} has ${decimals} decimals.`,
    );
  }
  const whole = grouped.replace(/\D/g, '').replace(/^0+(?=\d)/, '');
  const fraction = written.slice(0, decimals);
  if (!/[1-9]/.test(whole + fraction)) throw refuse('is zero', 'Give an amount above zero.');
  if (whole.length + decimals > MAX_DIGITS) {
    throw refuse('is too large', `The limit is ${MAX_DIGITS} digits, counting decimals.`);
  }
  return fraction ? `${whole}.${fraction}` : whole;
}

/** Detects text such as `5.000` in a currency without three decimals, which probably means 5000. */
export function looksLikeThousands(amount: string, currency: string): boolean {
  return AMBIGUOUS_SEPARATOR.test(amount) && decimalsOf(currency) < 3;
}

/**
 * Converts a JSON number to the currency's smallest unit, exactly. Returns nothing when it isn't a
 * number, is finer than that unit, or has too many digits.
 */
export function toMinorUnits(amount: string, currency: string): bigint | undefined {
  if (amount.length > MAX_TEXT_LENGTH) return undefined;
  const minor = parseDecimal(amount, decimalsOf(currency));
  const limit = 10n ** BigInt(MAX_DIGITS);
  return minor !== undefined && -limit < minor && minor < limit ? minor : undefined;
}

export function fromMinorUnits(minor: bigint, currency: string): string {
  return formatDecimal(minor, decimalsOf(currency), decimalsOf(currency));
}

/** Gives an amount its currency's decimals, so that `5000.0` equals `5000`. It never rounds. */
export function normaliseAmount(amount: string, currency: string | undefined): string {
  if (currency === undefined) return amount;
  const minor = toMinorUnits(amount, currency);
  return minor === undefined ? amount : fromMinorUnits(minor, currency);
}

/** Prints an amount as `5,000 XOF`. */
export function formatMoney(amount: string, currency: string | undefined): string {
  const grouped = normaliseAmount(amount, currency).replace(/\d+/, groupDigits);
  return [grouped, currency].filter(Boolean).join(' ');
}
