import { distance } from 'fastest-levenshtein';
import { codeOf } from './errors.js';

// Control characters, line and paragraph separators, and the marks that reorder text on screen.
const UNPRINTABLE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Makes outside text into one line that can't move the cursor or pose as our own output. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => (/\s/.test(character) ? ' ' : ''));
}

/** Does what `printable` does, but keeps line breaks and tabs. */
export function printableLines(text: string): string {
  return text.replace(UNPRINTABLE, (character) => ('\n\t'.includes(character) ? character : ''));
}

/** Returns the start of some outside text, made printable. */
export function excerpt(text: string, length = 200): string {
  // Most text is one short word, such as an id, and needs nothing.
  if (text.length <= length && /^[!-~]*$/.test(text)) return text;
  const line = printable(text.slice(0, length * 10))
    .replace(/ +/g, ' ')
    .trim();
  if (line.length <= length && text.length <= length * 10) return line;
  return `${truncate(line, length)}...`;
}

/** Keeps at most `length` UTF-16 units, and never half of a surrogate pair. */
export function truncate(text: string, length: number): string {
  return text.slice(0, length).replace(/[\ud800-\udbff]$/, '');
}

/** Quotes the user's own input, for an error about it. */
export function quoted(text: string): string {
  return `"${excerpt(text, 80)}"`;
}

export function count(amount: number, noun: string, plural = `${noun}s`): string {
  return `${groupDigits(amount)} ${amount === 1 ? noun : plural}`;
}

/** Turns `1234567` into `1,234,567`. Intl would do it, but takes tens of milliseconds to start. */
export function groupDigits(number: number | string): string {
  const digits = String(number);
  const groups: string[] = [];
  for (let end = digits.length; end > 0; end -= 3)
    groups.push(digits.slice(Math.max(0, end - 3), end));
  return groups.reverse().join(',');
}

/** Each opening quote, with the quotes that can close it. */
const QUOTES: Record<string, string> = {
  '"': '"”',
  "'": "'’",
  '`': '`',
  '“': '”“"',
  '”': '”',
  '‘': "’‘'",
  '’': '’',
  '„': '“”',
  '«': '»',
};

/** Spaces, line ends, and invisible marks such as a byte-order mark or a zero-width space. */
const BLANK = /[\s\p{Cf}]/u;

/**
 * Removes what comes along when a value is pasted or read from an env file: blanks at its ends, and
 * pairs of quotes around it. A quote at only one end stays, since it may be part of the value.
 */
export function cleanPasted(text: string): string {
  let start = 0;
  let end = text.length;
  for (;;) {
    while (start < end && BLANK.test(text.charAt(start))) start++;
    while (start < end && BLANK.test(text.charAt(end - 1))) end--;
    const closers = end - start >= 2 ? QUOTES[text.charAt(start)] : undefined;
    if (!closers?.includes(text.charAt(end - 1))) return text.slice(start, end);
    start++;
    end--;
  }
}

/** Returns the candidate that `typed` is most likely a typo for, if any is close enough. */
export function nearest(typed: string, candidates: readonly string[]): string | undefined {
  const word = typed.slice(0, 200).toLowerCase();
  let best: string | undefined;
  let fewestEdits = Math.max(2, Math.floor(word.length / 4)) + 1;
  for (const candidate of candidates) {
    const edits = distance(word, candidate.toLowerCase());
    if (edits < fewestEdits) [best, fewestEdits] = [candidate, edits];
  }
  return best;
}

/** Returns "Did you mean x?" when a candidate is close, and otherwise the fallback or all candidates. */
export function suggestion(
  typed: string,
  candidates: readonly string[],
  fallback?: string,
): string {
  const match = nearest(typed, candidates);
  return match ? `Did you mean ${match}?` : (fallback ?? `Use one of ${candidates.join(', ')}.`);
}

const BYTE_ORDER_MARKS = new Map([
  [0xefbb, 'utf-8'],
  [0xfffe, 'utf-16le'],
  [0xfeff, 'utf-16be'],
]);

/**
 * Turns bytes into text, by their byte-order mark, else by the charset in `contentType`, else as
 * UTF-8. Returns nothing for binary data and, if `fatal`, for invalid bytes.
 */
export function decodeBytes(
  bytes: Uint8Array,
  { contentType = '', fatal = false }: { contentType?: string; fatal?: boolean },
): string | undefined {
  const marked = BYTE_ORDER_MARKS.get((bytes[0] ?? 0) * 0x100 + (bytes[1] ?? 0));
  const charset = marked ?? /charset="?([\w-]+)/i.exec(contentType)?.[1] ?? 'utf-8';
  try {
    const decoder = new TextDecoder(charset, { fatal });
    // Without `stream`, Node 20 reads Windows-1252 as Latin-1, which has no euro sign.
    const text = decoder.decode(bytes, { stream: decoder.encoding === 'windows-1252' });
    return text.includes('\0') ? undefined : text;
  } catch (error) {
    if (codeOf(error) === 'ERR_ENCODING_INVALID_ENCODED_DATA') return undefined;
    // A name such as utf8mb4 names no charset.
    if (codeOf(error) === 'ERR_ENCODING_NOT_SUPPORTED') return decodeBytes(bytes, { fatal });
    throw error;
  }
}
