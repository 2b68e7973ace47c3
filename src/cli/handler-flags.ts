// Flags of the commands that send straight to a handler.
import { Flags } from '@oclif/core';
import { isLoopback } from '../platform/hosts.js';
import { parseHeader } from '../webhooks/headers.js';
import { PROVIDERS, findProvider } from '../webhooks/providers/index.js';
import { SIGNATURE_FORMATS } from '../webhooks/providers/provider.js';
import { type Target, parseTarget } from '../webhooks/target.js';
import { parsedFlag, secret, yes } from './flags.js';

export const targetFlag = parsedFlag(parseTarget, '<url>');

export const handlerFlags = {
  provider: parsedFlag(
    findProvider,
    '<name>',
  )({
    summary: `Whose format to use: ${PROVIDERS.map(({ name }) => name).join(', ')}. The first is the default.`,
  }),
  secret,
  'signature-format': Flags.option({ options: SIGNATURE_FORMATS })({
    summary:
      "How pawaPay's signature is written: der as in its docs (the default), or raw as in RFC 9421.",
  }),
  header: parsedFlag(
    parseHeader,
    '"<name>: <value>"',
  )({ char: 'H', multiple: true, summary: 'A header to add to each request.' }),
  'skip-verify': Flags.boolean({ summary: "Accept the handler's certificate, whoever signed it." }),
  yes,
};

export function isOnThisMachine(target: Target): boolean {
  return isLoopback(new URL(target.origin).hostname);
}
