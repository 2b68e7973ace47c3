import { isSupportedCountry, parsePhoneNumberFromString } from 'libphonenumber-js/min';
import { InputError } from '../platform/errors.js';
import { quoted } from '../platform/text.js';

/**
 * A number in E.164, such as +2250709757296. `country` places one written without its dialling
 * code. Only the length is checked, since operators open new ranges faster than libraries learn them.
 */
export function parsePhone(typed: string, country: string | undefined): string {
  // Numbers copied from a contacts app carry invisible direction marks.
  const compact = typed.replace(/[\s\p{Cf}\p{Pd}.()/]/gu, '').replace(/^00/, '+');
  const region = country !== undefined && isSupportedCountry(country) ? country : undefined;
  const number = /^\+?\d{4,20}$/.test(compact)
    ? parsePhoneNumberFromString(compact, region)
    : undefined;
  if (number?.isPossible()) return number.number;
  const problem =
    region === undefined && /^\d{4,20}$/.test(compact)
      ? 'has no dialling code, and no method says which country it is in'
      : `is not a phone number${region ? ` in ${region}` : ''}`;
  throw new InputError(`${quoted(typed)} ${problem}.`, {
    code: 'invalid_phone',
    hint: 'Write it with its dialling code, such as +2250709757296.',
  });
}
