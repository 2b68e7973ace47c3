// Text for ids and keys: random, or a hash.
import { createHash, randomInt } from 'node:crypto';

const DIGITS = '0123456789';
const LETTERS = 'abcdefghijklmnopqrstuvwxyz';

/** The result never starts with a zero, because a JSON number may not. */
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

export const sha256Hex = (text: string): string => createHash('sha256').update(text).digest('hex');
