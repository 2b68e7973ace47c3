import { Flags, type Interfaces } from '@oclif/core';
import { TRANSPORTS } from '../../listen/feed/feed.js';
import { parsePatterns } from '../../listen/patterns.js';
import { parseHeader } from '../../webhooks/headers.js';
import type { SenderOptions } from '../../webhooks/sender.js';
import { parseTarget } from '../../webhooks/target.js';
import { durationFlag, parsedFlag, secret } from '../flags.js';

export const targetFlag = parsedFlag(parseTarget, '<url>');

/** One flag's patterns. They are wrapped because oclif flattens the arrays that a parser returns. */
export const patternsFlag = parsedFlag((text) => ({ patterns: parsePatterns(text) }), '<types>');

export function patternsIn(flag: { patterns: string[] }[] = []): string[] {
  return flag.flatMap(({ patterns }) => patterns);
}

export const events = patternsFlag({
  char: 'e',
  multiple: true,
  summary: 'Only these event types, such as "payment.*,checkout.completed".',
});

export const transport = Flags.option({
  options: TRANSPORTS,
  default: 'auto' as const,
  summary: 'How events arrive. auto is WebSocket, with polling when that fails.',
})();

/** How requests to a handler are made. */
export const sending = {
  header: parsedFlag(
    (text) => ({ header: parseHeader(text) }),
    '<name: value>',
  )({
    char: 'H',
    multiple: true,
    summary: 'Add a header to each request.',
  }),
  secret,
  'skip-verify': Flags.boolean({
    summary: "Accept the handler's certificate unchecked. Never applies to the API.",
  }),
  timeout: durationFlag({
    summary: 'How long a handler may take (default 30s). 0 waits for ever, for breakpoints.',
  }),
};

export function senderOptions(flags: Interfaces.InferredFlags<typeof sending>): SenderOptions {
  return {
    headers: flags.header?.map(({ header }) => header),
    skipVerify: flags['skip-verify'],
    timeoutMs: flags.timeout,
  };
}
