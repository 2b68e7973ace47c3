// Finds why a signature doesn't verify, by undoing the changes that a body usually suffers.
import type { HttpMessage } from '../../http/event.js';
import {
  type Json,
  JsonNumber,
  isJsonObject,
  printJson,
  tryParseJson,
  unicodeEscape,
} from '../../platform/json.js';
import { formatAge } from '../../platform/time.js';
import type { SignatureScheme, SignatureTimes } from '../provider.js';
import { TOLERANCE_SECONDS, unixTime } from './signature.js';

interface VerificationRequest {
  scheme: SignatureScheme;
  request: HttpMessage;
  /** The shared secret, or a public key as PEM. */
  key: string;
  /** In seconds, and 0 for any age. By default it is the signature's own lifetime, or 300. */
  tolerance?: number;
}

export interface VerificationFailure {
  code: string;
  message: string;
  hint: string;
}

/** This is the diagnosis when no cause can be found. */
export const MISMATCH: VerificationFailure = {
  code: 'signature_mismatch',
  message: "The signature doesn't match this body and secret.",
  hint: 'Either the secret is not the one that signed, or the body was changed.',
};

const KEY_PAIR_MISMATCH: VerificationFailure = {
  code: MISMATCH.code,
  message: "The body is the one that was signed, but the signature doesn't match.",
  hint: 'Check --public-key, and that --url, --method and Content-Type are those of the request.',
};

const WRONG_DIGEST: VerificationFailure = {
  code: MISMATCH.code,
  message: "Content-Digest doesn't match this body.",
  hint: 'The body was changed, or the header is from another request.',
};

interface BodyChange extends VerificationFailure {
  /** Returns the bodies that may have been signed, if this change was made since. */
  originals(body: string, bytes: Buffer): Iterable<string | Buffer>;
}

const BODY_CHANGES: BodyChange[] = [
  {
    code: 'newline_added',
    message: 'A trailing newline was added to the body after it was signed.',
    hint: 'echo and most editors add one. Use printf %s, or save the body without it.',
    originals: (body) => [body.replace(/\n$/, ''), body.replace(/\r\n$/, ''), body.trimEnd()],
  },
  {
    code: 'newline_removed',
    message: 'The body lost its trailing newline after it was signed.',
    hint: "A shell's $(...) and trim() remove it. Pass the body as it arrived.",
    originals: (body) => [`${body}\n`, `${body}\r\n`],
  },
  {
    code: 'line_ends_changed',
    message: "The body's line ends were changed after it was signed.",
    hint: 'Keep your editor and git from converting the file.',
    originals: (body) => {
      const unix = body.replaceAll('\r\n', '\n');
      return [unix, unix.split('\n').join('\r\n')];
    },
  },
  {
    code: 'encoding_changed',
    message: 'The body was saved with a byte-order mark, or as UTF-16, after it was signed.',
    hint: "Save it as UTF-8 without a mark. PowerShell's > does this to a file.",
    originals: (_, bytes) =>
      ['utf-8', 'utf-16le']
        .map((encoding) => new TextDecoder(encoding).decode(bytes))
        .flatMap((text) => [text, text.trimEnd()]),
  },
  {
    code: 'json_reprinted',
    message: 'The JSON was parsed and printed again after it was signed.',
    hint: 'Verify the raw bytes of the request, before any JSON parser sees them.',
    originals: reserialisedBodies,
  },
];

/** Returns nothing for a valid signature. A cause is named only when undoing it makes a match. */
export function diagnoseSignature(check: VerificationRequest): VerificationFailure | undefined {
  const { scheme, request, key, tolerance } = check;
  const times = scheme.times?.(request);
  if (scheme.matches(request, key)) return times && diagnoseAge(times, tolerance);
  if (scheme.times && !times) {
    return {
      code: 'malformed_signature',
      message: 'The signature header is malformed.',
      hint: `Pass the whole value of ${scheme.header}: ${scheme.syntax}.`,
    };
  }
  if (scheme.usesKeyPair) {
    if (scheme.hasRightDigest?.(request)) return KEY_PAIR_MISMATCH;
  } else if (!key.startsWith('whsec_') && scheme.matches(request, `whsec_${key}`)) {
    return {
      code: 'secret_incomplete',
      message: 'The secret lacks its whsec_ prefix.',
      hint: 'The key is the whole string, prefix included.',
    };
  }
  const text = request.body.toString();
  for (const change of BODY_CHANGES) {
    for (const original of change.originals(text, request.body))
      if (scheme.matches({ ...request, body: Buffer.from(original) }, key)) return change;
  }
  return scheme.usesKeyPair ? WRONG_DIGEST : MISMATCH;
}

function diagnoseAge(
  { signedAt, expiresAt = signedAt + TOLERANCE_SECONDS }: SignatureTimes,
  tolerance = Math.max(1, expiresAt - signedAt),
): VerificationFailure | undefined {
  const ageSeconds = unixTime() - signedAt;
  if (tolerance === 0 || Math.abs(ageSeconds) <= tolerance) return undefined;
  const old = ageSeconds > 0;
  const distance = `${formatAge(Math.abs(ageSeconds) * 1000)} ${old ? 'old' : 'in the future'}`;
  return {
    code: old ? 'timestamp_too_old' : 'timestamp_in_future',
    message: `The signature matches, but its timestamp is ${distance}. The tolerance is ${tolerance}s.`,
    hint: old
      ? "Check this machine's clock. For a saved request, add --tolerance 0."
      : "Check this machine's clock, and that the timestamp is in seconds.",
  };
}

/** Trying every guess prints the body up to twenty times. */
const MAX_PARSED_LENGTH = 256 * 1024;
const [QUOTE, BACKSLASH, SPACE] = [0x22, 0x5c, 0x20];

type NumberFormat = (digits: string, key: string) => string;

const NUMBER_FORMATS: NumberFormat[] = [
  (digits) => digits,
  // JavaScript prints Python's 5000.0 as 5000, and can't tell which numbers were floats.
  ...[/amount/, /^amount$/, /^/].map(
    (keys): NumberFormat =>
      (digits, key) =>
        keys.test(key) && /^-?\d+$/.test(digits) ? `${digits}.0` : digits,
  ),
  (digits) => digits.replace(/\.0+$/, ''),
];

/**
 * Guesses the text of a JSON body from before it was parsed and printed again, the likeliest first.
 * For a large body, only spacing and escapes are tried.
 */
function* reserialisedBodies(body: string, bytes: Buffer): Generator<string | Buffer> {
  if (body.length > MAX_PARSED_LENGTH) {
    const compact = withoutSpacing(bytes);
    yield compact;
    yield asAscii(compact.toString());
    return;
  }
  const json = tryParseJson(body);
  if (json === undefined) return;
  const tried = new Set<string>();
  for (const respell of NUMBER_FORMATS) {
    const value = withNumbers(json, respell);
    const compact = printJson(value);
    if (tried.has(compact)) continue;
    tried.add(compact);
    yield printJson(value, { python: true });
    yield compact;
    yield asAscii(compact);
    yield printJson(value, { indent: 2 });
  }
}

function asAscii(compact: string): string {
  return compact.replace(/[^ -~]/g, unicodeEscape);
}

function withoutSpacing(json: Buffer): Buffer {
  const kept = Buffer.alloc(json.length);
  let length = 0;
  let inString = false;
  let escaped = false;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at] ?? 0;
    if (byte === QUOTE && !escaped) inString = !inString;
    escaped = byte === BACKSLASH && !escaped;
    if (inString || byte > SPACE) kept[length++] = byte;
  }
  return kept.subarray(0, length);
}

function withNumbers(json: Json, respell: NumberFormat, key = ''): Json {
  if (json instanceof JsonNumber) return new JsonNumber(respell(json.text, key));
  if (Array.isArray(json)) return json.map((item) => withNumbers(item, respell, key));
  if (!isJsonObject(json)) return json;
  return Object.fromEntries(
    Object.entries(json).map(([name, item]) => [name, withNumbers(item, respell, name)]),
  );
}
