// The parts that several of Paystack's requests share.
import * as v from 'valibot';
import { isJsonObject, tryParseJson } from '../../../platform/json.js';
import { type Records, type StandInRequest, field } from '../../../sandbox/stand-ins/toolkit.js';
import type { Account, Details } from './details.js';
import { paystackError } from './replies.js';

export type Request = StandInRequest<Details>;

export const CURRENCIES = ['NGN', 'GHS', 'KES', 'XOF', 'ZAR', 'USD'] as const;

export const PHONE_PATTERN = /^\+?\d{8,15}$/;

/** Takes minor units. Even XOF, which has no cents, is sent multiplied by 100. */
export const minorAmount = v.pipe(
  field.numberText,
  v.regex(/^[1-9]\d{0,13}$/, 'Input should be a whole number of minor units, above 0'),
);

export const email = v.pipe(
  field.text(),
  v.regex(/^[^\s@]+@[^\s@]+\.[^\s@]+$/, 'Input should be an email address'),
);

export const reference = field.optional(
  v.pipe(
    field.nonEmpty(100),
    v.regex(/^[\w.=-]+$/, 'Input should have only letters, digits and - . = _'),
  ),
);

/** Paystack also takes an object as JSON text, and gives it back as an object. */
export const metadata = field.optional(
  v.pipe(
    v.unknown(),
    v.transform((value) => {
      const parsed = typeof value === 'string' ? tryParseJson(value) : undefined;
      return isJsonObject(parsed) ? parsed : value;
    }),
    field.jsonText,
  ),
);

export function supportedCurrency(
  currency: string,
  supported: readonly string[] = CURRENCIES,
): string {
  if (supported.includes(currency)) return currency;
  throw paystackError('unsupported_currency', 'Currency not supported by merchant');
}

const secretKeysOf = (account: Account): Records<string> => account.records('key', v.string());

/** Returns the key that signs this request's webhooks, and keeps it for `trigger`. */
export function saveSecretKey(request: Request): string {
  const key = request.requireCredential(request.bearerToken());
  secretKeysOf(request.account).put('latest', key);
  return key;
}

export function latestSecretKey(account: Account): string | undefined {
  return secretKeysOf(account).get('latest');
}
