// Indents JSON by moving its tokens. Parsing and printing it would turn 5000.0 into 5000, round long
// ids, and drop or reorder keys.
import { createScanner } from 'jsonc-parser';
import { tryParseLoosely } from '../../platform/json.js';
import { LIMITS } from '../../platform/limits.js';

export interface Token {
  kind: 'key' | 'string' | 'number' | 'word' | 'plain';
  text: string;
  /** A key has its place in the document, such as `items.0.amount`. */
  path?: string;
}

export function isJson(text: string): boolean {
  return tryParseLoosely(text) !== undefined;
}

/** Returns indented tokens, or nothing for text that is not JSON or is nested too deeply. */
export function formatJsonTokens(text: string, maxTokens = Infinity): Token[] | undefined {
  if (!isJson(text)) return undefined;
  const scanner = createScanner(text, true);
  const next = (): string => {
    scanner.scan();
    return text.slice(scanner.getTokenOffset(), scanner.getPosition());
  };
  const tokens: Token[] = [];
  /** This has the key or the index that has been reached at each depth. */
  const path: (string | number)[] = [];
  const margin = (): string => `\n${'  '.repeat(path.length)}`;
  const plain = (marks: string): void => void tokens.push({ kind: 'plain', text: marks });
  for (let last = '', token = next(); token !== '' && tokens.length < maxTokens;) {
    const following = next();
    if (opens(token)) {
      if (path.push(token === '[' ? 0 : '') > LIMITS.jsonDepth) return undefined;
      plain(closes(following) ? token : token + margin());
    } else if (closes(token)) {
      path.pop();
      plain(opens(last) ? token : margin() + token);
    } else if (token === ',') {
      const place = path.pop() ?? '';
      path.push(typeof place === 'number' ? place + 1 : place);
      plain(token + margin());
    } else if (token === ':') plain(': ');
    else if (following === ':') {
      path.splice(-1, 1, token.slice(1, -1));
      tokens.push({ kind: 'key', text: token, path: path.join('.') });
    } else tokens.push({ kind: kindOf(token), text: token });
    [last, token] = [token, following];
  }
  return tokens;
}

/** Finds the key of a field such as `items[0].amount` or, if that is missing, of its nearest parent. */
export function keyOfField(tokens: Token[], field: string): Token | undefined {
  const wanted = `${field.replace(/\[(\w+)\]/g, '.$1').replace(/^\./, '')}.`;
  return tokens.findLast(({ path }) => path !== undefined && wanted.startsWith(`${path}.`));
}

/** Turns `\u00ef` into `ï`. Characters that are invisible, or that reorder the line, stay escaped. */
export function decodeUnicodeEscapes(string: string): string {
  return string.replace(/(?:\\u[\da-f]{4})+|\\./gi, (escapes) => {
    if (escapes[1] !== 'u') return escapes;
    const text = escapes.replace(/\\u(.{4})/g, (_, hex: string) =>
      String.fromCharCode(parseInt(hex, 16)),
    );
    return /[\p{C}\p{Z}"\\]/u.test(text) ? escapes : text;
  });
}

function opens(token: string): boolean {
  return token === '{' || token === '[';
}

function closes(token: string): boolean {
  return token === '}' || token === ']';
}

function kindOf(value: string): Token['kind'] {
  if (value.startsWith('"')) return 'string';
  return /^[tfn]/.test(value) ? 'word' : 'number';
}
