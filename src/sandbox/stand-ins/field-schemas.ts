// Schemas for the fields of a provider's request. Clients send numbers and numeric strings alike.
import * as v from 'valibot';
import { isLoopbackUrl } from '../../platform/hosts.js';
import { JsonNumber, printJson } from '../../platform/json.js';
import { AMOUNT_PATTERN, countDecimals } from '../engine/amounts.js';
import { jsonObject, numberText, text, webUrl } from '../http/fields.js';

export { storedJson } from '../../providers/samples/transaction.js';
export { flag, jsonObject, numberText, oneOf, text, webUrl, wholeNumber } from '../http/fields.js';

/** Takes text that is not empty, or a number as its digits. */
export function nonEmpty(maxLength = 255): v.GenericSchema<unknown, string> {
  return v.pipe(
    v.unknown(),
    v.transform((value) => (value instanceof JsonNumber ? value.text : value)),
    text(maxLength),
    v.nonEmpty('Input should not be empty'),
  );
}

/** Makes a field optional, and reads null or empty text as left out. */
export function optional<Value>(
  schema: v.GenericSchema<unknown, Value>,
): v.OptionalSchema<v.GenericSchema<unknown, Value | undefined>, undefined> {
  return v.optional(
    v.pipe(
      v.unknown(),
      v.transform((value) => (value === null || value === '' ? undefined : value)),
      v.optional(schema),
    ),
  );
}

/** Takes short text or a number, which may be left out. */
export const optionalText = optional(nonEmpty());

/** Takes text of one form. `what` ends the sentence "Input should be". */
export function textLike(pattern: RegExp, what: string): v.GenericSchema<unknown, string> {
  return v.pipe(text(), v.regex(pattern, `Input should be ${what}`));
}

/** Like `textLike`, but also takes a number, as its digits. */
export function numberLike(pattern: RegExp, what: string): v.GenericSchema<unknown, string> {
  return v.pipe(numberText, v.regex(pattern, `Input should be ${what}`));
}

export const uuidV4 = textLike(
  /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/i,
  'a version 4 UUID',
);

export const currencyCode = textLike(/^[A-Z]{3}$/, 'three capital letters');

/** Takes a URL where a provider insists on HTTPS. Plain HTTP is let through for this machine. */
export const httpsUrl = v.pipe(
  webUrl,
  v.check((url) => /^https:/i.test(url) || isLoopbackUrl(url), 'Input should be an https URL'),
);

/** Takes an amount above zero, in a form that the engine can store. */
export const amount = v.pipe(
  numberText,
  v.regex(AMOUNT_PATTERN, 'Input should be an amount, such as 100 or 19.99'),
  v.regex(/[1-9]/, 'Input should be greater than 0'),
  v.transform((digits) => digits.replace(/^0+(?=\d)/, '')),
);

/** Takes "100" or "100.00", and gives "100". */
export const wholeAmount = v.pipe(
  amount,
  v.check((digits) => countDecimals(digits) === 0, 'Input should be a whole number'),
  v.transform((digits) => digits.replace(/\..*/, '')),
);

export const amountToTheCent = v.pipe(
  amount,
  v.check((digits) => countDecimals(digits) <= 2, 'Input should have at most two decimals'),
);

/** Takes any JSON value as its text, to keep in `details`. `storedJson` reads it back. */
export const jsonText = v.pipe(
  v.unknown(),
  v.transform((value) => printJson(value)),
);

/** Like `jsonText`, but the value must be an object. */
export const jsonObjectText = v.pipe(
  jsonObject,
  v.transform((value) => printJson(value)),
);

const time = (edgeOfDay: string): v.GenericSchema<unknown, number> =>
  v.pipe(
    text(),
    // A plus sign that was not escaped arrives as a space.
    v.transform((sent) => sent.replace(/ (?=\d\d:?\d\d$)(?<=:.*)/, '+').replace(' ', 'T')),
    v.regex(/^\d{4}-\d\d-\d\d(T|$)/, 'Input should be a date or a time, such as 2026-03-27'),
    v.transform((sent) => (sent.includes('T') ? sent : `${sent}T${edgeOfDay}`)),
    v.transform((sent) => Date.parse(/T.*[Z+-]/.test(sent) ? sent : `${sent}Z`)),
    v.finite('Input should be a date or a time that exists'),
  );

/** A list's `from` and `to`, in milliseconds. A date is its whole day, and the default zone is UTC. */
export const timeRange = {
  from: optional(time('00:00:00')),
  to: optional(time('23:59:59.999')),
};
