// Some providers take a form wherever they take JSON, and their PHP samples send one.
import { type Json, type JsonObject, isJsonObject, setKey } from '../../platform/json.js';
import { RequestProblem } from './replies.js';

const MAX_FORM_DEPTH = 8;

/** Reads a form, in which `a[b]`, `a[0]` and `a[]` nest as in PHP. Returns nothing for JSON. */
export function parseForm(text: string): Json | undefined {
  const fields = [...new URLSearchParams(text)];
  // `curl -d` sends JSON with a form's Content-Type, so the body itself is checked too.
  if (fields.length === 0 || fields.some(([name]) => /^\s*[{[]/.test(name))) return undefined;
  const root: JsonObject = {};
  const listLengths = new Map<string, number>();
  const nextItemOf = (_: string, list: string): string => {
    const at = listLengths.get(list) ?? 0;
    listLengths.set(list, at + 1);
    return `${list}[${at}]`;
  };
  for (const [name, value] of fields) {
    const path = name
      .replace(/^(.*?)\[\]/, nextItemOf)
      .replaceAll(']', '')
      .split('[');
    if (path.length > MAX_FORM_DEPTH)
      throw new RequestProblem('unreadable', `A form nests at most ${MAX_FORM_DEPTH} levels deep.`);
    setAt(root, path, value);
  }
  return withLists(root);
}

function setAt(object: JsonObject, [key = '', ...rest]: string[], value: string): void {
  if (rest.length === 0) return setKey(object, key, value);
  const present = Object.hasOwn(object, key) ? object[key] : undefined;
  const child = isJsonObject(present) ? present : {};
  setKey(object, key, child);
  setAt(child, rest, value);
}

/** Turns each object whose keys count up from zero into a list. */
function withLists(value: Json): Json {
  if (!isJsonObject(value)) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, withLists(item)] as const);
  const isList = entries.every(([key], at) => key === String(at) || key === '');
  return isList ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}
