// Indents JSON by moving its tokens. Parsing and printing it would turn 5000.0 into 5000, round long
// ids, and drop or reorder keys.
import { createScanner } from 'jsonc-parser';
import { tryParseLoosely } from '../../platform/json.js';
import { LIMITS } from '../../platform/limits.js';

export interface Token {
  kind: 'key' | 'string' | 'number' | 'word' | 'plain';
  text: string;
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
  let depth = 0;
  const margin = (): string => `\n${'  '.repeat(depth)}`;
  const plain = (marks: string): void => void tokens.push({ kind: 'plain', text: marks });
  for (let last = '', token = next(); token !== '' && tokens.length < maxTokens;) {
    const following = next();
    if (opens(token)) {
      if (++depth > LIMITS.jsonDepth) return undefined;
      plain(closes(following) ? token : token + margin());
    } else if (closes(token)) {
      depth--;
      plain(opens(last) ? token : margin() + token);
    } else if (token === ',') plain(token + margin());
    else if (token === ':') plain(': ');
    else tokens.push({ kind: following === ':' ? 'key' : kindOf(token), text: token });
    [last, token] = [token, following];
  }
  return tokens;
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
