import { Sender, type SenderOptions } from '../http/sender.js';
import type { Target } from '../http/target.js';
import type { Provider, SignatureFormat, SigningSetup } from '../providers/provider.js';
import { signingSetupFor } from '../providers/signing/key-pair.js';

/** Says which handler to call, and as which provider. `trigger` and `check` both take these. */
export interface HandlerOptions extends SenderOptions {
  provider: Provider;
  target: Target;
  signatureFormat?: SignatureFormat;
  /** The folder that holds the key pair which stands in for pawaPay's. */
  home: string | undefined;
  /** This is called only for a provider that signs with a secret, since it may create the local one. */
  secret: () => Promise<string>;
  signal?: AbortSignal;
}

/** Nothing is connected before the first request. The caller closes the sender. */
export async function connectToHandler(
  options: HandlerOptions,
): Promise<{ sender: Sender; signing: SigningSetup }> {
  const sender = new Sender(options.target, options);
  const signing = await signingSetupFor(options.provider, {
    ...options,
    headers: sender.userHeaders,
  });
  return { sender, signing };
}
