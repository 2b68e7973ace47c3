// JavaScript callers can pass anything, so what the types promise is checked here.
import * as v from 'valibot';
import { snakeName } from '../api/replies.js';
import { InputError } from '../platform/errors.js';
import { quoted, suggestion } from '../platform/text.js';

export const optionalText = v.optional(v.string());

export function readText(value: unknown, name: string): string {
  if (typeof value === 'string') return value;
  throw new InputError(`The ${name} must be a string, not ${kindOf(value)}.`);
}

/** Accepts camelCase names as well as snake_case, and refuses an unknown field, so that none is silently ignored. */
export function readOptions<Entries extends v.ObjectEntries>(
  params: unknown,
  entries: Entries,
  { keepNull = false } = {},
): v.InferOutput<v.ObjectSchema<Entries, undefined>> {
  if (typeof params !== 'object' || params === null || kindOf(params) !== '[object Object]') {
    throw new InputError(`Expected an object of fields, not ${kindOf(params)}.`);
  }
  const names = Object.keys(entries);
  const fields: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(params)) {
    if (value === undefined || (value === null && !keepNull)) continue;
    const name = snakeName(key);
    if (!names.includes(name)) {
      throw new InputError(`There is no field named ${quoted(key)}.`, {
        hint: suggestion(name, names, `The fields are ${names.join(', ')}.`),
      });
    }
    if (name in fields && fields[name] !== value) {
      throw new InputError(`${name} is given in two spellings, with different values.`);
    }
    fields[name] = value;
  }
  const result = v.safeParse(v.object(entries), fields);
  if (result.success) return result.output;
  const [issue] = result.issues;
  const name = v.getDotPath(issue) ?? '';
  throw new InputError(name in fields ? `${name}: ${issue.message}.` : `${name} is required.`);
}

/** Describes a value's type. The value is not shown, since it may be a key given in the wrong place. */
function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  return typeof value === 'object' ? Object.prototype.toString.call(value) : `a ${typeof value}`;
}
