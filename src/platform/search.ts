// Turns what a person typed into a search of stored text.
import { unicodeEscape } from './json.js';

/** A phone number is stored with its country code or without, so only its end is compared. */
const PHONE_END = /[1-9]\d{6,8}$/;

/** Lists the ways in which a sender may have written the text. */
export function spellingsOf(text: string): string[] {
  // JSON may write "Aïcha" as "A\u00efcha" and "a/b" as "a\/b". A form writes "A%C3%AFcha".
  const inJson = text.replace(/[^\0-\x7f]/g, unicodeEscape);
  const inForm = new URLSearchParams({ '': text }).toString().slice(1);
  const isPhone = /^[+(]*\d[\d\s().-]{7,20}$/.test(text) && /^0|[+\s]/.test(text);
  const phone = (isPhone && PHONE_END.exec(text.replace(/\D/g, ''))) || [];
  const encoded = [inJson.replaceAll('/', '\\/'), inForm, inForm.replaceAll('+', '%20')];
  return [...new Set([text, inJson, ...encoded, ...phone])];
}

/** Writes an SQL condition, and its values. ASCII letters match in either case. */
export function containsAny(
  columns: readonly string[],
  spellings: readonly string[],
): [sql: string, ...values: string[]] {
  const patterns = spellings.map((part) => `%${part.replace(/[%_^]/g, '^$&')}%`);
  const tests = columns.flatMap((column) => patterns.map(() => `${column} LIKE ? ESCAPE '^'`));
  return [`(${tests.join(' OR ')})`, ...columns.flatMap(() => patterns)];
}
