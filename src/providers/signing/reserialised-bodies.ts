// Guesses the original text of a JSON body, from before something parsed it and printed it again.
import {
  type Json,
  JsonNumber,
  isJsonObject,
  printJson,
  tryParseJson,
  unicodeEscape,
} from '../../platform/json.js';

/** Trying every guess prints the body up to twenty times. */
const MAX_PARSED_LENGTH = 256 * 1024;
const [QUOTE, BACKSLASH, SPACE] = [0x22, 0x5c, 0x20];

type NumberFormat = (digits: string, key: string) => string;

const NUMBER_FORMATS: NumberFormat[] = [
  (digits) => digits,
  // JavaScript prints Python's 5000.0 as 5000, and can't tell which numbers were floats.
  ...[/amount/, /^amount$/, /^/].map(
    (keys): NumberFormat =>
      (digits, key) =>
        keys.test(key) && /^-?\d+$/.test(digits) ? `${digits}.0` : digits,
  ),
  (digits) => digits.replace(/\.0+$/, ''),
];

/** Yields the likeliest guess first. For a large body, only spacing and escapes are tried. */
export function* reserialisedBodies(body: string, bytes: Buffer): Generator<string | Buffer> {
  if (body.length > MAX_PARSED_LENGTH) {
    const compact = withoutSpacing(bytes);
    yield compact;
    yield asAscii(compact.toString());
    return;
  }
  const json = tryParseJson(body);
  if (json === undefined) return;
  const tried = new Set<string>();
  for (const respell of NUMBER_FORMATS) {
    const value = withNumbers(json, respell);
    const compact = printJson(value);
    if (tried.has(compact)) continue;
    tried.add(compact);
    yield printJson(value, { python: true });
    yield compact;
    yield asAscii(compact);
    yield printJson(value, { indent: 2 });
  }
}

function asAscii(compact: string): string {
  return compact.replace(/[^ -~]/g, unicodeEscape);
}

function withoutSpacing(json: Buffer): Buffer {
  const kept = Buffer.alloc(json.length);
  let length = 0;
  let inString = false;
  let escaped = false;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at] ?? 0;
    if (byte === QUOTE && !escaped) inString = !inString;
    escaped = byte === BACKSLASH && !escaped;
    if (inString || byte > SPACE) kept[length++] = byte;
  }
  return kept.subarray(0, length);
}

function withNumbers(json: Json, respell: NumberFormat, key = ''): Json {
  if (json instanceof JsonNumber) return new JsonNumber(respell(json.text, key));
  if (Array.isArray(json)) return json.map((item) => withNumbers(item, respell, key));
  if (!isJsonObject(json)) return json;
  return Object.fromEntries(
    Object.entries(json).map(([name, item]) => [name, withNumbers(item, respell, name)]),
  );
}
