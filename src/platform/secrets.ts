import { createHash, timingSafeEqual } from 'node:crypto';
import { tryParseLoosely, unicodeEscape } from './json.js';

const KEY_PREFIX = /^(?:[sp]k_[a-z]+_|whsec_|zfr_|FLWSECK-)/;
/** The minimum length leaves `sk_test_local` and the bare prefixes in our own messages unmasked. */
const KEY_SHAPED = /(?:sk_(?:live|test|sand)_|whsec_|zfr_|FLWSECK-)[\w+/=-]{6,}/g;
/** A shorter secret may match part of an ordinary word, and masking that would reveal the secret. */
const MIN_SECRET_LENGTH = 6;
/** The closing quote is optional, so that a text with none is not scanned again from each quote. */
const JSON_STRING = /"[^"\\]*(?:\\[^][^"\\]*)*"?/g;

/** Shows a secret as `sk_test_****abc`, which is enough to tell two keys apart. */
export function mask(secret: string): string {
  const prefix = KEY_PREFIX.exec(secret)?.[0] ?? '';
  return `${prefix}****${secret.length - prefix.length >= 6 ? secret.slice(-3) : ''}`;
}

export function isMasked(text: string): boolean {
  return /^\*{4}(.{3})?$/.test(text.replace(KEY_PREFIX, ''));
}

/** Masks whatever is shaped like a key. No ordinary word is, so this is safe on any text. */
export function maskKeys(text: string): string {
  // Every line of output comes through here, and `replace` is slow even when nothing matches.
  return text.search(KEY_SHAPED) === -1 ? text : text.replace(KEY_SHAPED, mask);
}

/**
 * Masks the given secrets, and any key, in a server's reply that may repeat them. It is never for our
 * own output, since a secret can be a word such as `payment`. In JSON only strings are masked, each by
 * its value, so the result is still valid even when a secret is spelled like one of its numbers.
 */
export function redact(text: string, secrets: readonly string[] = []): string {
  const masked = redactPlainText(text, secrets);
  if (masked === text && !text.includes('\\')) return text;
  if (!isJson(text)) return masked;
  return text.replace(JSON_STRING, (literal) => {
    const value: unknown = JSON.parse(literal);
    const safe = redact(String(value), secrets);
    // The original may have had characters escaped that would disturb a terminal.
    return safe === value ? literal : JSON.stringify(safe).replace(/[^ -~]/g, unicodeEscape);
  });
}

/** Tells whether the text is one JSON object, array or string, or has one on each line. */
function isJson(text: string): boolean {
  const parses = (part: string): boolean =>
    /^\s*[{["]/.test(part) && tryParseLoosely(part) !== undefined;
  return parses(text) || text.trimEnd().split('\n').every(parses);
}

function redactPlainText(text: string, secrets: readonly string[]): string {
  let safe = text;
  for (const secret of secrets) {
    if (secret.length >= MIN_SECRET_LENGTH && safe.includes(secret))
      safe = safe.replaceAll(secret, () => mask(secret));
  }
  return maskKeys(safe);
}

/** Returns the forms in which a handler's reply may repeat a header's credential. */
export function credentialForms(value: string): string[] {
  const bare = value.replace(/^(Basic|Bearer) /i, '');
  const decoded = /^Basic /i.test(value) ? [Buffer.from(bare, 'base64').toString()] : [];
  const texts = [bare, ...decoded.map((login) => login.replace(/^[^:]*:/, ''))];
  return [...new Set(texts.flatMap((text) => [text, JSON.stringify(text).slice(1, -1)]))];
}

/**
 * Compares a secret, a token or a signature in constant time. Both sides are hashed first, which
 * also hides the length of the expected text.
 */
export function isSameSecret(given: string | undefined, expected: string): boolean {
  const hash = (text: string): Buffer => createHash('sha256').update(text).digest();
  return given !== undefined && timingSafeEqual(hash(given), hash(expected));
}

export function sha256Hex(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}
