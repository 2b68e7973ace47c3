import { lookup } from 'node:dns';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import {
  BlockList,
  type ListenOptions,
  type LookupFunction,
  type Server,
  isIP,
  isIPv6,
} from 'node:net';
import { InputError, codeOf } from './errors.js';
import { quoted } from './text.js';

/** A URL writes an IPv6 address in brackets, which `node:net` doesn't take. */
export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1');
}

export function withBrackets(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}

/** Names the host at which this machine reaches a server that listens on `address`. */
export function reachableHost(address: string): string {
  return isEveryInterface(address) ? '127.0.0.1' : withBrackets(address);
}

export function isEveryInterface(address: string): boolean {
  return address === '0.0.0.0' || address === '::';
}

export function isLocalName(hostname: string): boolean {
  return /(^|\.)localhost\.?$/i.test(hostname);
}

/** Tells whether a URL's `hostname` is this machine. Servers print 0.0.0.0, and connecting to it works. */
export function isLoopback(hostname: string): boolean {
  return (
    isLocalName(hostname) ||
    /^(127(\.\d{1,3}){3}|0\.0\.0\.0|\[::1?\]|::1|\[::ffff:7f[\da-f]{2}:[\da-f]{1,4}\])$/i.test(
      hostname,
    )
  );
}

/** Returns nothing unless the text is a whole http or https URL. */
export function parseHttpUrl(text: string): URL | undefined {
  return /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
}

export function isLoopbackUrl(url: string): boolean {
  return URL.canParse(url) && isLoopback(new URL(url).hostname);
}

/**
 * Says whether the hosts file gives a name to this machine. DNS is not asked, because behind a proxy
 * it often gives no answer for many seconds.
 */
export function isLoopbackInHostsFile(hostname: string, path = '/etc/hosts'): boolean {
  const name = hostname.replace(/\.$/, '');
  return readHostsFile(path)
    .toLowerCase()
    .split('\n')
    .some((line) => {
      if (!line.includes(name)) return false;
      const [address = '', ...names] = line.replace(/#.*/, '').trim().split(/\s+/);
      return names.includes(name) && isLoopback(address);
    });
}

function readHostsFile(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    // The system can't use a file that is missing or unreadable either.
    if (codeOf(error) !== undefined) return '';
    throw error;
  }
}

/** Starts a server, and returns the port that it got. */
export async function listenOn(server: Server, options: ListenOptions): Promise<number> {
  await once(server.listen(options), 'listening');
  const address = server.address();
  if (typeof address === 'object' && address) return address.port;
  throw new Error('The server has no port.');
}

/** A dev server may listen on either address, and few resolvers know `shop.localhost`. */
const lookUpLocalNames: LookupFunction = (hostname, options, done) => {
  if (!isLocalName(hostname)) return lookup(hostname, options, done);
  const addresses = [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ];
  process.nextTick(() => (options.all ? done(null, addresses) : done(null, '127.0.0.1', 4)));
};

/** Options for `net.connect` that try each address of a name. */
export const EVERY_ADDRESS = {
  lookup: lookUpLocalNames,
  autoSelectFamily: true,
  // Node gives up on an address after 250 ms, which is less than a round trip on a weak link.
  autoSelectFamilyAttemptTimeout: 2500,
} as const;

/** Parses addresses and ranges that are separated by commas or spaces. */
export function parseAddressRanges(typed: string): string[] {
  const ranges = typed.trim().split(/[\s,]+/);
  for (const range of ranges) splitRange(range);
  return ranges;
}

function splitRange(range: string): { address: string; bits: number; family: 'ipv4' | 'ipv6' } {
  const [, address = '', bits] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
  const version = isIP(address);
  const maxBits = version === 4 ? 32 : 128;
  if (version === 0 || Number(bits) > maxBits) {
    throw new InputError(`${quoted(range)} is not an IP address or a range.`, {
      hint: 'Write it as 203.0.113.7, 203.0.113.0/24 or 2001:db8::/32.',
    });
  }
  return { address, bits: Number(bits ?? maxBits), family: version === 4 ? 'ipv4' : 'ipv6' };
}

export class AddressRanges {
  readonly #list = new BlockList();

  constructor(ranges: readonly string[]) {
    for (const { address, bits, family } of ranges.map(splitRange))
      this.#list.addSubnet(address, bits, family);
  }

  /** Accepts an address as a proxy writes it, so it may have a port. */
  includes(written: string): boolean {
    const [, ipv6, ipv4] = /^(?:\[(.*)\]|([\d.]+))(?::\d+)?$/.exec(written) ?? [];
    const address = ipv6 ?? ipv4 ?? written;
    const version = isIP(address);
    return version !== 0 && this.#list.check(address, version === 4 ? 'ipv4' : 'ipv6');
  }
}
