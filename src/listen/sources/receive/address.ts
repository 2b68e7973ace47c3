import { isIPv6 } from 'node:net';
import { InputError } from '../../../platform/errors.js';
import { withBrackets } from '../../../platform/hosts.js';
import { cleanPasted, quoted } from '../../../platform/text.js';

const LOOPBACK = '127.0.0.1';

export interface ReceiveAddress {
  host: string;
  port: number;
}

/** Parses `8080`, `0.0.0.0:8080` or `[::1]:8080`. */
export function parseReceiveAddress(typed: string): ReceiveAddress {
  const text = cleanPasted(typed).replace(/^http:\/\/(.*?)\/?$/i, '$1');
  const [, ipv6, name, port] = /^(?:(?:\[(.+)\]|([\w.-]*)):)?(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535 || (ipv6 !== undefined && !isIPv6(ipv6))) {
    throw new InputError(`${quoted(typed)} is not a port, or a host and a port.`, {
      hint: 'Write it as 8080, or as 0.0.0.0:8080 to let other machines in. 0 takes any free port.',
    });
  }
  const host = ipv6 ?? (name && name.toLowerCase() !== 'localhost' ? name : LOOPBACK);
  return { host, port: Number(port) };
}

export function urlOf({ host, port }: ReceiveAddress): string {
  return `http://${withBrackets(host)}:${port}`;
}
