// What 0fee offers: its currencies and countries, and the provider that carries each method.
import {
  COUNTRIES,
  METHODS,
  WORLDWIDE_METHODS,
  mobileMethodsOf,
  normaliseMethod,
} from '../../../payments/methods.js';
import { decimalsOf } from '../../../payments/money.js';
import { quoted, suggestion } from '../../../platform/text.js';
import { badRequest } from '../../../sandbox/http/http-error.js';
import type { Flow } from '../payload.js';

const CURRENCY_NAMES = [
  ['XOF', 'West African CFA franc', 'CFA'],
  ['XAF', 'Central African CFA franc', 'FCFA'],
  ['USD', 'US dollar', '$'],
  ['EUR', 'Euro', '€'],
  ['GBP', 'Pound sterling', '£'],
  ['AED', 'UAE dirham', 'AED'],
  ['AUD', 'Australian dollar', 'A$'],
  ['BIF', 'Burundian franc', 'FBu'],
  ['BRL', 'Brazilian real', 'R$'],
  ['CAD', 'Canadian dollar', 'CA$'],
  ['CDF', 'Congolese franc', 'FC'],
  ['CHF', 'Swiss franc', 'CHF'],
  ['CNY', 'Chinese yuan', 'CN¥'],
  ['DZD', 'Algerian dinar', 'DA'],
  ['EGP', 'Egyptian pound', 'E£'],
  ['ETB', 'Ethiopian birr', 'Br'],
  ['GHS', 'Ghanaian cedi', 'GH₵'],
  ['GMD', 'Gambian dalasi', 'D'],
  ['GNF', 'Guinean franc', 'FG'],
  ['INR', 'Indian rupee', '₹'],
  ['JPY', 'Japanese yen', '¥'],
  ['KES', 'Kenyan shilling', 'KSh'],
  ['KWD', 'Kuwaiti dinar', 'KD'],
  ['MAD', 'Moroccan dirham', 'DH'],
  ['MGA', 'Malagasy ariary', 'Ar'],
  ['MWK', 'Malawian kwacha', 'MK'],
  ['MZN', 'Mozambican metical', 'MT'],
  ['NGN', 'Nigerian naira', '₦'],
  ['RWF', 'Rwandan franc', 'FRw'],
  ['SLE', 'Sierra Leonean leone', 'Le'],
  ['TND', 'Tunisian dinar', 'DT'],
  ['TZS', 'Tanzanian shilling', 'TSh'],
  ['UGX', 'Ugandan shilling', 'USh'],
  ['ZAR', 'South African rand', 'R'],
  ['ZMW', 'Zambian kwacha', 'ZK'],
] as const;

export const CURRENCY_LIST = CURRENCY_NAMES.map(([code, name, symbol]) => ({
  code,
  name,
  symbol,
  decimal_places: decimalsOf(code),
  is_zero_decimal: decimalsOf(code) === 0,
}));

export const COUNTRY_LIST = COUNTRIES.map((country) => ({
  code: country.code,
  name: country.name,
  currency_code: country.currency,
  phone_code: `+${country.diallingCode}`,
  supported_methods: [...mobileMethodsOf(country), ...WORLDWIDE_METHODS],
}));

interface ProviderChoice {
  provider: string;
  flow: Flow;
}

const isMobile = (method: string): boolean => !WORLDWIDE_METHODS.includes(method);

const SUPPORTED_METHODS = new Map<string, (method: string) => boolean>([
  ['paiementpro', isMobile],
  ['pawapay', isMobile],
  ['hub2', isMobile],
  ['cinetpay', isMobile],
  ['bui', isMobile],
  ['stripe', (method) => method === 'PAYIN_CARD'],
  ['paypal', (method) => method === 'PAYIN_PAYPAL'],
  ['test', () => true],
]);

/** Gives the default provider by the start of a method's name. Only the first pair is published. */
const DEFAULT_PROVIDERS = [
  ['PAYIN_ORANGE_CI', 'paiementpro'],
  ['PAYIN_ORANGE_', 'cinetpay'],
  ['PAYIN_MTN_', 'pawapay'],
  ['PAYIN_CARD', 'stripe'],
  ['PAYIN_PAYPAL', 'paypal'],
] as const;

export function knownMethod(typed: string): string {
  const method = normaliseMethod(typed);
  if (METHODS.includes(method)) return method;
  throw badRequest(
    'invalid_payment_method',
    `The sandbox has no method ${quoted(typed)}. ${suggestion(method, METHODS, 'GET /v1/countries lists them.')}`,
  );
}

export function knownProvider(typed: string): string {
  const provider = typed.trim().toLowerCase();
  if (SUPPORTED_METHODS.has(provider)) return provider;
  const names = [...SUPPORTED_METHODS.keys()];
  throw badRequest(
    'invalid_provider',
    `There is no provider ${quoted(typed)}. ${suggestion(provider, names)}`,
  );
}

export function supportsMethod(provider: string, method: string): boolean {
  return SUPPORTED_METHODS.get(provider)?.(method) ?? false;
}

export function chooseProvider(method: string, preferred: string | null): ProviderChoice {
  const provider =
    preferred ?? DEFAULT_PROVIDERS.find(([start]) => method.startsWith(start))?.[1] ?? 'hub2';
  if (!supportsMethod(provider, method)) {
    throw badRequest(
      'invalid_provider',
      `${provider} doesn't carry ${method}. Leave out the provider to have one chosen.`,
    );
  }
  if (provider === 'bui' && method === 'PAYIN_ORANGE_CI') return { provider, flow: 'otp' };
  const redirects = !isMobile(method) || method.startsWith('PAYIN_WAVE_');
  return { provider, flow: redirects ? 'redirect' : 'ussd_push' };
}
