import { Flags, type Interfaces } from '@oclif/core';
import { parseHeader } from '../http/headers.js';
import type { SenderOptions } from '../http/sender.js';
import { parseTarget } from '../http/target.js';
import { durationFlag, parsedFlag, reveal, secret } from './flags.js';

export const targetFlag = parsedFlag(parseTarget, '<url>');

/** Each header is wrapped in an object, because oclif's types mistake a list of pairs for one pair. */
export const headerFlag = parsedFlag((text) => ({ header: parseHeader(text) }), '<name: value>');

export const sendingFlags = {
  header: headerFlag({
    char: 'H',
    multiple: true,
    summary: 'Add a header to each request.',
  }),
  secret,
  reveal,
  'skip-verify': Flags.boolean({
    summary: "Don't verify the handler's HTTPS certificate. The API's is always verified.",
  }),
  timeout: durationFlag({
    summary: 'How long to wait for the handler: 30s by default. 0 is no limit, for debugging.',
  }),
};

export function senderOptions(flags: Interfaces.InferredFlags<typeof sendingFlags>): SenderOptions {
  return {
    headers: flags.header?.map(({ header }) => header),
    skipVerify: flags['skip-verify'],
    timeoutMs: flags.timeout,
  };
}
