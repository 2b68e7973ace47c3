// Random text for ids. None starts with a zero, so digits make a JSON number.
import { randomInt } from 'node:crypto';

const DIGITS = '0123456789';
const LETTERS = 'abcdefghijklmnopqrstuvwxyz';

function randomText(alphabet: string, length: number): string {
  const pick = (from: string): string => from.charAt(randomInt(from.length));
  return Array.from({ length }, (_, at) =>
    pick(at === 0 ? alphabet.replace('0', '') : alphabet),
  ).join('');
}

export const randomDigits = (length: number): string => randomText(DIGITS, length);
export const randomHex = (length: number): string => randomText(`${DIGITS}abcdef`, length);
/** Returns lower-case letters and digits. */
export const randomCode = (length: number): string => randomText(DIGITS + LETTERS, length);
