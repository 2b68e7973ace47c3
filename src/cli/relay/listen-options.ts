// Holds the flags and the messages of `listen --relay`.
import { Flags } from '@oclif/core';
import type { ChannelNotice } from '../../listen/sources/source.js';
import { parseChannelUrl } from '../../relay/channel.js';
import { AuthenticationError, InputError } from '../../platform/errors.js';
import { cleanPasted, count } from '../../platform/text.js';
import type { CommandContext } from '../context.js';
import { parsedFlag } from '../flags.js';
import type { Terminal } from '../terminal.js';

export const relayFlags = {
  relay: parsedFlag(parseChannelUrl)({
    helpValue: '<url>',
    helpGroup: 'RECEIVING',
    exclusive: ['receive', 'local', 'api-key', 'api-url'],
    summary: "Take any provider's callbacks from this channel of your team's relay.",
  }),
  token: Flags.string({
    helpGroup: 'RECEIVING',
    helpValue: '<token>',
    dependsOn: ['relay'],
    summary: "The channel's token. Also read from ZEROFEE_RELAY_TOKEN.",
  }),
};

export function readRelayToken(flag: string | undefined, { env }: CommandContext): string {
  const token = cleanPasted(flag ?? env.ZEROFEE_RELAY_TOKEN ?? '');
  if (token === '') {
    throw new AuthenticationError("--relay needs the channel's token.", {
      code: 'missing_token',
      hint: 'Set ZEROFEE_RELAY_TOKEN, or add --token. "zerofee relay channels add" printed it.',
    });
  }
  if (/^[!-~]{1,1000}$/.test(token)) return token;
  throw new InputError('The token holds spaces or other characters that no token has.', {
    code: 'invalid_token',
    hint: 'Copy it again. It starts with zfr_.',
  });
}

export function showChannelNotice(terminal: Terminal, notice: ChannelNotice): void {
  switch (notice.kind) {
    case 'relay_missed':
      return terminal.warn(
        `The relay removed ${count(notice.count, 'request')} before this listener fetched ${notice.count === 1 ? 'it' : 'them'}.`,
        'A channel keeps requests for its --retention. When it is full, it also drops those that another listener has fetched.',
      );
    case 'relay_behind':
      return terminal.warn(
        "The relay's store is behind this listener, as after a restored backup or a failover.",
        'Reading the channel again. Requests that are in the journal are not sent twice.',
      );
    case 'relay_reply_lost':
      return terminal.warn(
        "A handler's reply did not reach the relay, so its sender gets 504.",
        notice.reason,
      );
  }
}
