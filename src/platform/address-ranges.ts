import { BlockList, isIP } from 'node:net';
import { InputError } from './errors.js';
import { quoted } from './text.js';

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
