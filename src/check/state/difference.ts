// Finds what changed between two readings of the app's state.
import { matches } from '../../http/event.js';
import { type Json, isJsonObject, printJson, tryParseJson } from '../../platform/json.js';
import { redact } from '../../platform/secrets.js';
import { excerpt, groupDigits } from '../../platform/text.js';

const MAX_CHANGES_SHOWN = 10;
const VALUE_LENGTH = 60;

/** A path holds object keys and, as numbers, list indexes. */
type Path = (string | number)[];

/** One value that was changed, added or removed. */
export interface Change {
  path: Path;
  before: Json | undefined;
  after: Json | undefined;
}

/**
 * Parses a reading and drops what is ignored. Text that isn't JSON becomes a list of its lines. A
 * name such as `updated_at` or `order.*_at` drops each field whose path ends so, and each line of
 * text that holds it.
 */
export function parseState(text: string, ignored: readonly string[]): Json {
  const paths = ignored.map(keysOf);
  const json = tryParseJson(text.replace(/^\ufeff/, ''));
  if (json !== undefined) return withoutFields(json, [], paths);
  return text.split('\n').flatMap((untrimmed) => {
    const line = untrimmed.trim();
    // Some tools print a JSON object on each line.
    const object = line.startsWith('{') ? tryParseJson(line) : undefined;
    if (object !== undefined) return [withoutFields(object, [], paths)];
    return line === '' || ignored.some((name) => matches(`*${name}*`, line)) ? [] : [line];
  });
}

function keysOf(name: string): string[] {
  return name
    .replace(/\[[\d*]*\]/g, '')
    .split('.')
    .filter(Boolean);
}

function withoutFields(value: Json, path: string[], ignored: string[][]): Json {
  if (ignored.length === 0) return value;
  // `orders.updated_at` and `orders.*.updated_at` both reach into a list of orders.
  if (Array.isArray(value)) return value.map((item) => withoutFields(item, [...path, ''], ignored));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, item]) => {
      const fieldPath = [...path, key];
      const paths = [fieldPath, fieldPath.filter(Boolean)];
      const isIgnored = ignored.some((keys) => paths.some((each) => endsWith(each, keys)));
      return isIgnored ? [] : [[key, withoutFields(item, fieldPath, ignored)]];
    }),
  );
}

function endsWith(path: string[], patterns: string[]): boolean {
  const tail = path.slice(-patterns.length);
  return (
    tail.length === patterns.length && tail.every((key, at) => matches(patterns[at] ?? '', key))
  );
}

/** Lists each changed value. The order of an object's keys and of a list's items doesn't count. */
export function changesBetween(
  before: Json | undefined,
  after: Json | undefined,
  path: Path = [],
): Change[] {
  const [old, next] = [before ?? emptyLike(after), after ?? emptyLike(before)];
  let changes: Change[] | undefined;
  if (Array.isArray(old) && Array.isArray(next)) changes = listChanges(old, next, path);
  else if (isJsonObject(old) && isJsonObject(next)) {
    const [oldFields, nextFields] = [new Map(Object.entries(old)), new Map(Object.entries(next))];
    changes = [...new Set([...oldFields.keys(), ...nextFields.keys()])].flatMap((key) =>
      changesBetween(oldFields.get(key), nextFields.get(key), [...path, key]),
    );
  }
  if (changes && (changes.length > 0 || (old === before && next === after))) return changes;
  const isSame =
    before !== undefined && after !== undefined && canonicalText(before) === canonicalText(after);
  return isSame ? [] : [{ path, before, after }];
}

/** A new row is compared with an empty one, so that each of its fields is a change of its own. */
function emptyLike(value: Json | undefined): Json | undefined {
  if (Array.isArray(value)) return [];
  return isJsonObject(value) ? {} : undefined;
}

/** Compares only the items that differ, so that a new first row doesn't shift all the others. */
function listChanges(before: Json[], after: Json[], path: Path): Change[] {
  const [removed, added] = [itemsOnlyIn(before, after), itemsOnlyIn(after, before)];
  return (added.length >= removed.length ? added : removed).flatMap(({ index }, at) =>
    changesBetween(removed[at]?.item, added[at]?.item, [...path, index]),
  );
}

function itemsOnlyIn(list: Json[], other: Json[]): { index: number; item: Json }[] {
  const unmatched = new Map<string, number>();
  for (const key of other.map(canonicalText)) unmatched.set(key, (unmatched.get(key) ?? 0) + 1);
  return list.flatMap((item, index) => {
    const key = canonicalText(item);
    const left = unmatched.get(key) ?? 0;
    unmatched.set(key, left - 1);
    return left > 0 ? [] : [{ index, item }];
  });
}

function canonicalText(value: Json): string {
  return printJson(value, { python: true });
}

/** Describes each change in a line, such as `orders[0].status: "pending" -> "paid"`. */
export function describeChanges(changes: Change[], secrets: readonly string[]): string[] {
  const show = (value: Json | undefined): string =>
    value === undefined ? '(none)' : excerpt(redact(printJson(value), secrets), VALUE_LENGTH);
  const lines = changes.slice(0, MAX_CHANGES_SHOWN).map(({ path, before, after }) => {
    const place = excerpt(redact(describePath(path), secrets), VALUE_LENGTH);
    return `${place && `${place}: `}${show(before)} -> ${show(after)}`;
  });
  const more = changes.length - lines.length;
  return more > 0 ? [...lines, `and ${groupDigits(more)} more`] : lines;
}

function describePath(path: Path): string {
  const parts = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${key}`));
  return parts.join('').replace(/^\./, '');
}
