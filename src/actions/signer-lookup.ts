// Gives each recorded event the signer that holds its own account's or provider's secret.
import type { ApiClient } from '../api/client.js';
import { cleanApiUrl, cleanKey } from '../config/credentials.js';
import { type Settings, profileNames, resolveSettings } from '../config/settings.js';
import { type WebhookEvent, isStandInCallback } from '../http/event.js';
import { headerValues } from '../http/headers.js';
import { KeySigner, type Signer, type SigningKeys } from '../listen/delivery/signer.js';
import type { Journal } from '../listen/journal/journal.js';
import { type EventRecord, accountKey, isLocalAccount } from '../listen/journal/types.js';
import { unlessInvalid } from '../platform/errors.js';
import type { JsonObject } from '../platform/json.js';
import { providerNamed } from '../providers/index.js';
import type { Provider } from '../providers/provider.js';
import { verifySignature } from '../providers/signing/signature.js';

export type SignerLookup = (record: EventRecord) => Promise<Signer>;

interface SignerSources {
  settings: Settings;
  config: JsonObject;
  /** The keys that were named for their providers, with --verify. */
  keys: SigningKeys;
  /** Gives a secret to try for a provider that `keys` lacks. */
  otherSecret: (provider: Provider) => string | undefined;
  /** Gives the secret that signs the sandbox's events. */
  signingSecret: () => Promise<string>;
  sandbox: () => Promise<ApiClient>;
}

export function signerLookup(journal: Journal, sources: SignerSources): SignerLookup {
  const { keys, otherSecret, signingSecret, sandbox } = sources;
  const accounts = new AccountSecrets(sources.settings, sources.config);
  return async ({ seq, source, sourceKey, provider: name, path }) => {
    if (isStandInCallback({ source, path })) {
      const { StandInSigner } = await import('../listen/delivery/stand-in-signer.js');
      return new StandInSigner(await sandbox(), new KeySigner({}));
    }
    if (source === 'account') {
      const accountSecret = isLocalAccount(sourceKey)
        ? await signingSecret()
        : accounts.secretFor(sourceKey, () => journal.readEvent(seq));
      return new KeySigner({ accountSecret });
    }
    const provider = providerNamed(name);
    if (!provider || keys.verificationKeys?.has(provider.name)) return new KeySigner(keys);
    // Trying a secret that was not named for this provider is safe: the signer verifies the request with it first.
    const secret = otherSecret(provider);
    if (secret === undefined) return new KeySigner(keys);
    return new KeySigner({ verificationKeys: new Map([[provider.name, secret]]) });
  };
}

/** Finds the webhook secret of the account that a recorded event came from. */
class AccountSecrets {
  /** The settings in use come first, and then each saved profile. */
  readonly #accounts: { key: string | undefined; secret: string | undefined }[];

  constructor(
    private readonly active: Settings,
    config: JsonObject,
  ) {
    const saved = profileNames(config).map((profile) => resolveSettings({ profile }, {}, config));
    this.#accounts = [active, ...saved].map((settings) => ({
      key: journalKeyOf(settings),
      secret: settings.webhookSecret?.value,
    }));
  }

  /** Returns nothing rather than another account's secret. The server's signature is then passed on. */
  secretFor(sourceKey: string, readEvent: () => WebhookEvent | undefined): string | undefined {
    const { webhookSecret, apiKey, savedKey } = this.active;
    if (webhookSecret?.source === 'flag') return webhookSecret.value;
    const fromVariable = webhookSecret?.source === 'environment' ? webhookSecret.value : undefined;
    const own = this.#accounts.find(({ key }) => key === sourceKey);
    if (own) return own.secret ?? fromVariable;
    // The account's key may have been replaced since. The server's signature can still show its secret.
    return (
      fromVariable ??
      this.#secretThatSigned(readEvent()) ??
      ((apiKey ?? savedKey) ? undefined : webhookSecret?.value)
    );
  }

  #secretThatSigned(event: WebhookEvent | undefined): string | undefined {
    if (!event) return undefined;
    const [signature] = headerValues(event.headers, 'x-zerofee-signature');
    return this.#accounts.find(({ secret = '' }) =>
      verifySignature({ payload: event.body, signature, secret, tolerance: 0 }),
    )?.secret;
  }
}

/** Returns nothing for settings that `listen` would refuse, since no event can belong to them. */
function journalKeyOf({ apiKey, apiUrl }: Settings): string | undefined {
  return (
    apiKey && unlessInvalid(() => accountKey(cleanKey(apiKey.value), cleanApiUrl(apiUrl.value)))
  );
}
