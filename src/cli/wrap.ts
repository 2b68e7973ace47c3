import { stripVTControlCharacters } from 'node:util';

const PROGRAM = '(?:zerofee|curl|npm|npx|node|sh|export|docker|ssh)';
/** Matches a command with no quotes around it. It starts a line or follows a colon, and runs to the end. */
const BARE_COMMAND = new RegExp(`(?:^ *|^ *\\$ |: +)(?=${PROGRAM} )`);
const QUOTED_COMMAND = new RegExp(`^\\(?["\`]${PROGRAM} `);

/**
 * Breaks long lines between words. A word, a URL, a short quotation or a command that is to be
 * pasted is never broken, even when it is wider than `width`. Each added line starts with `indent`,
 * or else with the spaces that its original line starts with.
 */
export function wrapText(text: string, width: number, indent?: string): string {
  return text
    .split('\n')
    .map((line) => (widthOf(line) <= width ? line : wrapLine(line, width, indent)))
    .join('\n');
}

/** Returns the width of the longest line, not counting colour codes. */
export function widthOf(text: string): number {
  return stripVTControlCharacters(text)
    .split('\n')
    .reduce((most, line) => Math.max(most, line.length), 0);
}

function wrapLine(line: string, width: number, indent = /^ */.exec(line)?.[0] ?? ''): string {
  let wrapped = '';
  let used = 0;
  for (const piece of unbreakablePieces(line, width - indent.length)) {
    const fits = used === 0 || used + widthOf(piece) <= width;
    const added = fits ? piece : indent + piece.trimStart();
    wrapped += fits ? added : `\n${added}`;
    used = (fits ? used : 0) + widthOf(added);
  }
  return wrapped;
}

/** Splits a line where it may be wrapped. Each piece starts with the spaces that come before it. */
function unbreakablePieces(line: string, room: number): string[] {
  const words = line.trimEnd().match(/ *[^ ]+/g) ?? [];
  const plain = words.map((word) => stripVTControlCharacters(word));
  const command = BARE_COMMAND.exec(plain.join(''));
  const commandAt = command ? command.index + command[0].length : Infinity;
  const pieces: string[] = [];
  for (let first = 0, column = 0; first < words.length;) {
    const startsCommand = column + (plain[first]?.length ?? 0) > commandAt;
    const end = startsCommand ? words.length : endOfQuotation(plain, first, room);
    pieces.push(words.slice(first, end).join(''));
    column += plain.slice(first, end).join('').length;
    first = end;
  }
  return pieces;
}

/** Returns the index after the last word that must stay with `words[first]`. */
function endOfQuotation(words: string[], first: number, room: number): number {
  const isCommand = QUOTED_COMMAND.test(`${words[first]?.trimStart() ?? ''} `);
  let depth = 0;
  let length = 0;
  for (let at = first; at < words.length; at++) {
    const word = words[at] ?? '';
    // A command may hold a quotation of its own, as in "zerofee listen -H "Host: shop"".
    depth += /^ *\(?["`]|=["`]/.test(word) ? 1 : 0;
    depth -= /["`]{1,2}(?=[.,;:?!)]*$)/.exec(word.slice(-8))?.[0].length ?? 0;
    length += word.length;
    if (!isCommand && length > room) return first + 1;
    if (depth <= 0) return at + 1;
  }
  return isCommand ? words.length : first + 1;
}
