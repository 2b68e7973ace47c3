import { suggestion } from '../platform/text.js';

interface Country {
  code: string;
  name: string;
  currency: string;
  /** Without the plus sign. */
  diallingCode: string;
  operators: readonly Operator[];
}

type Operator = 'ORANGE' | 'MTN' | 'WAVE' | 'MOOV';

/** The countries whose methods are published. The service has more. */
export const COUNTRIES: readonly Country[] = [
  {
    code: 'CI',
    name: "Côte d'Ivoire",
    currency: 'XOF',
    diallingCode: '225',
    operators: ['ORANGE', 'MTN', 'WAVE', 'MOOV'],
  },
  {
    code: 'SN',
    name: 'Senegal',
    currency: 'XOF',
    diallingCode: '221',
    operators: ['ORANGE', 'WAVE'],
  },
  {
    code: 'BF',
    name: 'Burkina Faso',
    currency: 'XOF',
    diallingCode: '226',
    operators: ['ORANGE', 'MOOV'],
  },
  { code: 'BJ', name: 'Benin', currency: 'XOF', diallingCode: '229', operators: ['MTN', 'MOOV'] },
  { code: 'ML', name: 'Mali', currency: 'XOF', diallingCode: '223', operators: ['ORANGE', 'MOOV'] },
  { code: 'TG', name: 'Togo', currency: 'XOF', diallingCode: '228', operators: ['MOOV'] },
  {
    code: 'CM',
    name: 'Cameroon',
    currency: 'XAF',
    diallingCode: '237',
    operators: ['ORANGE', 'MTN'],
  },
];

export const WORLDWIDE_METHODS: readonly string[] = ['PAYIN_CARD', 'PAYIN_PAYPAL'];

export function mobileMethodsOf({ code, operators }: Country): string[] {
  return operators.map((operator) => `PAYIN_${operator}_${code}`);
}

export const METHODS: readonly string[] = [
  ...COUNTRIES.flatMap(mobileMethodsOf),
  ...WORLDWIDE_METHODS,
];

export function normaliseMethod(typed: string): string {
  return typed
    .trim()
    .toUpperCase()
    .replace(/[\s-]+/g, '_');
}

/** Corrects the spelling of a `PAYIN_` method. Any other, such as `mobile_money`, stays as typed. */
export function methodToSend(typed: string): string {
  const method = normaliseMethod(typed);
  return method.startsWith('PAYIN_') ? method : typed.trim();
}

/** Suggests what an unknown method could mean, such as each country's method for `orange`. */
export function methodHint(typed: string, otherwise = 'See "zerofee payments methods".'): string {
  const method = normaliseMethod(typed);
  const words = method.split('_');
  const fitting = METHODS.filter((known) => words.every((word) => known.split('_').includes(word)));
  return fitting.length > 0
    ? `Did you mean ${fitting.join(' or ')}?`
    : suggestion(method, METHODS, otherwise);
}

/** Returns the two letters that end a mobile money method, known to us or not. */
export function countryCodeOf(method: string | undefined): string | undefined {
  return /_([A-Z]{2})$/.exec(normaliseMethod(method ?? ''))?.[1];
}

export function countryOf(method: string | undefined): Country | undefined {
  const code = countryCodeOf(method);
  return COUNTRIES.find((country) => country.code === code);
}
