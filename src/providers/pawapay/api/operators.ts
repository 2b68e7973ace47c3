// The mobile money operators of the stand-in's account. pawaPay calls them providers.
import type { Translated } from '../../../sandbox/stand-ins/toolkit.js';

export interface Country {
  code: string;
  prefix: string;
  /** How many digits follow the prefix. */
  lengths: readonly number[];
  name: Translated;
  currency: string;
}

export interface Operator {
  code: string;
  name: string;
  country: Country;
  /** The test number that completes. Its first digits also predict the operator. */
  testNumber: string;
  minAmount: string;
  maxAmount: string;
  decimals: 0 | 2;
  authType: 'PROVIDER_AUTH' | 'PREAUTH' | 'REDIRECT_AUTH';
  /** Whether the customer must dial a code to see the prompt. */
  pinPrompt: 'AUTOMATIC' | 'MANUAL';
}

function country(
  code: string,
  prefix: string,
  lengths: number[],
  currency: string,
  en: string,
  fr: string,
): Country {
  return { code, prefix, lengths, currency, name: { en, fr } };
}

const BEN = country('BEN', '229', [8, 10], 'XOF', 'Benin', 'Bénin');
const BFA = country('BFA', '226', [8], 'XOF', 'Burkina Faso', 'Burkina Faso');
const CIV = country('CIV', '225', [10], 'XOF', "Côte d'Ivoire", "Côte d'Ivoire");
const CMR = country('CMR', '237', [9], 'XAF', 'Cameroon', 'Cameroun');
const GHA = country('GHA', '233', [9], 'GHS', 'Ghana', 'Ghana');
const KEN = country('KEN', '254', [9], 'KES', 'Kenya', 'Kenya');
const RWA = country('RWA', '250', [9], 'RWF', 'Rwanda', 'Rwanda');
const SEN = country('SEN', '221', [9], 'XOF', 'Senegal', 'Sénégal');
const SLE = country('SLE', '232', [8], 'SLE', 'Sierra Leone', 'Sierra Leone');
const UGA = country('UGA', '256', [9], 'UGX', 'Uganda', 'Ouganda');
const ZMB = country('ZMB', '260', [9], 'ZMW', 'Zambia', 'Zambie');

export const COUNTRIES = [BEN, BFA, CIV, CMR, GHA, KEN, RWA, SEN, SLE, UGA, ZMB];

function operator(
  code: string,
  name: string,
  home: Country,
  testNumber: string,
  [minAmount, maxAmount]: [string, string],
  rest: Partial<Pick<Operator, 'decimals' | 'authType' | 'pinPrompt'>> = {},
): Operator {
  const usual = { decimals: 0, authType: 'PROVIDER_AUTH', pinPrompt: 'AUTOMATIC' } as const;
  return { code, name, country: home, testNumber, minAmount, maxAmount, ...usual, ...rest };
}

const CENTS = { decimals: 2 } as const;
const REDIRECTS = { authType: 'REDIRECT_AUTH' } as const;

export const OPERATORS: readonly Operator[] = [
  operator('MTN_MOMO_BEN', 'MTN', BEN, '22951345789', ['1', '2000000']),
  operator('MOOV_BEN', 'Moov', BEN, '22995345789', ['100', '2000000']),
  operator('MOOV_BFA', 'Moov', BFA, '22602345678', ['100', '2000000']),
  operator('ORANGE_BFA', 'Orange', BFA, '22607345789', ['1', '2000000'], { authType: 'PREAUTH' }),
  operator('MTN_MOMO_CIV', 'MTN', CIV, '2250503456789', ['1', '2000000']),
  operator('ORANGE_CIV', 'Orange', CIV, '2250734567789', ['1', '1500000']),
  operator('WAVE_CIV', 'Wave', CIV, '2250103456789', ['1', '2000000'], REDIRECTS),
  operator('MTN_MOMO_CMR', 'MTN', CMR, '237653456789', ['1', '1000000']),
  operator('ORANGE_CMR', 'Orange', CMR, '237693456789', ['1', '500000']),
  operator('MTN_MOMO_GHA', 'MTN', GHA, '233593456789', ['1', '15000'], CENTS),
  operator('MPESA_KEN', 'M-Pesa', KEN, '254703456789', ['1', '250000']),
  operator('MTN_MOMO_RWA', 'MTN', RWA, '250783456789', ['5', '2000000']),
  operator('AIRTEL_RWA', 'Airtel', RWA, '250733456789', ['100', '1500000']),
  operator('ORANGE_SEN', 'Orange', SEN, '221773456789', ['2', '100000000']),
  operator('FREE_SEN', 'Free', SEN, '221763456789', ['5', '2000000']),
  operator('WAVE_SEN', 'Wave', SEN, '221703456789', ['1', '2000000'], REDIRECTS),
  operator('ORANGE_SLE', 'Orange', SLE, '23276123789', ['1', '15000'], {
    ...CENTS,
    pinPrompt: 'MANUAL',
  }),
  operator('MTN_MOMO_UGA', 'MTN', UGA, '256783456789', ['500', '5000000'], CENTS),
  operator('AIRTEL_OAPI_UGA', 'Airtel', UGA, '256753456789', ['500', '5000000']),
  operator('MTN_MOMO_ZMB', 'MTN', ZMB, '260763456789', ['1', '20000'], CENTS),
  operator('AIRTEL_OAPI_ZMB', 'Airtel', ZMB, '260973456789', ['1', '20000'], CENTS),
];

export function findOperator(code: string): Operator | undefined {
  return OPERATORS.find((each) => each.code === code);
}

export function isNumberIn({ prefix, lengths }: Country, phone: string): boolean {
  return (
    /^\d+$/.test(phone) &&
    phone.startsWith(prefix) &&
    lengths.includes(phone.length - prefix.length)
  );
}

/** Cleans a number as a customer might type it, and guesses its operator. */
export function predictOperator(typed: string): { phone: string; operator: Operator } | undefined {
  const digits = typed.replace(/\D/g, '').replace(/^00/, '');
  const home = COUNTRIES.find(({ prefix }) => digits.startsWith(prefix));
  if (!home) return undefined;
  const withoutZero = home.prefix + digits.slice(home.prefix.length).replace(/^0/, '');
  const phone = [digits, withoutZero].find((candidate) => isNumberIn(home, candidate));
  if (phone === undefined) return undefined;
  const local = OPERATORS.filter((each) => each.country === home);
  const start = phone.slice(0, home.prefix.length + 2);
  const found = local.find(({ testNumber }) => testNumber.startsWith(start)) ?? local[0];
  return found && { phone, operator: found };
}
