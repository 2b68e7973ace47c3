// HTTP Message Signatures (RFC 9421), as far as pawaPay uses them: one ECDSA P-256 signature.
import {
  type KeyObject,
  createHash,
  createPrivateKey,
  createPublicKey,
  sign,
  verify,
} from 'node:crypto';
import {
  type Dictionary,
  type InnerList,
  isInnerList,
  parseDictionary,
  serializeInnerList,
} from 'structured-headers';
import type { HttpMessage } from '../../http/event.js';
import { type Header, headerValues, replaceHeaders } from '../../http/headers.js';
import { InputError } from '../../platform/errors.js';
import type { SignatureScheme, SignatureTimes, SigningInput } from '../provider.js';
import { KEY_ALGORITHM, KEY_ID } from '../signing/key-pair.js';
import { onlyHeader } from '../signing/schemes.js';

const LABEL = 'sig-pp';
const VALID_SECONDS = 60;
const RAW_SIGNATURE_BYTES = 64;
const COMPONENTS = [
  '@method',
  '@authority',
  '@path',
  'signature-date',
  'content-digest',
  'content-type',
];

const DIGESTS = new Map([
  ['sha-256', 'sha256'],
  ['sha-512', 'sha512'],
]);

export const messageSignature: SignatureScheme = {
  header: 'Signature',
  syntax: `${LABEL}=:<base64>:, with the whole of Signature-Input`,
  covers: 'bytes',
  otherHeaders: ['Signature-Input', 'Signature-Date', 'Content-Digest'],
  usesKeyPair: true,
  sign: signRequest,
  matches,
  hasRightDigest,
  times: (request) => timesOf(signatureInputOf(request)?.input),
  coversHost: ({ headers }) =>
    headerValues(headers, 'signature-input').some((input) =>
      /"(@authority|@target-uri|host)"/.test(input),
    ),
  checkKey: (pem) => void publicKeyOf(pem),
};

function signRequest(request: HttpMessage, signing: SigningInput): Header[] {
  const { secret, signatureFormat, timestamp } = signing;
  const covered: Header[] = [
    ['Content-Digest', `sha-512=:${digestOf(request.body, 'sha512').toString('base64')}:`],
    ['Signature-Date', new Date(timestamp * 1000).toISOString()],
  ];
  const whole = { ...request, headers: replaceHeaders(request.headers, covered) };
  const components = COMPONENTS.filter((name) => valueOf(whole, name) !== undefined);
  const text = [
    `(${components.map((name) => `"${name}"`).join(' ')})`,
    `alg="${KEY_ALGORITHM}"`,
    `keyid="${KEY_ID}"`,
    `created=${timestamp}`,
    `expires=${timestamp + VALID_SECONDS}`,
  ].join(';');
  const signature = sign('sha256', signatureBase(whole, components, text), {
    key: privateKeyOf(secret),
    dsaEncoding: signatureFormat === 'der' ? 'der' : 'ieee-p1363',
  });
  return [
    ...covered,
    ['Signature-Input', `${LABEL}=${text}`],
    ['Signature', `${LABEL}=:${signature.toString('base64')}:`],
  ];
}

function matches(request: HttpMessage, pem: string): boolean {
  const { label = '', input } = signatureInputOf(request) ?? {};
  const bytes: unknown = dictionaryIn(request, 'signature').get(label)?.[0];
  if (!input || !(bytes instanceof ArrayBuffer)) return false;
  // A component with parameters is one that we can't derive, so it gets no name.
  const components = input[0].map(([name, { size }]) =>
    typeof name === 'string' && !size ? name : '',
  );
  const isEcdsa = (input[1].get('alg') ?? KEY_ALGORITHM) === KEY_ALGORITHM;
  if (!isEcdsa || !timesOf(input) || !coversEnough(request, components)) return false;
  if (!hasRightDigest(request)) return false;
  const base = signatureBase(request, components, serializeInnerList(input));
  const dsaEncoding = bytes.byteLength === RAW_SIGNATURE_BYTES ? 'ieee-p1363' : 'der';
  return verify('sha256', base, { key: publicKeyOf(pem), dsaEncoding }, Buffer.from(bytes));
}

/** A verified request may be signed again, so the signature must cover all that ours would. */
function coversEnough(request: HttpMessage, components: string[]): boolean {
  // A fresh signature has a date of its own.
  const optional = ['signature-date'];
  if (valueOf(request, 'content-type') === undefined) optional.push('content-type');
  return (
    COMPONENTS.every((name) => components.includes(name) || optional.includes(name)) &&
    components.every((name) => valueOf(request, name) !== undefined) &&
    new Set(components).size === components.length
  );
}

/** The signature covers only the Content-Digest header, so that header must match the body. */
function hasRightDigest(request: HttpMessage): boolean {
  const verdicts = [...dictionaryIn(request, 'content-digest')].flatMap(([name, [bytes]]) => {
    const algorithm = DIGESTS.get(name);
    if (algorithm === undefined) return [];
    return (
      bytes instanceof ArrayBuffer && digestOf(request.body, algorithm).equals(Buffer.from(bytes))
    );
  });
  return verdicts.length > 0 && verdicts.every(Boolean);
}

function digestOf(body: Buffer, algorithm: string): Buffer {
  return createHash(algorithm).update(body).digest();
}

/** A malformed header counts as an empty one, which verifies nothing. */
function dictionaryIn(request: HttpMessage, header: string): Dictionary {
  try {
    return parseDictionary(onlyHeader(request, header) ?? '');
  } catch {
    return new Map();
  }
}

/** Returns nothing for several signatures, since a handler might read another one than we did. */
function signatureInputOf(request: HttpMessage): { label: string; input: InnerList } | undefined {
  const [[label, input] = [], other] = dictionaryIn(request, 'signature-input');
  return label && input && !other && isInnerList(input) ? { label, input } : undefined;
}

function timesOf(input: InnerList | undefined): SignatureTimes | undefined {
  const signedAt: unknown = input?.[1].get('created');
  const expiresAt: unknown = input?.[1].get('expires');
  const hasTimes =
    typeof signedAt === 'number' && (expiresAt === undefined || typeof expiresAt === 'number');
  return hasTimes ? { signedAt, expiresAt } : undefined;
}

function signatureBase(request: HttpMessage, components: string[], parameters: string): Buffer {
  const lines = components.map((name) => `"${name}": ${valueOf(request, name) ?? ''}\n`);
  return Buffer.from(`${lines.join('')}"@signature-params": ${parameters}`, 'latin1');
}

function valueOf(request: HttpMessage, component: string): string | undefined {
  switch (component) {
    case '@method':
      return request.method;
    case '@authority':
      return onlyHeader(request, 'host')
        ?.toLowerCase()
        .replace(/:(80|443)$/, '');
    case '@path':
      return request.path || '/';
    case '@query':
      return request.query || '?';
    default: {
      const values = headerValues(request.headers, component);
      return values.length === 0 ? undefined : values.map((value) => value.trim()).join(', ');
    }
  }
}

const privateKeyOf = keyReader(createPrivateKey, 'private');
const publicKeyOf = keyReader(createPublicKey, 'public');

/** The reader keeps its last key, because parsing a PEM takes longer than using it. */
function keyReader(parse: (pem: string) => KeyObject, half: string): (pem: string) => KeyObject {
  let last: { pem: string; key: KeyObject } | undefined;
  const refuse = (cause?: unknown): InputError =>
    new InputError(`pawaPay's signature needs a P-256 ${half} key in PEM form.`, {
      code: 'invalid_key',
      hint: 'pawaPay serves its public key at /v2/public-key/http: save the "key" field in a file. For test callbacks, save what "zerofee webhooks public-key" prints.',
      cause,
    });
  return (pem) => {
    if (last?.pem === pem) return last.key;
    let key: KeyObject;
    try {
      key = parse(pem);
    } catch (error) {
      throw refuse(error);
    }
    if (key.asymmetricKeyDetails?.namedCurve !== 'prime256v1') throw refuse();
    last = { pem, key };
    return key;
  };
}
