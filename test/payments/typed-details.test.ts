import { describe, expect, it } from 'vitest';
import { resolveCurrency } from '../../src/payments/money.js';
import { METHODS, countryOf, methodToSend, normaliseMethod } from '../../src/payments/methods.js';
import { parsePhone, parsePhoneForMethod } from '../../src/payments/phone.js';
import { STATUSES, isFinal } from '../../src/payments/statuses.js';

describe('a currency', () => {
  it.each([
    [undefined, undefined, 'XOF'],
    [undefined, 'PAYIN_MTN_CM', 'XAF'],
    [undefined, 'PAYIN_CARD', 'XOF'],
    [' xof ', undefined, 'XOF'],
    ['FCFA', 'PAYIN_ORANGE_CI', 'XOF'],
    ['F CFA', 'PAYIN_WAVE_SN', 'XOF'],
    ['cfa', 'PAYIN_ORANGE_CM', 'XAF'],
    ['kes', undefined, 'KES'],
  ])('typed as %j with the method %s is %s', (typed, method, code) => {
    expect(resolveCurrency(typed, countryOf(method)?.currency)).toBe(code);
  });

  it('asks which franc is meant when no method says', () => {
    expect(() => resolveCurrency('cfa', undefined)).toThrow(
      expect.objectContaining({ hint: expect.stringMatching(/XOF.*XAF/) }),
    );
  });

  it.each(['', '$', 'euro', '952'])('refuses %j', (typed) => {
    expect(() => resolveCurrency(typed, 'XOF')).toThrow('not a currency code');
  });
});

describe('a method', () => {
  it.each(['payin_orange_ci', ' Payin-Orange-CI ', 'payin orange ci'])(
    'may be typed %j',
    (typed) => {
      expect(normaliseMethod(typed)).toBe('PAYIN_ORANGE_CI');
    },
  );

  it('has a country unless it is a card or PayPal', () => {
    expect(METHODS.filter((method) => !countryOf(method))).toEqual(['PAYIN_CARD', 'PAYIN_PAYPAL']);
  });
});

describe('a phone number', () => {
  it.each([
    ['07 09 75 72 96', 'CI'],
    ['07.09.75.72.96', 'CI'],
    ['2250709757296', 'CI'],
    ['002250709757296', undefined],
    ['(+225) 07-09-75-72-96', undefined],
    ['\u202a+225 07 09 75 72 96\u202c', 'SN'],
  ])('is read from %j', (typed, country) => {
    expect(parsePhone(typed, country)).toBe('+2250709757296');
  });

  it.each([
    ['0709', 'CI'],
    ['call 0709757296', 'CI'],
    ['', 'CI'],
  ])('is refused as %j in %s', (typed, country) => {
    expect(() => parsePhone(typed, country)).toThrow('not a phone number');
  });

  it.each([undefined, 'ZZ'])('needs its dialling code when the country is %s', (country) => {
    expect(() => parsePhone('0709757296', country)).toThrow('has no dialling code');
  });
});

it('takes a status that it does not know to be still open', () => {
  expect([...STATUSES, 'on_hold'].filter((status) => !isFinal(status))).toEqual([
    'pending',
    'processing',
    'on_hold',
  ]);
});

it.each([
  ['payin orange ci', 'PAYIN_ORANGE_CI'],
  [' mobile_money ', 'mobile_money'],
])('sends the method %j as %s', (typed, sent) => {
  expect(methodToSend(typed)).toBe(sent);
});

it.each([undefined, 'mobile_money', 'PAYIN_CARD'])(
  'takes a dialling code with no plus sign, with the method %s',
  (method) => expect(parsePhoneForMethod('2250709757296', method)).toBe('+2250709757296'),
);

it.each([
  ['09 75 72 96', 'PAYIN_ORANGE_CI'],
  ['22509757296', 'PAYIN_ORANGE_CI'],
  ['+225 09 75 72 96', undefined],
  ['22509757296', undefined],
])('names the length of the old Ivorian number %s', (typed, method) => {
  expect(() => parsePhoneForMethod(typed, method)).toThrow(
    expect.objectContaining({
      message: expect.stringContaining('it has 8 digits, but a number there has 10'),
      hint: expect.stringContaining('07 (Orange)'),
    }),
  );
});

it('blames a method that names no country, not the number', () => {
  expect(() => parsePhoneForMethod('0709757296', 'orange')).toThrow(
    expect.objectContaining({
      message: expect.stringMatching(/^The method "orange"/),
      hint: expect.stringContaining('PAYIN_ORANGE_CI or PAYIN_ORANGE_SN'),
    }),
  );
});
