// HTTP Message Signatures (RFC 9421), as far as pawaPay uses them: one ECDSA P-256 signature.
import {
  type KeyObject,
  createHash,
  createPrivateKey,
  createPublicKey,
  sign,
  verify,
} from 'node:crypto';
import type { HttpMessage } from '../../http/event.js';
import { type Header, headerValues, replaceHeaders } from '../../http/headers.js';
import { InputError } from '../../platform/errors.js';
import type { SignatureScheme, SigningInput } from '../provider.js';
import { KEY_ALGORITHM, KEY_ID } from './key-pair.js';
import { onlyHeader } from './schemes.js';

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

const SIGNATURE_INPUT = /^([a-z*][\w.*-]*)=(\(([^()]*)\)((?:;[a-z]+=(?:\d{1,15}|"[^"\\]*"))*))$/;
const PARAMETER = /;([a-z]+)=(\d+|"[^"]*")/g;
const SIGNATURE = /^([a-z*][\w.*-]*)=:([A-Za-z\d+/]+={0,2}):$/;
const DIGEST = /^\s*sha-(256|512)=:([^:]*):\s*$/;

interface SignatureInput {
  label: string;
  components: string[];
  parameters: Map<string, string>;
  /** The components and parameters as they were written, which is how they are signed. */
  text: string;
}

export const messageSignature: SignatureScheme = {
  header: 'Signature',
  syntax: `${LABEL}=:<base64>:, with the whole of Signature-Input`,
  covers: 'bytes',
  otherHeaders: ['Signature-Input', 'Signature-Date', 'Content-Digest'],
  usesKeyPair: true,
  sign: signRequest,
  matches,
  times(request) {
    const parameters = signatureInputOf(request)?.parameters;
    const [created, expires] = [parameters?.get('created'), parameters?.get('expires')];
    if (created === undefined) return undefined;
    return { signedAt: Number(created), expiresAt: expires ? Number(expires) : undefined };
  },
  coversHost: ({ headers }) =>
    headerValues(headers, 'signature-input').some((input) =>
      /"(@authority|@target-uri|host)"/.test(input),
    ),
  checkKey: (pem) => void publicKeyOf(pem),
};

function signRequest(request: HttpMessage, signing: SigningInput): Header[] {
  const { secret, signatureFormat, timestamp } = signing;
  const covered: Header[] = [
    ['Content-Digest', `sha-512=:${digestOf(request.body, '512')}:`],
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
  const input = signatureInputOf(request);
  const [, label, encoded = ''] = SIGNATURE.exec(onlyHeader(request, 'signature') ?? '') ?? [];
  if (!input || label !== input.label || !coversEnough(request, input)) return false;
  if (!hasRightDigest(request)) return false;
  const base = signatureBase(request, input.components, input.text);
  const signature = Buffer.from(encoded, 'base64');
  const dsaEncoding = signature.length === RAW_SIGNATURE_BYTES ? 'ieee-p1363' : 'der';
  return verify('sha256', base, { key: publicKeyOf(pem), dsaEncoding }, signature);
}

/** A verified request may be signed again, so the signature must cover all that ours would. */
function coversEnough(request: HttpMessage, { components, parameters }: SignatureInput): boolean {
  // A fresh signature has a date of its own.
  const optional = ['signature-date'];
  if (valueOf(request, 'content-type') === undefined) optional.push('content-type');
  const required = COMPONENTS.filter((name) => !optional.includes(name));
  return (
    required.every((name) => components.includes(name)) &&
    components.every((name) => valueOf(request, name) !== undefined) &&
    /^\d+$/.test(parameters.get('created') ?? '') &&
    /^\d+$/.test(parameters.get('expires') ?? '0') &&
    [undefined, `"${KEY_ALGORITHM}"`].includes(parameters.get('alg'))
  );
}

/** The signature covers only the Content-Digest header, so that header must match the body. */
export function hasRightDigest(request: HttpMessage): boolean {
  const digests = new Map<string, string>();
  for (const entry of onlyHeader(request, 'content-digest')?.split(',') ?? []) {
    const [, bits, digest = ''] = DIGEST.exec(entry) ?? [];
    if (bits !== undefined) digests.set(bits, digest);
  }
  return (
    digests.size > 0 &&
    [...digests].every(([bits, digest]) => digest === digestOf(request.body, bits))
  );
}

function digestOf(body: Buffer, bits: string): string {
  return createHash(`sha${bits}`).update(body).digest('base64');
}

function signatureInputOf(request: HttpMessage): SignatureInput | undefined {
  const found = SIGNATURE_INPUT.exec(onlyHeader(request, 'signature-input') ?? '');
  if (!found) return undefined;
  const [, label = '', text = '', list = '', rest = ''] = found;
  const components = list.split(' ').map((item) => /^"(@?[a-z\d-]+)"$/.exec(item)?.[1] ?? '');
  if (components.includes('') || new Set(components).size < components.length) return undefined;
  const pairs = [...rest.matchAll(PARAMETER)];
  const parameters = new Map(pairs.map(([, name = '', value = '']) => [name, value]));
  return { label, components, parameters, text };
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
