import { type SignerLookup, signerLookup } from '../../actions/signer-lookup.js';
import { readConfig } from '../../config/config-file.js';
import type { Journal } from '../../listen/journal/journal.js';
import type { Provider } from '../../providers/provider.js';
import type { CommandServices } from '../listen/forwarding-command.js';
import { type VerifyingFlags, readSigningKeys, secretInVariable } from '../listen/verifying.js';

/** Gathers the secrets in flags, variables and settings that may sign a resent event. */
export async function resendSigners(
  journal: Journal,
  flags: VerifyingFlags & { secret?: string },
  { context, home, signingSecret, settings, connectToSandbox }: CommandServices,
): Promise<SignerLookup> {
  const generalSecret = ({ name }: Provider): string | undefined =>
    name === 'zerofee' ? settings.webhookSecret?.value : flags.secret;
  return signerLookup(journal, {
    settings,
    signingSecret,
    config: await readConfig(home),
    keys: await readSigningKeys(flags, context, home, generalSecret),
    sandbox: async () => (await connectToSandbox()).client,
    otherSecret(provider) {
      const secret = generalSecret(provider) ?? secretInVariable(provider, context);
      context.terminal.conceal(secret);
      return secret;
    },
  });
}
