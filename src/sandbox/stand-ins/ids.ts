// Random text for ids. It never starts with a zero, because a JSON number may not.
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
export const randomAlphanumeric = (length: number): string => randomText(DIGITS + LETTERS, length);
