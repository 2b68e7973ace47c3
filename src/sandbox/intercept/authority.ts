// The certificate authority of --intercept. Only its key is stored: the certificates are made at each
// start, since the list of hosts grows between releases.
import { createPrivateKey, createPublicKey, generateKeyPairSync, webcrypto } from 'node:crypto';
import { join } from 'node:path';
import * as x509 from '@peculiar/x509';
import { readOrGenerate } from '../../config/local-secret.js';
import { InputError, codeOf } from '../../platform/errors.js';
import { DAY_MS } from '../../platform/time.js';

const KEY_FILE = 'intercept-key.json';
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const AUTHORITY_NAME = 'CN=zerofee sandbox';
const NAME_CONSTRAINTS = '2.5.29.30';
const AUTHORITY_DAYS = 3650;
/** Apple's systems refuse a server's certificate that lasts much longer. */
const SERVER_DAYS = 365;

/** Each is in PEM. */
export interface Certificates {
  authority: string;
  /** The proxy's certificate, for every host, and its key. */
  cert: string;
  key: string;
}

export async function issueCertificates(
  home: string | undefined,
  hosts: readonly string[],
): Promise<Certificates> {
  const authorityKeys = await readAuthorityKeys(home);
  const key = generateKey();
  const { publicKey } = await importKeys(key);
  const issue = async (
    days: number,
    fields: { subject: string; publicKey: webcrypto.CryptoKey; extensions: x509.Extension[] },
  ): Promise<string> => {
    const certificate = await x509.X509CertificateGenerator.create({
      ...fields,
      issuer: AUTHORITY_NAME,
      // A container's clock may be behind.
      notBefore: new Date(Date.now() - 7 * DAY_MS),
      notAfter: new Date(Date.now() + days * DAY_MS),
      signingAlgorithm: ALGORITHM,
      signingKey: authorityKeys.privateKey,
      extensions: [
        ...fields.extensions,
        new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
        await x509.SubjectKeyIdentifierExtension.create(fields.publicKey),
        await x509.AuthorityKeyIdentifierExtension.create(authorityKeys.publicKey),
      ],
    });
    return `${certificate.toString('pem')}\n`;
  };

  const authority = await issue(AUTHORITY_DAYS, {
    subject: AUTHORITY_NAME,
    publicKey: authorityKeys.publicKey,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      new x509.Extension(NAME_CONSTRAINTS, true, nameConstraints(hosts)),
    ],
  });
  const cert = await issue(SERVER_DAYS, {
    subject: 'CN=zerofee stand-ins',
    publicKey,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.SubjectAlternativeNameExtension(hosts.map((value) => ({ type: 'dns', value }))),
    ],
  });
  return { authority, cert, key };
}

/** With no home that can be written, the key lasts for this run, which is all that a command needs. */
async function readAuthorityKeys(home: string | undefined): Promise<webcrypto.CryptoKeyPair> {
  if (home === undefined) return importKeys(generateKey());
  const path = join(home, KEY_FILE);
  const key = await readOrGenerate(path, generateKey).catch((error: unknown) => {
    if (/^E[A-Z]+$/.test(codeOf(error) ?? '')) return generateKey();
    throw error;
  });
  return importKeys(key).catch((cause: unknown) => {
    throw new InputError(`${path} holds no usable key.`, {
      hint: 'Delete it, and a new one will be made.',
      cause,
    });
  });
}

function generateKey(): string {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: ALGORITHM.namedCurve });
  return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
}

async function importKeys(pem: string): Promise<webcrypto.CryptoKeyPair> {
  const { subtle } = webcrypto;
  const pkcs8 = createPrivateKey(pem).export({ type: 'pkcs8', format: 'der' });
  const spki = createPublicKey(pem).export({ type: 'spki', format: 'der' });
  return {
    privateKey: await subtle.importKey('pkcs8', pkcs8, ALGORITHM, false, ['sign']),
    publicKey: await subtle.importKey('spki', spki, ALGORITHM, true, ['verify']),
  };
}

/** Permits these hosts and excludes every IP address (RFC 5280, 4.2.1.10). The library has no class for it. */
function nameConstraints(hosts: readonly string[]): Uint8Array<ArrayBuffer> {
  const tags = { sequence: 0x30, permitted: 0xa0, excluded: 0xa1, host: 0x82, address: 0x87 };
  const subtree = (tag: number, name: Buffer): Buffer => der(tags.sequence, [der(tag, [name])]);
  const permitted = hosts.map((host) => subtree(tags.host, Buffer.from(host)));
  // These are an address and a mask of zeros, for IPv4 and for IPv6.
  const excluded = [8, 32].map((size) => subtree(tags.address, Buffer.alloc(size)));
  const lists = [der(tags.permitted, permitted), der(tags.excluded, excluded)];
  return new Uint8Array(der(tags.sequence, lists));
}

function der(tag: number, parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const { length } = content;
  const long = length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...(length < 0x80 ? [length] : long)]), content]);
}
