import { InputError } from '../../platform/errors.js';
import {
  type Json,
  JsonNumber,
  type JsonObject,
  isJsonObject,
  parseJson,
  setKey,
  tryParseJson,
} from '../../platform/json.js';
import { LIMITS } from '../../platform/limits.js';
import { excerpt, nearest, quoted } from '../../platform/text.js';

/** One `--set path=value`. An index that was written as `[0]` is a number. */
export interface Assignment {
  path: (string | number)[];
  value: string;
}

/** Says where `--set` may add fields to a provider's body. It may always add under `metadata`. */
export interface FieldRules {
  /** The keys under which any field may be added. */
  openFields?: readonly string[];
  /** The paths of fields that the provider may send, although a sample lacks them. */
  optionalFields?: readonly string[];
  /** Whether the provider holds every value under `metadata` as text. */
  metadataIsText?: boolean;
}

export function parseAssignment(typed: string): Assignment {
  const equals = typed.indexOf('=');
  const path = typed
    .slice(0, Math.max(0, equals))
    .trim()
    .replace(/(?<!\.)\[\d+\]/g, '.$&')
    .split('.')
    .map((key) => (/^\[\d+\]$/.test(key) ? Number(key.slice(1, -1)) : key));
  if (path.includes('')) {
    throw new InputError(`--set ${quoted(typed)} needs a path, an equals sign and a value.`, {
      code: 'invalid_set',
      hint: 'Write it as --set data.amount=2500.',
    });
  }
  if (path.length > LIMITS.jsonDepth) {
    throw new InputError(`A --set path may be at most ${LIMITS.jsonDepth} levels deep.`, {
      code: 'invalid_set',
    });
  }
  return { path, value: typed.slice(equals + 1) };
}

export function fieldAt(fields: JsonObject, path: string): Json | undefined {
  return path.split('.').reduce<Json | undefined>(childOf, fields);
}

/** Changes a field that exists, or adds one where the rules allow it. */
export function assign(fields: JsonObject, assignment: Assignment, rules: FieldRules = {}): void {
  const { openFields = [], optionalFields = [], metadataIsText = false } = rules;
  const path = assignment.path.map(String);
  let parent: Json = fields;
  let isOpen = false;
  for (const [depth, key] of path.entries()) {
    const old = childOf(parent, key);
    if (old === undefined) {
      isOpen ||= optionalFields.includes(path.slice(0, depth + 1).join('.'));
      if (isOpen && Array.isArray(parent)) checkIsNextItem(parent, path.slice(0, depth), key);
      else if (!isOpen || !isJsonObject(parent)) throw unknownFieldError(fields, path, depth);
    }
    isOpen ||= key === 'metadata' || openFields.includes(key);
    const nextKey = assignment.path[depth + 1];
    const isText = metadataIsText && path.slice(0, depth).includes('metadata');
    const next: Json =
      nextKey === undefined
        ? valueFor(old ?? (isText ? '' : old), assignment.value, path)
        : (old ?? (typeof nextKey === 'number' ? [] : {}));
    if (Array.isArray(parent)) parent[Number(key)] = next;
    else if (isJsonObject(parent)) setKey(parent, key, next);
    parent = next;
  }
}

function checkIsNextItem(list: Json[], listPath: string[], key: string): void {
  if (key === String(list.length)) return;
  const name = excerpt(listPath.join('.'));
  throw new InputError(`${name} is a list, and has no item ${quoted(key)}.`, {
    code: 'unknown_field',
    hint: `Add its items in order. The next one is ${name}[${list.length}].`,
  });
}

function childOf(parent: Json | undefined, key: string): Json | undefined {
  if (Array.isArray(parent)) return /^\d+$/.test(key) ? parent[Number(key)] : undefined;
  return isJsonObject(parent) && Object.hasOwn(parent, key) ? parent[key] : undefined;
}

/** A field keeps its kind, so a phone number stays text. `null` or JSON's quotes change it. */
function valueFor(old: Json | undefined, typed: string, path: string[]): Json {
  const json = tryParseJson(typed);
  if (typeof old === 'string') return json === null || typeof json === 'string' ? json : typed;
  if (json !== undefined) return json;
  const name = excerpt(path.join('.'));
  if (/^\s*[{[]/.test(typed)) return parseJson(typed, { source: `The value for ${name}` });
  if (old === undefined || old === null) return typed;
  const kind = old instanceof JsonNumber ? 'a number, such as 2500 or 19.99' : 'JSON';
  throw new InputError(`${quoted(typed)} doesn't fit ${name}.`, {
    code: 'invalid_set',
    hint: `It takes ${typeof old === 'boolean' ? 'true or false' : kind}. To send text on purpose, put it in double quotes.`,
  });
}

function unknownFieldError(fields: JsonObject, path: string[], depth: number): InputError {
  const above = path.slice(0, depth);
  const parent = above.reduce<Json | undefined>(childOf, fields);
  const siblings = isJsonObject(parent) ? Object.keys(parent) : [];
  // The name may be misspelled, or be at another level, or both.
  const places = new Map(siblings.map((name) => [name, [...above, name].join('.')]));
  if (isJsonObject(parent)) addFieldPaths(fields, '', places);
  const name = nearest(path[depth] ?? '', [...places.keys()]);
  const place = depth === 0 ? 'The body' : above.join('.');
  const hint =
    name === undefined
      ? `${place} has ${siblings.join(', ') || 'no fields'}.`
      : `Did you mean ${[places.get(name), ...path.slice(depth + 1)].join('.')}?`;
  return new InputError(`The body has no field ${quoted(path.join('.'))}.`, {
    code: 'unknown_field',
    hint: excerpt(hint, 600),
  });
}

function addFieldPaths(node: JsonObject, prefix: string, places: Map<string, string>): void {
  for (const [name, child] of Object.entries(node)) {
    if (!places.has(name)) places.set(name, prefix + name);
    if (isJsonObject(child)) addFieldPaths(child, `${prefix}${name}.`, places);
  }
}
