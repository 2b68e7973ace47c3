// A channel: its settings, its URL and its token, and how each is read from what a user types.
import { randomBytes } from 'node:crypto';
import { isIP } from 'node:net';
import { isUnencrypted } from '../config/credentials.js';
import { InputError } from '../platform/errors.js';
import { parseHttpUrl } from '../platform/hosts.js';
import { sha256Hex } from '../platform/secrets.js';
import { cleanPasted, quoted } from '../platform/text.js';
import { DAY_MS, parseDuration } from '../platform/time.js';

export const DEFAULT_PORT = 4030;
export const DEFAULT_PUBLIC_URL = `http://127.0.0.1:${DEFAULT_PORT}`;

/**
 * The retention of a channel that keeps its requests until they are fetched. It is stored as a century,
 * which `--retention` can't reach, so that a node of any version leaves the channel's requests alone.
 */
export const UNTIL_FETCHED = 36_500 * DAY_MS;

/** Holds what an operator chooses with `relay channels add`. */
export interface ChannelSettings {
  name: string;
  /** A channel with a host name takes every path of that host, and has no prefix. */
  hostname: string | null;
  retentionMs: number;
  /** Requests a second on each node. 0 means no limit. */
  rate: number;
  /** Addresses and ranges that may send. An empty list lets anyone send. */
  allowIps: string[];
  /** The types and paths whose senders get the handler's own reply. */
  waitForReply: string[];
}

export interface Channel extends ChannelSettings {
  /** This is random, so that a restored backup can't give a new channel the id of an old one. */
  id: number;
  /** The 32 hex digits in the channel's URL. */
  urlKey: string;
  tokenHash: string;
  createdAt: number;
}

export function newChannel(settings: ChannelSettings, token: string): Channel {
  return {
    ...settings,
    id: randomBytes(6).readUIntBE(0, 6),
    urlKey: randomBytes(16).toString('hex'),
    tokenHash: hashToken(token),
    createdAt: Date.now(),
  };
}

export function channelUrl({ hostname, urlKey }: Channel, publicUrl: string): string {
  if (hostname === null) return `${publicUrl}/in/${urlKey}`;
  const url = new URL(publicUrl);
  url.hostname = hostname;
  return url.origin;
}

export function newToken(): string {
  return `zfr_${randomBytes(32).toString('hex')}`;
}

/** A token is 256 random bits, so a quick hash is as safe as a slow one. */
export function hashToken(token: string): string {
  return sha256Hex(token);
}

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
