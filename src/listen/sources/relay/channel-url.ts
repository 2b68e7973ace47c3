import { isUnencrypted } from '../../../config/credentials.js';
import { InputError } from '../../../platform/errors.js';
import { parseHttpUrl } from '../../../platform/hosts.js';
import { cleanPasted } from '../../../platform/text.js';

export interface ChannelUrl {
  href: string;
  /** Names the channel in the journal. It stays the same when the relay moves to another address. */
  identity: string;
}

/** A path below the channel's URL, as a provider was given it, is dropped. */
export function parseChannelUrl(typed: string): ChannelUrl {
  const url = parseHttpUrl(cleanPasted(typed));
  const [prefix, urlKey] = /^.*?\/in\/([\da-f]{32})(?=\/|$)/i.exec(url?.pathname ?? '') ?? [];
  if (!url || url.username || url.password || (prefix === undefined && url.pathname !== '/')) {
    // The text is not shown: it may be a token that was given to the wrong flag.
    throw new InputError("That is not a channel's URL.", {
      code: 'invalid_relay_url',
      hint: 'Copy it from "zerofee relay channels list". It looks like https://relay.example.com/in/<32 hex digits>.',
    });
  }
  if (isUnencrypted(url.href)) {
    throw new InputError(`A token is never sent over plain HTTP to ${url.host}.`, {
      code: 'insecure_relay_url',
      hint: 'Serve the relay over HTTPS, or reach it through an SSH tunnel to localhost.',
    });
  }
  return { href: url.origin + (prefix ?? ''), identity: urlKey?.toLowerCase() ?? url.hostname };
}
