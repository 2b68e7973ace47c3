import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  decimalsOf,
  formatMoney,
  fromMinorUnits,
  parseAmount,
  parseExact,
  toMinorUnits,
} from '../../src/payments/money.js';
import { InputError } from '../../src/platform/errors.js';

const SEEDED = { seed: 5000, numRuns: 500 };
const currencies = fc.constantFrom('XOF', 'USD', 'TND');
const minorUnits = fc.bigInt({ min: 1n, max: 10n ** 15n - 1n });

function refusal(typed: string, currency: string): InputError | undefined {
  try {
    parseAmount(typed, currency);
    return undefined;
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
}

describe('a typed amount', () => {
  it.each([
    ['5000', 'XOF', '5000'],
    ['5 000', 'XOF', '5000'],
    ['5\u00a0000', 'XOF', '5000'],
    ['5\u202f000', 'XOF', '5000'],
    ['5,000', 'XOF', '5000'],
    ['5 000,00', 'XOF', '5000'],
    ['5000.00', 'XOF', '5000'],
    ['1.000.000', 'XOF', '1000000'],
    [' 007 ', 'XOF', '7'],
    ['19.99', 'USD', '19.99'],
    ['19,99', 'EUR', '19.99'],
    ['19.90', 'USD', '19.90'],
    ['1,234.50', 'USD', '1234.50'],
    ['1.234,50', 'EUR', '1234.50'],
    ['0.500', 'TND', '0.500'],
  ])('reads %j in %s as %s', (typed, currency, amount) => {
    expect(parseAmount(typed, currency)).toBe(amount);
  });

  it.each([
    ['5.000', 'XOF', 'two ways'],
    ['5.000', 'USD', 'two ways'],
    ['1,500', 'TND', 'two ways'],
    ['5,00', 'XOF', 'more decimals'],
    ['5 000,000', 'XOF', 'more decimals'],
    ['19.99', 'XOF', 'more decimals'],
    ['0.001', 'USD', 'more decimals'],
    ['0', 'XOF', 'zero'],
    ['0,00', 'USD', 'zero'],
    ['1000000000000000', 'XOF', 'too large'],
    ...['', '-5', '1e3', '0x10', 'NaN', '5 00', '1,00,000', '5000 XOF', '٥٠'].map((typed) => [
      typed,
      'XOF',
      'not a number',
    ]),
  ])('refuses %j in %s', (typed, currency, reason) => {
    expect(refusal(typed, currency)).toMatchObject({
      code: 'invalid_amount',
      message: expect.stringContaining(reason),
    });
  });

  it.each(['1.500', '1.234', '5.000'])('suggests for %s only spellings that it takes', (typed) => {
    const suggested = refusal(typed, 'TND')?.hint?.match(/\d+(\.\d+)?/g) ?? [];
    expect(suggested.map((amount) => refusal(amount, 'TND'))).toEqual([undefined, undefined]);
  });

  it('is never misread, whichever way its digits are grouped', () => {
    const marks = fc.constantFrom(['', '.'], ['', ','], [' ', ','], [',', '.'], ['.', ',']);
    fc.assert(
      fc.property(minorUnits, currencies, marks, (minor, currency, [group, point]) => {
        const [whole = '', fraction] = fromMinorUnits(minor, currency).split('.');
        const typed = whole.replace(/\B(?=(\d{3})+$)/g, group) + (fraction ? point + fraction : '');
        const refused = refusal(typed, currency);
        if (refused) expect(typed).toMatch(/^\d{1,3}[.,]\d{3}$/);
        else expect(toMinorUnits(parseAmount(typed, currency), currency)).toBe(minor);
      }),
      SEEDED,
    );
  });

  it('is refused, or becomes a JSON number above zero that fits its currency', () => {
    const texts = fc.oneof(fc.string({ unit: fc.constantFrom(...'00159., ') }), fc.string());
    fc.assert(
      fc.property(texts, currencies, (typed, currency) => {
        if (refusal(typed, currency)) return;
        const amount = parseAmount(typed, currency);
        expect(JSON.parse(amount)).toBeGreaterThan(0);
        expect(amount.split('.')[1]?.length ?? 0).toBeLessThanOrEqual(decimalsOf(currency));
      }),
      SEEDED,
    );
  });
});

describe('minor units', () => {
  it('go there and back without loss', () => {
    fc.assert(
      fc.property(minorUnits, currencies, (minor, currency) => {
        expect(toMinorUnits(fromMinorUnits(minor, currency), currency)).toBe(minor);
      }),
      SEEDED,
    );
  });

  it.each([
    ['5000.0', 'XOF', 5000n],
    ['5E3', 'XOF', 5000n],
    ['1.15', 'USD', 115n],
    ['-0.05', 'USD', -5n],
    ['0.5', 'XOF', undefined],
    ['1e99', 'XOF', undefined],
    ['five', 'XOF', undefined],
  ])('of %s %s are %s', (amount, currency, minor) => {
    expect(toMinorUnits(amount, currency)).toBe(minor);
  });
});

it.each([
  ['5000.0', 'XOF', '5,000 XOF'],
  ['1234.5', 'USD', '1,234.50 USD'],
  ['1000.5', 'XOF', '1,000.5 XOF'],
  ['5000', undefined, '5,000'],
])('shows %s %s as %s, without rounding', (amount, currency, shown) => {
  expect(formatMoney(amount, currency)).toBe(shown);
});

describe('the length of an amount', () => {
  it('is at most 64 characters for minor units', () => {
    expect(toMinorUnits('1.'.padEnd(64, '0'), 'USD')).toBe(100n);
    expect(toMinorUnits('1.'.padEnd(65, '0'), 'USD')).toBeUndefined();
  });

  it('is at most 30 whole digits and 40 decimals for a sum', () => {
    expect(parseExact(`${'9'.repeat(30)}.${'9'.repeat(40)}`)).toBe(10n ** 70n - 1n);
    expect(parseExact('9'.repeat(31))).toBeUndefined();
    expect(parseExact(`-${'9'.repeat(31)}`)).toBeUndefined();
    expect(parseExact(`1.${'0'.repeat(41)}`)).toBeUndefined();
  });
});
