const KEY_PREFIX = /^(?:[sp]k_[a-z]+_|whsec_)/;
/** Long enough to leave `sk_test_local`, which is no secret, and prefixes in our own messages. */
const KEY_SHAPED = /(?:sk_(?:live|test|sand)_|whsec_)[\w+/=-]{6,}/g;
/** Hiding a shorter value would garble ordinary words, and show what it was by doing so. */
const SHORTEST_SECRET = 6;

/** `sk_test_****abc`: enough to tell two keys apart. */
export function mask(secret: string): string {
  const prefix = KEY_PREFIX.exec(secret)?.[0] ?? '';
  return `${prefix}****${secret.length - prefix.length >= 6 ? secret.slice(-3) : ''}`;
}

/** Masks the given secrets, and anything else that is shaped like a key. */
export function redact(text: string, secrets: Iterable<string> = []): string {
  let safe = text;
  for (const secret of secrets) {
    if (secret.length >= SHORTEST_SECRET) safe = safe.replaceAll(secret, () => mask(secret));
  }
  return safe.replace(KEY_SHAPED, mask);
}

/** The forms in which a handler may print a header's credential back. */
export function spellingsOf(value: string): string[] {
  const bare = value.replace(/^(Basic|Bearer) /i, '');
  const password = /^Basic /i.test(value)
    ? [
        Buffer.from(bare, 'base64')
          .toString()
          .replace(/^[^:]*:/, ''),
      ]
    : [];
  return [
    ...new Set([bare, ...password].flatMap((text) => [text, JSON.stringify(text).slice(1, -1)])),
  ];
}
