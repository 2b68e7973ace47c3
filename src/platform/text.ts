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
