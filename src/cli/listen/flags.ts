import { Flags } from '@oclif/core';
import { TRANSPORTS } from '../../listen/sources/source.js';
import { parsePatterns } from '../../http/event.js';
import { parsedFlag } from '../flags.js';

/** The patterns are wrapped in an object, because oclif's types mistake a list of lists for one list. */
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
