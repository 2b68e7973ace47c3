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

/** One operator in one currency. Those of the DR Congo have two, and so two entries. */
export interface Operator {
  /** It is the code, with the currency added for a second one. */
  id: string;
  code: string;
  currency: string;
  name: string;
  country: Country;
  /** The test number that completes. Its first digits also predict the operator. */
  testNumber: string;
  minAmount: string;
  maxAmount: string;
  decimals: 0 | 2;
  payoutDecimals: 0 | 2;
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
const COD = country('COD', '243', [9], 'CDF', 'DR Congo', 'RD Congo');
const COG = country('COG', '242', [9], 'XAF', 'Congo', 'Congo');
const ETH = country('ETH', '251', [9], 'ETB', 'Ethiopia', 'Éthiopie');
const GAB = country('GAB', '241', [8], 'XAF', 'Gabon', 'Gabon');
const GHA = country('GHA', '233', [9], 'GHS', 'Ghana', 'Ghana');
const KEN = country('KEN', '254', [9], 'KES', 'Kenya', 'Kenya');
const LSO = country('LSO', '266', [8, 9], 'LSL', 'Lesotho', 'Lesotho');
const MOZ = country('MOZ', '258', [9], 'MZN', 'Mozambique', 'Mozambique');
const MWI = country('MWI', '265', [9], 'MWK', 'Malawi', 'Malawi');
const NGA = country('NGA', '234', [10], 'NGN', 'Nigeria', 'Nigéria');
const RWA = country('RWA', '250', [9], 'RWF', 'Rwanda', 'Rwanda');
const SEN = country('SEN', '221', [9], 'XOF', 'Senegal', 'Sénégal');
const SLE = country('SLE', '232', [8], 'SLE', 'Sierra Leone', 'Sierra Leone');
const TZA = country('TZA', '255', [9], 'TZS', 'Tanzania', 'Tanzanie');
const UGA = country('UGA', '256', [9], 'UGX', 'Uganda', 'Ouganda');
const ZMB = country('ZMB', '260', [9], 'ZMW', 'Zambia', 'Zambie');

function operator(
  code: string,
  name: string,
  home: Country,
  testNumber: string,
  [minAmount, maxAmount]: [string, string],
  ...differences: Partial<Operator>[]
): Operator {
  const usual: Operator = {
    id: code,
    code,
    name,
    country: home,
    currency: home.currency,
    testNumber,
    minAmount,
    maxAmount,
    decimals: 0,
    payoutDecimals: 0,
    authType: 'PROVIDER_AUTH',
    pinPrompt: 'AUTOMATIC',
  };
  return differences.reduce<Operator>((all, each) => ({ ...all, ...each }), usual);
}

const CENTS = { decimals: 2, payoutDecimals: 2 } as const;
const CENTS_OUT = { payoutDecimals: 2 } as const;
const MANUAL = { pinPrompt: 'MANUAL' } as const;
const REDIRECTS = { authType: 'REDIRECT_AUTH' } as const;

function withDollars(inFrancs: Operator): Operator[] {
  const dollars = {
    id: `${inFrancs.code}_USD`,
    currency: 'USD',
    minAmount: '0.5',
    maxAmount: '2500',
  };
  return [inFrancs, { ...inFrancs, ...dollars, ...CENTS }];
}

export const OPERATORS: readonly Operator[] = [
  operator('MTN_MOMO_BEN', 'MTN', BEN, '22951345789', ['1', '2000000']),
  operator('MOOV_BEN', 'Moov', BEN, '22995345789', ['100', '2000000']),
  operator('MOOV_BFA', 'Moov', BFA, '22602345678', ['100', '2000000'], MANUAL),
  operator('ORANGE_BFA', 'Orange', BFA, '22607345678', ['1', '2000000'], { authType: 'PREAUTH' }),
  operator('MTN_MOMO_CIV', 'MTN', CIV, '2250503456789', ['1', '2000000'], MANUAL),
  operator('ORANGE_CIV', 'Orange', CIV, '2250734567890', ['1', '2000000'], MANUAL),
  operator('WAVE_CIV', 'Wave', CIV, '2250103456789', ['1', '2000000'], REDIRECTS),
  operator('MTN_MOMO_CMR', 'MTN', CMR, '237653456789', ['1', '1000000']),
  operator('ORANGE_CMR', 'Orange', CMR, '237693456789', ['1', '500000']),
  ...withDollars(operator('VODACOM_MPESA_COD', 'Vodacom', COD, '243813456789', ['500', '1000000'])),
  ...withDollars(operator('AIRTEL_COD', 'Airtel', COD, '243973456789', ['100', '6250000'], CENTS)),
  ...withDollars(operator('ORANGE_COD', 'Orange', COD, '243893456789', ['10', '1000000'], CENTS)),
  operator('AIRTEL_COG', 'Airtel', COG, '242053456789', ['10', '1500000']),
  operator('MTN_MOMO_COG', 'MTN', COG, '242063456789', ['1', '2000000']),
  operator('MPESA_ETH', 'M-Pesa', ETH, '251700000000', ['1', '75000'], CENTS),
  operator('AIRTEL_GAB', 'Airtel', GAB, '24174345678', ['1', '500000'], CENTS),
  operator('MTN_MOMO_GHA', 'MTN', GHA, '233593456789', ['1', '15000'], CENTS),
  operator('AIRTELTIGO_GHA', 'AT', GHA, '233273456789', ['1', '10000'], CENTS),
  operator('VODAFONE_GHA', 'Telecel', GHA, '233503456789', ['1', '15000'], CENTS),
  operator('MPESA_KEN', 'M-Pesa', KEN, '254703456789', ['1', '250000'], CENTS_OUT),
  operator('MPESA_LSO', 'M-Pesa', LSO, '266100000000', ['1', '25000'], CENTS),
  operator('MOVITEL_MOZ', 'Movitel', MOZ, '258100000000', ['1', '125000'], CENTS_OUT),
  operator('VODACOM_MOZ', 'Vodacom', MOZ, '258843456789', ['1', '125000'], CENTS),
  operator('AIRTEL_MWI', 'Airtel', MWI, '265993456789', ['50', '750000'], CENTS),
  operator('TNM_MWI', 'TNM', MWI, '265883456789', ['50', '750000'], CENTS),
  operator('AIRTEL_NGA', 'Airtel', NGA, '2349034567899', ['1', '1000000']),
  operator('MTN_MOMO_NGA', 'MTN', NGA, '2348134567899', ['1', '1000000'], CENTS),
  operator('MTN_MOMO_RWA', 'MTN', RWA, '250783456789', ['5', '2000000']),
  operator('AIRTEL_RWA', 'Airtel', RWA, '250733456789', ['100', '1500000']),
  operator('ORANGE_SEN', 'Orange', SEN, '221773456789', ['2', '100000000'], MANUAL),
  operator('FREE_SEN', 'Free', SEN, '221763456789', ['5', '100000000'], MANUAL),
  operator('WAVE_SEN', 'Wave', SEN, '221703456789', ['1', '2000000'], REDIRECTS),
  operator('ORANGE_SLE', 'Orange', SLE, '23276123456', ['1', '15000'], CENTS, MANUAL),
  operator('AIRTEL_TZA', 'Airtel', TZA, '255683456789', ['100', '3000000'], CENTS),
  operator('VODACOM_TZA', 'Vodacom', TZA, '255763456789', ['100', '5000000']),
  operator('TIGO_TZA', 'Tigo', TZA, '255713456789', ['100', '5000000']),
  operator('HALOTEL_TZA', 'Halotel', TZA, '255623456789', ['100', '5000000']),
  operator('MTN_MOMO_UGA', 'MTN', UGA, '256783456789', ['500', '5000000'], CENTS),
  operator('AIRTEL_OAPI_UGA', 'Airtel', UGA, '256753456789', ['500', '5000000']),
  operator('MTN_MOMO_ZMB', 'MTN', ZMB, '260763456789', ['1', '20000'], CENTS),
  operator('AIRTEL_OAPI_ZMB', 'Airtel', ZMB, '260973456789', ['1', '20000'], CENTS),
  operator('ZAMTEL_ZMB', 'Zamtel', ZMB, '260953456700', ['1', '20000'], CENTS),
];

export const COUNTRIES = [...new Set(OPERATORS.map((each) => each.country))];

/** Returns the operator's entry for that currency, or else its first. */
export function findOperator(code: string, currency: string): Operator | undefined {
  const entries = OPERATORS.filter((each) => each.code === code);
  return entries.find((each) => each.currency === currency) ?? entries[0];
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
