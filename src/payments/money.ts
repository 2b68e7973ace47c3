// An amount is decimal text in major units, such as "5000" or "19.99". Sums use minor units in BigInt.
import { InputError } from '../platform/errors.js';
import { groupDigits, quoted } from '../platform/text.js';

const DEFAULT_CURRENCY = 'XOF';

/** These are ISO 4217's numbers of decimals, for the currencies that don't have two. */
const DECIMALS: [number, string][] = [
  [0, 'BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF'],
  [3, 'BHD IQD JOD KWD LYD OMR TND'],
  [4, 'CLF UYW'],
];

export function decimalsOf(currency: string): number {
  return DECIMALS.find(([, codes]) => codes.split(' ').includes(currency))?.[0] ?? 2;
}

/**
 * Returns the ISO code of the currency that the user typed. `implied` is the currency of the method's
 * country. Any three letters pass, because the service may know more currencies than we do.
 */
export function resolveCurrency(typed: string | undefined, implied: string | undefined): string {
  if (typed === undefined) return implied ?? DEFAULT_CURRENCY;
  const code = typed.trim().toUpperCase();
  if (/^(F ?)?CFA$/.test(code)) {
    if (implied === 'XOF' || implied === 'XAF') return implied;
    throw new InputError(`${quoted(typed)} could be either of two currencies.`, {
      code: 'invalid_currency',
      hint: 'Use XOF for West Africa, or XAF for Central Africa.',
    });
  }
  if (/^[A-Z]{3}$/.test(code)) return code;
  throw new InputError(`${quoted(typed)} is not a currency code.`, {
    code: 'invalid_currency',
    hint: 'Use three letters, such as XOF, XAF or USD.',
  });
}

const MAX_DECIMAL_LENGTH = 80;
/** A fee may be finer than its currency, as in 49.5 XOF. No float's text has this many decimals. */
const SUM_PLACES = 40;
/** An amount in a sum has at most 30 digits before its point, and 40 after it. */
const TOO_MANY_DIGITS = /^-?\d{31}|\.\d{41}/;

/** Reads `19.99` with two places as 1999. Returns nothing for other text, or for a finer number. */
export function parseDecimal(text: string, places: number): bigint | undefined {
  if (text.length > MAX_DECIMAL_LENGTH) return undefined;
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

/** Does the same to the nearest millionth, which hides the error in an app's floats. */
export function parseRounded(amount: string): bigint | undefined {
  const [sum, step] = [parseExact(amount), 10n ** BigInt(SUM_PLACES - 6)];
  return sum && ((sum + (sum < 0n ? -step : step) / 2n) / step) * step;
}

/** Writes such a sum with the currency's decimals, and with more only when it needs them. */
export function formatExact(sum: bigint, currency: string): string {
  return formatDecimal(sum, SUM_PLACES, decimalsOf(currency));
}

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
