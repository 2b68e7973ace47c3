// Finds where JSON values begin and end, so that their bytes can be passed on untouched. It checks
// only what it needs to find them: whether a value is valid is for a parser to say.
//
// It takes the bytes as Latin-1 text, so that a position in the text is also one in the bytes.

export interface Span {
  start: number;
  end: number;
  /** Levels of nesting: 0 for a string or a number. */
  depth: number;
}

/** Finds the members of the object at `from`, if one is there. For a repeated name it keeps the last. */
export function membersAt(text: string, from: number): Map<string, Span> | undefined {
  const members = new Map<string, Span>();
  const closed = walk(text, from, '{', '}', (at) => {
    const name = text[at] === '"' ? valueAt(text, at) : undefined;
    const colon = name ? skipSpace(text, name.end) : -1;
    const value = text[colon] === ':' ? valueAt(text, skipSpace(text, colon + 1)) : undefined;
    if (name && value) members.set(nameAt(text, name), value);
    return value;
  });
  return closed ? members : undefined;
}

/** Finds the items of the array at `from`, if one is there. */
export function itemsAt(text: string, from: number): Span[] | undefined {
  const items: Span[] = [];
  const closed = walk(text, from, '[', ']', (at) => {
    const item = valueAt(text, at);
    if (item) items.push(item);
    return item;
  });
  return closed ? items : undefined;
}

function walk(
  text: string,
  from: number,
  open: string,
  close: string,
  read: (at: number) => Span | undefined,
): boolean {
  let at = skipSpace(text, from);
  if (text[at] !== open) return false;
  if (text[skipSpace(text, at + 1)] === close) return true;
  do {
    const value = read(skipSpace(text, at + 1));
    if (!value) return false;
    at = skipSpace(text, value.end);
  } while (text[at] === ',');
  return text[at] === close;
}

function valueAt(text: string, start: number): Span | undefined {
  let level = 0;
  let depth = 0;
  for (let at = start; at < text.length; at++) {
    const character = text[at];
    if (character === '"') {
      at = closingQuote(text, at);
      if (at === -1) return undefined;
      if (level === 0) return { start, end: at + 1, depth };
    } else if (character === '{' || character === '[') {
      depth = Math.max(depth, ++level);
    } else if (level > 0) {
      if ((character === '}' || character === ']') && --level === 0)
        return { start, end: at + 1, depth };
    } else if (character === ',' || character === '}' || character === ']' || isSpace(character)) {
      return at > start ? { start, end: at, depth } : undefined;
    }
  }
  return undefined;
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return -1;
}

/** The names that we look for are ASCII, so of the escapes only `\uXXXX` can spell one. */
function nameAt(text: string, { start, end }: Span): string {
  const name = text.slice(start + 1, end - 1);
  if (!name.includes('\\')) return name;
  return name.replace(/\\u([\da-f]{4})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
}

function skipSpace(text: string, from: number): number {
  let at = from;
  while (isSpace(text[at])) at++;
  return at;
}

function isSpace(character: string | undefined): boolean {
  return character === ' ' || character === '\n' || character === '\r' || character === '\t';
}
