// What `/v1/countries` and `/v1/currencies` list.
import { decimalsOf } from '../../../payments/money.js';
import { COUNTRIES, WORLDWIDE_METHODS, mobileMethodsOf } from '../../../payments/methods.js';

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
