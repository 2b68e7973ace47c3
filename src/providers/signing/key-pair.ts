// Makes and reads the P-256 key pair that stands in for pawaPay's own.
import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import { readOrGenerate } from '../../config/local-secret.js';
import type { Header } from '../../http/headers.js';
import { type Target, splitPath } from '../../http/target.js';
import { InputError, ZeroFeeError, messageOf } from '../../platform/errors.js';
import type { Provider, SignatureFormat, SigningSetup } from '../provider.js';

export const KEY_ID = 'HTTP_EC_P256_KEY:1';
export const KEY_ALGORITHM = 'ecdsa-p256-sha256';

export function generatePrivateKey(): string {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
}

/**
 * Returns both keys as PEM, making them on first use. It throws if they can't be saved, since a
 * handler needs a lasting key.
 */
export async function readKeyPair(
  home: string | undefined,
): Promise<{ privateKey: string; publicKey: string }> {
  const unsaved = (problem: string, cause?: unknown): ZeroFeeError =>
    new ZeroFeeError(`The key pair can't be saved: ${problem}.`, {
      code: 'home_unwritable',
      hint: 'Set ZEROFEE_HOME to a folder that can be written.',
      cause,
    });
  if (home === undefined) throw unsaved('there is no home folder');
  const path = join(home, 'signing-key.json');
  const privateKey = await readOrGenerate(path, generatePrivateKey).catch((error: unknown) => {
    throw error instanceof ZeroFeeError ? error : unsaved(messageOf(error), error);
  });
  try {
    const publicKey = createPublicKey(privateKey).export({ type: 'spki', format: 'pem' });
    return { privateKey, publicKey: publicKey.toString() };
  } catch (error) {
    throw new InputError(`${path} holds no private key.`, {
      hint: 'Delete it, and a new one will be made.',
      cause: error,
    });
  }
}

export interface KeySources {
  /** The folder that holds the key pair which stands in for pawaPay's. */
  home: string | undefined;
  /** This is called only for a provider that signs with a secret, since it may create the local one. */
  secret: () => Promise<string>;
}

export interface SigningSources extends KeySources {
  target: Target;
  /** The user's headers as they will be sent, which is `Sender.userHeaders`. */
  headers?: readonly Header[];
  signatureFormat?: SignatureFormat;
}

export async function signingSetupFor(
  { signature }: Provider,
  sources: SigningSources,
): Promise<SigningSetup> {
  const { target, headers = [], signatureFormat = 'der', home } = sources;
  let secret = '';
  if (signature?.usesKeyPair) secret = (await readKeyPair(home)).privateKey;
  else if (signature) secret = await sources.secret();
  const authority = new URL(target.origin).host;
  return { secret, signatureFormat, authority, path: splitPath(target).path, userHeaders: headers };
}
