// Turns what a tool returns into text for the agent: masked, bounded in size, and always valid JSON.
import { ZeroFeeError, messageOf } from '../platform/errors.js';
import { type JsonFields, JsonNumber, printJson } from '../platform/json.js';
import { maskKeys } from '../platform/secrets.js';
import { count, truncate } from '../platform/text.js';

/** A result goes into a model's context, where this is about 15,000 tokens. */
export const MAX_RESULT_LENGTH = 50_000;
export const MAX_TEXT_LENGTH = 16_000;

interface SizeLimits {
  textLength: number;
  /** The most items of one list, or fields of one object. */
  items: number;
  depth: number;
}

/** Stricter limits are tried one after another, until the result fits. */
const LIMIT_STEPS: readonly SizeLimits[] = [
  { textLength: MAX_TEXT_LENGTH, items: 500, depth: Infinity },
  { textLength: 4000, items: 100, depth: 16 },
  { textLength: 1000, items: 100, depth: 8 },
  { textLength: 300, items: 30, depth: 6 },
  { textLength: 300, items: 30, depth: 3 },
];
/** Every result fits within these limits. */
const SMALLEST_LIMITS: SizeLimits = { textLength: 100, items: 5, depth: 2 };

/** A tool throws this when it fails and still has something to show. */
export class PartialFailure extends Error {
  constructor(
    readonly result: JsonFields,
    cause: unknown,
  ) {
    super(messageOf(cause), { cause });
  }
}

/** Lists what an action yields, under `name`. If the action fails, the failure carries the list so far. */
export async function collectResults<Item>(
  name: string,
  items: AsyncIterable<Item>,
  toJson: (item: Item) => JsonFields,
): Promise<JsonFields> {
  const list: JsonFields[] = [];
  try {
    for await (const item of items) list.push(toJson(item));
  } catch (error) {
    throw list.length > 0 ? new PartialFailure({ [name]: list }, error) : error;
  }
  return { [name]: list };
}

/** Gives an error the form that it has under `--json`. */
export function errorJson(error: unknown): JsonFields {
  if (error instanceof ZeroFeeError)
    return { code: error.code, message: error.message, hint: error.hint ?? null };
  const hint = 'Start "zerofee mcp" with --debug, and see its log for the details.';
  return { code: 'unexpected', message: messageOf(error), hint };
}

export function resultText(result: JsonFields): string {
  for (const limits of LIMIT_STEPS) {
    const text = new ResultTrimmer(limits).print(result);
    if (text.length <= MAX_RESULT_LENGTH) return text;
  }
  return new ResultTrimmer(SMALLEST_LIMITS).print(result);
}

class ResultTrimmer {
  #hasCut = false;

  constructor(private readonly limits: SizeLimits) {}

  print(result: JsonFields): string {
    const fields = this.#trimObject(result, 0);
    return printJson(this.#hasCut ? { ...fields, truncated: true } : fields);
  }

  #trim(value: unknown, depth: number): unknown {
    if (typeof value === 'string') return this.#trimText(value);
    if (value instanceof JsonNumber)
      return value.text.length > this.limits.textLength ? this.#trimText(value.text) : value;
    if (typeof value !== 'object' || value === null) return value;
    if (depth >= this.limits.depth) {
      this.#hasCut = true;
      return '...';
    }
    if (!Array.isArray(value)) return this.#trimObject(value, depth);
    return this.#firstItems<unknown>(value).map((item) => this.#trim(item, depth + 1));
  }

  #trimObject(object: object, depth: number): JsonFields {
    return Object.fromEntries(
      this.#firstItems(Object.entries(object)).map(([key, value]) => [
        this.#trimText(key),
        this.#trim(value, depth + 1),
      ]),
    );
  }

  #firstItems<Item>(items: Item[]): Item[] {
    this.#hasCut ||= items.length > this.limits.items;
    return items.slice(0, this.limits.items);
  }

  /** Masking comes first, because it would not find a key that was cut in two. */
  #trimText(text: string): string {
    const masked = maskKeys(text);
    if (masked.length <= this.limits.textLength) return masked;
    this.#hasCut = true;
    const start = truncate(masked, this.limits.textLength);
    return `${start}... (${count(masked.length - start.length, 'more character')})`;
  }
}
