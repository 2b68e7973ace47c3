// The flags that say how received requests are verified and signed, for `listen` and `events resend`.
import { resolve } from 'node:path';
import { Flags, type Interfaces } from '@oclif/core';
import type { SigningKeys } from '../../listen/delivery/signer.js';
import { InputError, UsageError } from '../../platform/errors.js';
import { readTextFile } from '../../platform/files.js';
import { cleanPasted } from '../../platform/text.js';
import { checkVerificationKey, signatureSchemeOf } from '../../providers/incoming.js';
import { PROVIDERS, findProvider } from '../../providers/index.js';
import { type Provider, SIGNATURE_FORMATS } from '../../providers/provider.js';
import type { CommandContext } from '../context.js';
import { parsedFlag } from '../flags.js';

interface ProviderKey {
  provider: Provider;
  /** The secret or, for a provider with a key pair, the public key's file. */
  value: string | undefined;
}

const helpGroup = 'RECEIVING';

export const verifyingFlags = {
  verify: parsedFlag(parseProviderKey)({
    helpValue: '<provider>[=<secret>]',
    helpGroup,
    multiple: true,
    summary:
      "Verify this provider's signatures, and sign valid requests again for each attempt. The secret is also read from ZEROFEE_<PROVIDER>_SECRET.",
  }),
  resign: Flags.boolean({
    helpGroup,
    summary: 'Sign verified pawaPay requests with the key from "webhooks public-key".',
  }),
  'signature-format': Flags.option({ options: SIGNATURE_FORMATS })({
    helpGroup,
    summary: 'How --resign writes a signature: der (the default) or raw.',
  }),
  'keep-host': Flags.boolean({
    helpGroup,
    summary: "Forward the sender's Host header, in place of the target's.",
  }),
};

export type VerifyingFlags = Partial<Interfaces.InferredFlags<typeof verifyingFlags>>;

function parseProviderKey(typed: string): ProviderKey {
  const [name = '', ...rest] = cleanPasted(typed).split('=');
  // What is not a provider's name may be a secret, so only a plain word is repeated in an error.
  if (!/^[a-z0]{1,16}(-v\d)?$/i.test(name.trim())) {
    throw new InputError("The value must start with a provider's name.", {
      hint: `Write it as --verify stripe=<secret>. These sign: ${PROVIDERS.flatMap(({ name, signature, versionOf }) => (signature && !versionOf ? name : [])).join(', ')}.`,
    });
  }
  const named = findProvider(name);
  const provider = named.versionOf ?? named;
  signatureSchemeOf(provider);
  return { provider, value: rest.length > 0 ? cleanPasted(rest.join('=')) : undefined };
}

function variableFor({ name }: Provider): string {
  return `ZEROFEE_${name.toUpperCase()}_SECRET`;
}

/** `fallback` gives the secret for a provider that has none in its flag or its variable. */
export async function readSigningKeys(
  flags: VerifyingFlags,
  context: CommandContext,
  home: string | undefined,
  fallback: (provider: Provider) => string | undefined,
): Promise<SigningKeys & { verificationKeys: Map<string, string> }> {
  const verificationKeys = new Map<string, string>();
  for (const { provider, value } of flags.verify ?? []) {
    if (verificationKeys.has(provider.name))
      throw new UsageError(`--verify names ${provider.title} twice.`);
    const given = value ?? secretInVariable(provider, context) ?? fallback(provider);
    verificationKeys.set(provider.name, await readProviderKey(provider, given, context));
  }
  if (!flags.resign) return { verificationKeys };
  if (!flags.verify?.some(({ provider }) => provider.signature?.usesKeyPair)) {
    throw new UsageError(
      '--resign signs only pawaPay requests that were verified.',
      "Add --verify pawapay=<the file with pawaPay's public key>. Other providers need no --resign.",
    );
  }
  const { readKeyPair } = await import('../../providers/signing/key-pair.js');
  const { privateKey } = await readKeyPair(home);
  return {
    verificationKeys,
    localKeyPair: { privateKey, signatureFormat: flags['signature-format'] },
  };
}

export function secretInVariable(provider: Provider, { env }: CommandContext): string | undefined {
  return cleanPasted(env[variableFor(provider)] ?? '') || undefined;
}

async function readProviderKey(
  provider: Provider,
  value: string | undefined,
  { cwd }: CommandContext,
): Promise<string> {
  const isPublic = provider.signature?.usesKeyPair === true;
  if (value === undefined) {
    const what = isPublic ? 'public key file' : 'secret';
    throw new InputError(`--verify ${provider.name} has no ${what}.`, {
      code: 'invalid_secret',
      hint: `Set ${variableFor(provider)}, or write --verify ${provider.name}=<${what}>.`,
    });
  }
  const isFile = isPublic && value !== '' && !value.startsWith('-----BEGIN');
  const key = isFile ? await readTextFile(resolve(cwd, value)) : value;
  checkVerificationKey(provider, key);
  return key;
}
