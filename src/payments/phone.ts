import {
  type PhoneNumber,
  isSupportedCountry,
  parsePhoneNumberFromString,
} from 'libphonenumber-js/min';
import { InputError } from '../platform/errors.js';
import { count, quoted } from '../platform/text.js';
import { COUNTRIES, METHODS, countryCodeOf, methodHint } from './methods.js';

const MAX_DIGITS = 15;
const DIALLING_CODE_HINT = 'Write it with its dialling code, such as +2250709757296.';
/** Local numbers in the region have at most ten digits, so a longer one starts with its dialling code. */
const LOOKS_INTERNATIONAL = /^[1-9]\d{10,}$/;
/** These countries made every number longer, and people still give the old form. */
const RENUMBERED: Record<string, string> = {
  CI: 'Since 2021 an Ivorian mobile number starts with 07 (Orange), 05 (MTN) or 01 (Moov), before its old 8 digits.',
  BJ: 'Since 2024 a number in Benin starts with 01, before its old 8 digits.',
};

/**
 * Returns a number in E.164, such as +2250709757296. `country` is used if it has no dialling
 * code. Only the length is checked, since operators open new ranges faster than libraries learn them.
 */
export function parsePhone(typed: string, country: string | undefined): string {
  const compact = withoutSeparators(typed);
  const region = country !== undefined && isSupportedCountry(country) ? country : undefined;
  const refuse = (problem: string, hint = DIALLING_CODE_HINT): InputError =>
    new InputError(`${quoted(typed)} ${problem}.`, { code: 'invalid_phone', hint });
  if (region === undefined && isLocal(compact))
    throw refuse('has no dialling code, and no method says which country it is in');

  const text = region === undefined ? compact.replace(/^\+?/, '+') : compact;
  const number = /^\+?\d{4,20}$/.test(text) ? parsePhoneNumberFromString(text, region) : undefined;
  if (number?.isPossible()) return number.number;
  const lengthProblem = number && wrongLength(number, compact);
  if (!lengthProblem) throw refuse(`is not a phone number${region ? ` in ${region}` : ''}`);
  const { place, digits, lengths } = lengthProblem;
  throw refuse(
    `is not a phone number in ${place}: it has ${count(digits, 'digit')}, but a number there has ${lengths.join(' or ')}`,
    (digits === 8 && RENUMBERED[place]) || 'Check that no digit is missing or typed twice.',
  );
}

/** Parses a number in the method's country. If an unknown method names no country, the error says so. */
export function parsePhoneForMethod(typed: string, method: string | undefined): string {
  const country = countryCodeOf(method);
  const isVague = method !== undefined && country === undefined && !METHODS.includes(method);
  if (!isVague || !isLocal(withoutSeparators(typed))) return parsePhone(typed, country);
  throw new InputError(
    `The method ${quoted(method)} names no country, so the number ${quoted(typed)} could be anywhere.`,
    {
      code: 'invalid_phone',
      hint: methodHint(method, 'Name a method such as PAYIN_ORANGE_CI, or give the dialling code.'),
    },
  );
}

/** Numbers copied from a contacts app carry invisible direction marks. */
function withoutSeparators(typed: string): string {
  return typed.replace(/[\s\p{Cf}\p{Pd}.()/]/gu, '').replace(/^00/, '+');
}

function isLocal(compact: string): boolean {
  return /^\d{4,20}$/.test(compact) && !LOOKS_INTERNATIONAL.test(compact);
}

function wrongLength(
  { country, nationalNumber, countryCallingCode }: PhoneNumber,
  compact: string,
): { place: string; digits: number; lengths: number[] } | undefined {
  const place =
    country ?? COUNTRIES.find(({ diallingCode }) => diallingCode === countryCallingCode)?.code;
  if (place === undefined) return undefined;
  const lengths = Array.from({ length: MAX_DIGITS }, (_, at) => at + 1).filter((length) =>
    parsePhoneNumberFromString(`+${countryCallingCode}${'2'.repeat(length)}`)?.isPossible(),
  );
  // The parser leaves a dialling code in place when the rest is not a possible number.
  const local = LOOKS_INTERNATIONAL.test(compact)
    ? compact.replace(new RegExp(`^${countryCallingCode}`), '')
    : nationalNumber;
  return { place, digits: local.length, lengths };
}
