import type { Header } from '../../http/headers.js';
import { readKeyPair } from './key-pair.js';
import type { Provider, SignatureFormat, SigningSetup } from '../provider.js';
import { type Target, splitPath } from '../../http/target.js';

interface SigningSources {
  target: Target;
  /** The user's headers as they will be sent, which is `Sender.userHeaders`. */
  headers?: readonly Header[];
  signatureFormat?: SignatureFormat;
  home: string | undefined;
  /** Called only for a provider that needs it, since it may make the local secret. */
  secret: () => Promise<string>;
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
