import { printParseErrorCode, visit } from 'jsonc-parser';
import { InputError, unlessInvalid } from './errors.js';
import { LIMITS } from './limits.js';

/** A number kept as it was written, so that amounts and long ids never pass through a float. */
export class JsonNumber {
  constructor(readonly text: string) {}
}

export type Json = null | boolean | string | JsonNumber | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

/** The fields of a result that is about to be printed. They may hold plain numbers too. */
export type JsonFields = Record<string, unknown>;

/** Reads a stored file's `version` field. A file without one counts as version 0. */
export function formatVersionOf(file: JsonObject): number {
  return Number(textOf(file.version)) || 0;
}

export function definedFields(fields: Record<string, Json | undefined>): JsonObject {
  const defined: JsonObject = {};
  for (const [key, value] of Object.entries(fields)) if (value !== undefined) defined[key] = value;
  return defined;
}

export function isJsonObject(value: unknown): value is JsonObject {
  return (
    typeof value === 'object' &&
    value !== null &&
    !Array.isArray(value) &&
    !(value instanceof JsonNumber)
  );
}

/** Returns the text of a string or a number, and nothing for any other value. */
export function textOf(value: Json | undefined): string | undefined {
  if (value instanceof JsonNumber) return value.text;
  return typeof value === 'string' ? value : undefined;
}

/** Sets a key as data even when it is `__proto__`. */
export function setKey(object: JsonObject, key: string, value: Json): void {
  if (key !== '__proto__') object[key] = value;
  else
    Object.defineProperty(object, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
}

interface ParseOptions {
  /** Names the text in errors: a file's path, or "The body". */
  source: string;
  /** Allow comments and trailing commas, as in files that people edit. */
  lenient?: boolean;
}

/** Throws an InputError that gives the line, with the code `invalid_json` or `json_too_deep`. */
export function parseJson(text: string, { source, lenient = false }: ParseOptions): Json {
  const top: Json[] = [];
  const open: (Json[] | JsonObject)[] = [];
  let key = '';
  const add = (value: Json): void => {
    const parent = open.at(-1) ?? top;
    if (Array.isArray(parent)) parent.push(value);
    else setKey(parent, key, value);
  };
  const begin = (container: Json[] | JsonObject): void => {
    if (open.length === LIMITS.jsonDepth) {
      throw new InputError(`${source} is nested more than ${LIMITS.jsonDepth} levels deep.`, {
        code: 'json_too_deep',
      });
    }
    add(container);
    open.push(container);
  };
  visit(
    text,
    {
      onObjectBegin: () => begin({}),
      onArrayBegin: () => begin([]),
      onObjectEnd: () => void open.pop(),
      onArrayEnd: () => void open.pop(),
      onObjectProperty: (name) => void (key = name),
      onLiteralValue: (value: string | number | boolean | null, offset, length) =>
        add(
          typeof value === 'number' ? new JsonNumber(text.slice(offset, offset + length)) : value,
        ),
      onError: (code, offset, _length, line, column) => {
        const problem =
          offset >= text.length
            ? 'it ends too soon'
            : printParseErrorCode(code)
                .replace(/\B[A-Z]/g, ' $&')
                .toLowerCase();
        throw new InputError(
          `${source} is not valid JSON: ${problem} (line ${line + 1}, column ${column + 1}).`,
          { code: 'invalid_json' },
        );
      },
    },
    { disallowComments: !lenient, allowTrailingComma: lenient },
  );
  return top[0] ?? null;
}

/** Parses JSON, or returns nothing. It is for text that is often not JSON, such as a handler's reply. */
export function tryParseJson(text: string): Json | undefined {
  return unlessInvalid(() => parseJson(text, { source: 'The text' }));
}

/** Parses more quickly than `tryParseJson`, but rounds long numbers. Never forward what it returns. */
export function tryParseLoosely(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

interface PrintOptions {
  /** Spaces for each level. Without it the text is compact. */
  indent?: number;
  /** Sorts the keys and escapes all but ASCII as `\uXXXX`, as 0fee does in the text that it signs. */
  python?: boolean;
}

/** Prints like `JSON.stringify`, except that a JsonNumber keeps its digits. */
export function printJson(
  value: unknown,
  { indent = 0, python = false }: PrintOptions = {},
): string {
  const step = ' '.repeat(indent);
  const print = (node: unknown, margin: string): string => {
    if (node instanceof JsonNumber) return node.text;
    if (typeof node !== 'object' || node === null || node instanceof Date) {
      return JSON.stringify(node ?? null);
    }
    const inner = margin + step;
    const printItem = (item: unknown): string => print(item, inner);
    const wrap = (open: string, parts: string[], close: string): string =>
      step && parts.length > 0
        ? `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${margin}${close}`
        : `${open}${parts.join(',')}${close}`;
    if (Array.isArray(node)) return wrap('[', node.map(printItem), ']');
    const entries: [string, unknown][] = Object.entries(node).filter(
      ([, item]) => item !== undefined,
    );
    if (python) entries.sort(([a], [b]) => (a < b ? -1 : 1));
    const colon = step ? ': ' : ':';
    const members = entries.map(([key, item]) => JSON.stringify(key) + colon + printItem(item));
    return wrap('{', members, '}');
  };
  const text = print(value, '');
  return python ? text.replace(/[^\n -~]/g, unicodeEscape) : text;
}

export function unicodeEscape(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
