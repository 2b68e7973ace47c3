import { Flags } from '@oclif/core';
import { parsePatterns } from '../../http/event.js';
import { TRANSPORTS } from '../../listen/sources/source.js';
import { parsedFlag } from '../flags.js';

export const patternsFlag = parsedFlag(parsePatterns, '<types>');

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
