// The ways of signing that several providers share.
import { createHmac } from 'node:crypto';
import type { HttpMessage } from '../../http/event.js';
import { headerValues } from '../../http/headers.js';
import { isSameSecret } from '../../platform/secrets.js';
import { InputError } from '../../platform/errors.js';
import type { SignatureScheme, SignatureTimes } from '../provider.js';
import { isSignatureOf, parseSignature, timestampedSignature } from './signature.js';

export const TIMESTAMPED_SYNTAX = 't=<seconds>,v1=<64 hex digits>';

/** Returns nothing for a repeated header, since a handler might read another value than we did. */
export function onlyHeader({ headers }: HttpMessage, name: string): string | undefined {
  const values = headerValues(headers, name.toLowerCase());
  return values.length === 1 ? values[0] : undefined;
}

/** The header holds the HMAC of the body, after an optional prefix. */
export function bodyHmac(
  header: string,
  algorithm: string,
  prefix = '',
  encoding: 'hex' | 'base64' = 'hex',
): SignatureScheme {
  const signatureOf = (body: Buffer, secret: string): string =>
    prefix + createHmac(algorithm, secret).update(body).digest(encoding);
  return {
    header,
    syntax: `${prefix}<${encoding} digits>`,
    covers: 'bytes',
    sign: ({ body }, { secret }) => [[header, signatureOf(body, secret)]],
    matches: (request, secret) =>
      isSameSecret(onlyHeader(request, header), signatureOf(request.body, secret)),
  };
}

/** The header is `t=<seconds>,v1=<hex>`, an HMAC-SHA256 of the time, `separator` and the body. */
export function timestampedHmac(header: string, separator: string): SignatureScheme {
  return {
    header,
    syntax: TIMESTAMPED_SYNTAX,
    covers: 'bytes',
    sign: ({ body }, { secret, timestamp }) => [
      [header, timestampedSignature(body, secret, timestamp, separator)],
    ],
    matches(request, secret) {
      const parts = parseSignature(onlyHeader(request, header) ?? '');
      return parts !== undefined && isSignatureOf(request.body, parts, secret, separator);
    },
    times: (request) => timesIn(request, header),
  };
}

/** Reads the time from a header of the form `t=<seconds>,v1=<hex>`. */
export function timesIn(request: HttpMessage, header: string): SignatureTimes | undefined {
  const parts = parseSignature(onlyHeader(request, header) ?? '');
  return parts && { signedAt: parts.timestamp };
}

/** The header holds the secret itself, so it says nothing about the body. */
export function secretInHeader(header: string): SignatureScheme {
  const checkKey = (secret: string): void => {
    if (/^[ -~]+$/.test(secret)) return;
    throw new InputError(`The secret is sent in the ${header} header, so it must be ASCII.`, {
      code: 'invalid_secret',
      hint: 'Give the same secret that you gave the provider.',
    });
  };
  return {
    header,
    syntax: '<the secret>',
    covers: 'nothing',
    sign(_, { secret }) {
      checkKey(secret);
      return [[header, secret]];
    },
    matches: (request, secret) => isSameSecret(onlyHeader(request, header), secret),
    checkKey,
  };
}
