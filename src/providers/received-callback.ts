import { decodeContent } from '../http/body.js';
import type { HttpMessage } from '../http/event.js';
import { headerValues } from '../http/headers.js';
import { isJsonObject, textOf, tryParseJson, tryParseLoosely } from '../platform/json.js';
import { fieldAt } from './samples/assignments.js';

/** Real callbacks are a few kilobytes. Past this size, a body is parsed only if it is a provider's. */
const MAX_PARSED_BYTES = 1024 * 1024;
const MAX_FORM_BYTES = 64 * 1024;

/** The paths are constants of the providers' files, so this holds a few dozen at most. */
const splitPaths = new Map<string, string[]>();

/** Lets a provider read a request's headers and fields. The body, JSON or a form, is parsed once. */
export class ReceivedCallback {
  readonly #text: string;
  readonly #fields: unknown;

  constructor(
    readonly request: HttpMessage,
    { parseAnySize }: { parseAnySize: boolean },
  ) {
    const { body, headers } = request;
    const encoding = headerValues(headers, 'content-encoding').join(',');
    const isParsed = parseAnySize || body.length <= MAX_PARSED_BYTES;
    const decoded = isParsed ? decodeContent(body, encoding, MAX_PARSED_BYTES) : undefined;
    this.#text = decoded?.toString().trimStart() ?? '';
    this.#fields = parseFields(this.#text);
  }

  /** Returns the header's first value, unless it is empty. `name` must be in lower case. */
  header(name: string): string | undefined {
    return headerValues(this.request.headers, name)[0] || undefined;
  }

  has(path: string): boolean {
    return this.#valueAt(path) !== undefined;
  }

  /** Returns the text of a string or a number at a path such as `data.id`, unless it is empty. */
  text(path: string): string | undefined {
    const value = this.#valueAt(path);
    if (typeof value === 'string') return value || undefined;
    if (typeof value !== 'number') return undefined;
    if (Number.isSafeInteger(value)) return String(value);
    // JSON.parse has rounded the number, so the slower exact parser reads it again.
    const exact = tryParseJson(this.#text);
    return isJsonObject(exact) ? textOf(fieldAt(exact, path)) : undefined;
  }

  /** Returns one field's text from each item of the list at `path`. A lone object is a list of one. */
  texts(path: string, key: string): string[] {
    return [this.#valueAt(path)]
      .flat()
      .map((item) => (isJsonObject(item) ? item[key] : undefined))
      .filter((value) => typeof value === 'string');
  }

  #valueAt(path: string): unknown {
    let keys = splitPaths.get(path);
    if (!keys) splitPaths.set(path, (keys = path.split('.')));
    let value = this.#fields;
    for (const key of keys) value = isJsonObject(value) ? value[key] : undefined;
    return value;
  }
}

/** Goes by the text and not by Content-Type, which some senders leave out or get wrong. */
function parseFields(text: string): unknown {
  if (text.startsWith('{')) return tryParseLoosely(text);
  const isForm = text.length <= MAX_FORM_BYTES && /^[\w%.[\]-]+=/.test(text);
  return isForm ? Object.fromEntries(new URLSearchParams(text)) : undefined;
}
