// Signs or verifies one saved request, for `webhooks sign` and `webhooks verify`.
import type { HttpMessage } from '../http/event.js';
import { type Header, headerValues, replaceHeaders } from '../http/headers.js';
import { type Target, splitPath } from '../http/target.js';
import { InputError, UsageError } from '../platform/errors.js';
import { checkVerificationKey, schemeFor, signatureSchemeOf } from '../providers/incoming.js';
import type { Provider, SignatureFormat } from '../providers/provider.js';
import { type VerificationFailure, diagnoseSignature } from '../providers/signing/diagnosis.js';
import { readKeyPair, type KeySources } from '../providers/signing/key-pair.js';

interface SavedRequest extends KeySources {
  provider: Provider;
  body: Buffer;
  headers?: readonly Header[];
  /** Only pawaPay's signature needs the URL and the method. */
  url?: Target;
  method?: string;
}

interface SignRequestOptions extends SavedRequest {
  /** Seconds since 1970. */
  timestamp: number;
  signatureFormat?: SignatureFormat;
}

/** Returns the signature, and every header that a handler needs to verify it. */
export async function signRequest(
  options: SignRequestOptions,
): Promise<{ signature: string; headers: Header[] }> {
  const { provider, timestamp, signatureFormat = 'der' } = options;
  const scheme =
    schemeFor(provider, { headers: options.headers ?? [] }) ?? signatureSchemeOf(provider);
  if (scheme.covers === 'nothing') {
    throw new InputError(`${provider.title} signs nothing: it sends the secret itself.`, {
      code: 'provider_does_not_sign',
      hint: `Put the secret in the ${scheme.header} header.`,
    });
  }
  const request = requestOf(options);
  const secret = scheme.usesKeyPair
    ? (await readKeyPair(options.home)).privateKey
    : await options.secret();
  const headers = scheme.sign(request, { secret, signatureFormat, timestamp });
  const [signature = ''] = headerValues(headers, scheme.header.toLowerCase());
  return { signature, headers };
}

interface VerifyRequestOptions extends SavedRequest {
  /** The value of the provider's signature header, unless it is among `headers`. */
  signature?: string;
  /** pawaPay's public key as PEM. By default, the one in `home` is used. */
  publicKey?: string;
  /** In seconds, and 0 for any age. */
  tolerance?: number;
}

/** Returns why the signature doesn't verify, or nothing if it does. */
export async function verifyRequest(
  options: VerifyRequestOptions,
): Promise<VerificationFailure | undefined> {
  const { provider, signature, tolerance, headers = [] } = options;
  const scheme = schemeFor(provider, { headers }) ?? signatureSchemeOf(provider);
  const request = requestOf(options);
  if (signature !== undefined) {
    // The header's name often comes along when it is copied from a log.
    const name = new RegExp(`^\\s*([\\w-]+-signature|${scheme.header}):`, 'i');
    const value = signature.replace(name, '').trim();
    request.headers = replaceHeaders(request.headers, [[scheme.header, value]]);
  }
  const missing = [scheme.header, ...(scheme.otherHeaders ?? [])].filter(
    (name) => headerValues(request.headers, name.toLowerCase()).length === 0,
  );
  if (missing.length > 0) {
    const flags = missing.map((name) =>
      name === scheme.header ? '--signature <value>' : `-H "${name}: <value>"`,
    );
    throw new UsageError(
      `Verifying ${provider.title}'s request needs its ${missing.join(', ')}.`,
      `Add ${flags.join(' ')}.`,
    );
  }
  const key = scheme.usesKeyPair
    ? (options.publicKey ?? (await readKeyPair(options.home)).publicKey)
    : await options.secret();
  checkVerificationKey(provider, key);
  return diagnoseSignature({ scheme, request, key, tolerance });
}

function requestOf({ provider, body, headers = [], url, method }: SavedRequest): HttpMessage {
  if (provider.signature?.coversHost && !url) {
    throw new UsageError(
      `${provider.title}'s signature covers the request's host and path.`,
      'Name them with --url, as in --url localhost:3000/webhooks.',
    );
  }
  const usual: Header[] = [['Content-Type', provider.format.contentType]];
  if (url) usual.push(['Host', new URL(url.origin).host]);
  const { path = '/', query = '' } = url ? splitPath(url) : {};
  // An HttpMessage holds each byte of a header as one Latin-1 character.
  const given = headers.map(([name, value]): Header => [
    name,
    Buffer.from(value).toString('latin1'),
  ]);
  return { method: method ?? 'POST', path, query, headers: replaceHeaders(usual, given), body };
}
