// Each rule parses a value of zerofee.json, checks it, and returns it normalised, so that the flag
// can't parse the text differently.
import { parseTarget } from '../../http/target.js';
import { InputError } from '../../platform/errors.js';
import { isLoopback } from '../../platform/hosts.js';
import { quoted } from '../../platform/text.js';
import { bindsLoopback, parseHost } from '../../sandbox/binding.js';

/** Marks a value that is allowed on the command line, but not in a file that others can write. */
export class UntrustedValueError extends InputError {}

export function loopbackTarget(value: string): string {
  const { url, origin, socketPath, authorization } = parseTarget(value);
  if (socketPath !== undefined)
    throw new UntrustedValueError('A Unix socket may belong to another program, such as Docker.');
  const { hostname } = new URL(origin);
  if (!isLoopback(hostname))
    throw new UntrustedValueError(`${quoted(hostname)} is not this machine.`);
  if (authorization !== undefined)
    throw new UntrustedValueError('The URL holds a password, which must not be committed.');
  return url;
}

/** Checks the URL in `<pattern>=<url>` or `<provider>=<url>`. */
export function loopbackRoute(value: string): string {
  const equals = value.indexOf('=');
  if (equals < 1) throw new InputError('It needs a name or a pattern, an equals sign and a URL.');
  return `${value.slice(0, equals)}=${loopbackTarget(value.slice(equals + 1))}`;
}

export function loopbackHost(value: string): string {
  const host = parseHost(value);
  if (bindsLoopback(host)) return host;
  throw new UntrustedValueError(`Listening on ${quoted(host)} would let other machines in.`);
}

/** Checks the host in `[host:]port`. */
export function loopbackAddress(value: string): string {
  const [, typedHost, port] = /^(?:(.*):)?(\d+)$/.exec(value) ?? [];
  if (port === undefined) throw new InputError('It must be a port, such as 8080.');
  if (!typedHost) return port;
  const host = loopbackHost(typedHost);
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Checks a value of `verify`. Only pawaPay may have `=<value>`, which names a public key's file. */
export function providerWithoutSecret(value: string): string {
  if (/^[\w-]+$/.test(value)) return value;
  const file = /^pawapay\s*=(.+)$/is.exec(value)?.[1];
  if (file !== undefined) return `pawapay=${file.trim()}`;
  throw new UntrustedValueError(
    'A secret must not be committed. Name only the provider, and set ZEROFEE_<PROVIDER>_SECRET.',
  );
}
