// Parses what an operator types for the relay and its channels.
import { isIP } from 'node:net';
import { InputError } from '../platform/errors.js';
import { parseHttpUrl } from '../platform/hosts.js';
import { cleanPasted, quoted } from '../platform/text.js';
import { parseDuration } from '../platform/time.js';

const MIN_RETENTION_MS = 1000;

export function parseChannelName(typed: string): string {
  if (/^[a-z\d][\w.-]{0,63}$/i.test(typed)) return typed;
  throw new InputError(`${quoted(typed)} can't be a channel's name.`, {
    hint: 'Use up to 64 letters, digits, dots, dashes and underscores, such as "shop-staging".',
  });
}

/** Returns the name as a Host header spells it: in lower case and in ASCII. */
export function parseHostname(typed: string): string {
  const text = cleanPasted(typed).replace(/\.$/, '');
  const isBare = !/[/:@?#\\\s]/.test(text) && URL.canParse(`http://${text}`);
  const hostname = isBare ? new URL(`http://${text}`).hostname : '';
  if (/^[\w-]+(\.[\w-]+)*$/.test(hostname) && hostname.length <= 253 && !isIP(hostname))
    return hostname;
  throw new InputError(`${quoted(typed)} is not a host name.`, {
    hint: 'Write it with no scheme, port or path, such as pay.example.com.',
  });
}

export function parseRetention(typed: string): number {
  const ms = parseDuration(typed);
  // Elsewhere a bare number means seconds. Here that would delete requests that were meant to last days.
  if (ms > 0 && /\d\s*$/.test(typed))
    throw new InputError(`${quoted(typed)} needs a unit.`, {
      hint: `Write ${typed.trim()}d for days, or ${typed.trim()}h for hours.`,
    });
  if (ms >= MIN_RETENTION_MS) return ms;
  throw new InputError('Requests must be kept for at least one second.', {
    hint: 'Write how long to keep them, such as 12h or 30d.',
  });
}

/** Returns the URL without a final slash. */
export function parsePublicUrl(typed: string): string {
  const url = parseHttpUrl(cleanPasted(typed));
  if (url && !url.username && !url.password && !url.search && !url.hash)
    return url.origin + url.pathname.replace(/\/+$/, '');
  throw new InputError('The public URL must be an http(s) URL with no password or query.', {
    hint: 'Write the address that senders use, such as https://relay.example.com.',
  });
}

/** The error leaves the URL out, since it usually holds a password. */
export function parseDatabaseUrl(typed: string): string {
  const text = cleanPasted(typed);
  // A URL for a Unix socket may have a user and no host, which the URL class refuses.
  if (/^postgres(ql)?:\/\//i.test(text) && URL.canParse(text.replace('@/', '@localhost/')))
    return text;
  throw new InputError('The database is not a PostgreSQL URL.', {
    code: 'invalid_database_url',
    hint: 'Write it as postgres://user:password@host:5432/name. In a password, write # as %23 and / as %2F.',
  });
}
