// Recognises, verifies and signs again the requests that providers send.
import type { HttpMessage } from '../http/event.js';
import { type Header, headerValues, replaceHeaders } from '../http/headers.js';
import { InputError, unlessInvalid } from '../platform/errors.js';
import { printable } from '../platform/text.js';
import { PROVIDERS } from './index.js';
import type { Provider, SignatureFormat, SignatureScheme } from './provider.js';
import { ReceivedCallback } from './received-callback.js';
import { TOLERANCE_SECONDS, unixTime } from './signing/signature.js';
import { zerofee } from './zerofee/webhook.js';

const MAX_LABEL_LENGTH = 200;

const SENDERS = PROVIDERS.filter(({ versionOf }) => !versionOf);
const PROVIDERS_BY_HEADER = new Map(
  SENDERS.flatMap((provider) =>
    (provider.recognition.headers ?? []).map((name) => [name, provider] as const),
  ),
);

/** The full names of the types whose senders wait for the handler's own reply. */
export const AWAITED_TYPES = PROVIDERS.flatMap(({ name, awaitsReply = [] }) =>
  awaitsReply.map((type) => `${name}.${type}`),
);

export interface Recognition {
  provider: Provider | undefined;
  /** `<provider>.<type>`, a bare type for 0fee, or `http.<method>` when no provider knows it. */
  type: string;
  /** The id of the payment that the request is about. */
  reference: string | null;
}

/** Tells whose request this is, by its headers or else by its body. This proves nothing. */
export function recognise(request: HttpMessage): Recognition {
  const named = providerNamedBy(request.headers);
  const callback = new ReceivedCallback(request, { parseAnySize: named !== undefined });
  const provider = named ?? SENDERS.find(({ recognition }) => recognition.hasShape(callback));
  if (!provider) {
    return { provider, type: asType(`http.${request.method.toLowerCase()}`), reference: null };
  }
  const type = provider.recognition.type(callback) ?? 'unknown';
  return {
    provider,
    type: asType(provider === zerofee ? type : `${provider.name}.${type}`),
    reference: referenceIn(callback, provider),
  };
}

function providerNamedBy(headers: readonly Header[]): Provider | undefined {
  for (const [name] of headers) {
    const provider = PROVIDERS_BY_HEADER.get(name.toLowerCase());
    if (provider) return provider;
  }
  return undefined;
}

/** Keeps a sender's text to the characters that a pattern of `--events` can name. */
function asType(text: string): string {
  return text.slice(0, MAX_LABEL_LENGTH).replace(/[^\w.:/-]/g, '_');
}

function referenceIn(callback: ReceivedCallback, { recognition }: Provider): string | null {
  for (const path of recognition.referenceFields) {
    const text = callback.text(path);
    // The cut may leave half of a surrogate pair.
    if (text) return printable(text.slice(0, MAX_LABEL_LENGTH)).replace(/\p{Cs}/gu, '') || null;
  }
  return null;
}

/** Returns the JSON that the provider expects in the 200, if it expects any. */
export function acknowledgementFor({ provider, type }: Recognition): string | undefined {
  return provider?.acknowledgement?.(type.slice(provider.name.length + 1));
}

/** Returns the provider's scheme, or throws an InputError if the provider doesn't sign. */
export function signatureSchemeOf({ signature, title }: Provider): SignatureScheme {
  if (signature) return signature;
  throw new InputError(`${title} doesn't sign its callbacks, so there is no signature to use.`, {
    code: 'provider_does_not_sign',
    hint: `Anyone can send such a callback. Confirm each payment with ${title}'s API before you act on it.`,
  });
}

/** Returns the scheme that this request is signed by, for a provider that has more than one. */
export function schemeFor(
  provider: Provider | undefined,
  { headers }: Pick<HttpMessage, 'headers'>,
): SignatureScheme | undefined {
  const usual = provider?.signature;
  const isPresent = ({ header }: SignatureScheme): boolean =>
    headerValues(headers, header.toLowerCase()).length > 0;
  return usual?.alternative && !isPresent(usual) && isPresent(usual.alternative)
    ? usual.alternative
    : usual;
}

/** Throws an InputError for a provider that doesn't sign, or a key that can verify nothing. */
export function checkVerificationKey(provider: Provider, key: string): void {
  const scheme = signatureSchemeOf(provider);
  if (key.trim() === '') {
    const what = scheme.usesKeyPair ? 'public key' : 'secret';
    throw new InputError(`The ${what} for ${provider.title} is empty.`, { code: 'invalid_secret' });
  }
  scheme.checkKey?.(key);
}

/**
 * Tells whether the key's owner signed this request shortly before `receivedAt`, in milliseconds.
 * The key is the shared secret or, for pawaPay, a public key as PEM.
 */
export function isAuthentic(
  provider: Provider,
  request: HttpMessage,
  key: string,
  receivedAt: number,
): boolean {
  // With an empty secret, anyone could sign.
  if (!provider.signature || key === '' || isSignatureStale(provider, request, receivedAt))
    return false;
  // A key that is refused here is one that checkVerificationKey reports.
  return unlessInvalid(() => schemeFor(provider, request)?.matches(request, key)) ?? false;
}

/**
 * Returns all of the request's headers, with a signature that is made now in place of any old one.
 * The key is the shared secret or, for pawaPay, a private key as PEM.
 */
export function signAgain(
  provider: Provider,
  request: HttpMessage,
  signingKey: string,
  signatureFormat: SignatureFormat = 'der',
): readonly Header[] {
  const signing = { secret: signingKey, signatureFormat, timestamp: unixTime() };
  return replaceHeaders(
    request.headers,
    schemeFor(provider, request)?.sign(request, signing) ?? [],
  );
}

/** Tells whether changing the Host header would break the request's signature. */
export function signatureCoversHost(provider: Provider, request: HttpMessage): boolean {
  return provider.signature?.coversHost?.(request) ?? false;
}

/** Tells whether a handler would refuse the signature for its time, at `now` in milliseconds. */
export function isSignatureStale(provider: Provider, request: HttpMessage, now: number): boolean {
  const times = schemeFor(provider, request)?.times?.(request);
  if (!times) return false;
  const seconds = Math.floor(now / 1000);
  const { signedAt, expiresAt = Infinity } = times;
  return !(Math.abs(seconds - signedAt) <= TOLERANCE_SECONDS && seconds <= expiresAt);
}
