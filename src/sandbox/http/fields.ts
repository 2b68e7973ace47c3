// Schemas for a request's fields. A bad field is reported as FastAPI does, like the hosted service.
import * as v from 'valibot';
import { parseTarget } from '../../http/target.js';
import { decimalsOf, looksLikeThousands, toMinorUnits } from '../../payments/money.js';
import { unlessInvalid } from '../../platform/errors.js';
import { parseHttpUrl } from '../../platform/hosts.js';
import { type Json, JsonNumber, type JsonObject, isJsonObject } from '../../platform/json.js';
import { LIMITS } from '../../platform/limits.js';
import { HttpError, invalidField } from './http-error.js';

/** A page of events wraps a payment's field in this many levels, and a client must still read it. */
const WRAPPING_LEVELS = 5;

export function parseFields<Schema extends v.GenericSchema>(
  schema: Schema,
  input: unknown,
  place: 'body' | 'query' = 'body',
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, input, { abortPipeEarly: true });
  if (result.success) return result.output;
  const detail = result.issues.map(({ path = [], input: value, expected, message }) => {
    const loc = [place, ...path.map(({ key }) => String(key))];
    if (expected === 'never') return { loc, msg: 'Unknown field', type: 'extra_forbidden' };
    if (value === undefined) return { loc, msg: 'Field required', type: 'missing' };
    return { loc, msg: message, type: 'value_error' };
  });
  throw new HttpError(422, { detail });
}

export function text(maxLength = 255): v.GenericSchema<string> {
  return v.pipe(
    v.string('Input should be a string'),
    v.maxLength(maxLength, `Input should have at most ${maxLength} characters`),
    v.check((value) => !/[\0\p{Cs}]/u.test(value), 'Input should be valid text'),
  );
}

/** Takes a number, in quotes or not, and keeps its digits as text. */
export const numberText = v.pipe(
  v.union([v.string(), v.instance(JsonNumber)], 'Input should be a number'),
  v.transform((value) => (typeof value === 'string' ? value.trim() : value.text)),
);

export function wholeNumber(
  min: number,
  max: number,
): v.GenericSchema<string | JsonNumber, number> {
  const message = `Input should be a whole number from ${min} to ${max}`;
  return v.pipe(
    numberText,
    v.regex(/^\d{1,15}$/, message),
    v.transform(Number),
    v.minValue(min, message),
    v.maxValue(max, message),
  );
}

export function oneOf<const Choices extends readonly string[]>(
  choices: Choices,
): v.PicklistSchema<Choices, string> {
  return v.picklist(choices, `Input should be one of ${choices.join(', ')}`);
}

export const flag = v.boolean('Input should be true or false');

export const decimal = v.pipe(
  numberText,
  v.regex(/^-?\d+(\.\d+)?(e[+-]?\d+)?$/i, 'Input should be a number'),
  v.regex(/^[0.]*[1-9]/, 'Input should be greater than 0'),
);

/** Converts an amount. Text such as "5.000" is refused, since a person may have meant thousands. */
export function minorUnits(amount: string, currency: string, sent: Json | undefined): bigint {
  if (typeof sent === 'string' && looksLikeThousands(amount, currency)) {
    const problem = `"${amount}" could be read in two ways. Write ${amount.replace('.', '')} if you mean thousands`;
    throw invalidField(['body', 'amount'], problem);
  }
  const minor = toMinorUnits(amount, currency);
  if (minor !== undefined) return minor;
  const decimals = decimalsOf(currency) || 'no';
  throw invalidField(
    ['body', 'amount'],
    `An amount in ${currency} should have ${decimals} decimals and at most 15 digits`,
  );
}

export const webUrl = v.pipe(text(2048), v.check(isWebUrl, 'Input should be an http or https URL'));

function isWebUrl(url: string): boolean {
  return parseHttpUrl(url) !== undefined && unlessInvalid(() => parseTarget(url)) !== undefined;
}

export const jsonObject = v.custom<JsonObject>(isJsonObject, 'Input should be an object');

/** Takes an object of the caller's own, such as metadata, that replies and events will repeat. */
export const callerObject = v.pipe(
  jsonObject,
  v.check(
    (value) => depthOf(value) <= LIMITS.jsonDepth - WRAPPING_LEVELS,
    `Input should be nested at most ${LIMITS.jsonDepth - WRAPPING_LEVELS} levels deep`,
  ),
);

function depthOf(json: Json): number {
  if (!Array.isArray(json) && !isJsonObject(json)) return 0;
  return 1 + Object.values(json).reduce<number>((most, item) => Math.max(most, depthOf(item)), 0);
}
