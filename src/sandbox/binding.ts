import type { Server } from 'node:http';
import { isIPv6 } from 'node:net';
import { InputError, ZeroFeeError, codeOf, messageOf } from '../platform/errors.js';
import {
  isEveryInterface,
  isLocalName,
  isLoopback,
  listenOn,
  reachableHost,
  withoutBrackets,
} from '../platform/hosts.js';
import { quoted } from '../platform/text.js';

export const DEFAULT_HOST = '127.0.0.1';

export function parseHost(typed: string): string {
  const host = withoutBrackets(typed.trim());
  if (isIPv6(host) || /^[\w.-]+$/.test(host)) return host;
  throw new InputError(`${quoted(typed)} is not an address or a host name.`, {
    code: 'invalid_host',
    hint: 'Write it with no scheme or port, such as 127.0.0.1 or 0.0.0.0.',
  });
}

/** Says whether only this machine can reach a server that listens on `host`. */
export function bindsLoopback(host: string): boolean {
  return !isEveryInterface(withoutBrackets(host)) && isLoopback(withoutBrackets(host));
}

/** Listens on the first of `ports` that is free, where 0 is any. Returns the URL for this machine. */
export async function bind(
  server: Server,
  host: string,
  ports: readonly number[],
): Promise<string> {
  // `localhost` may resolve to ::1 alone, which many clients don't try.
  const address = isLocalName(host) ? DEFAULT_HOST : withoutBrackets(host);
  let failure: unknown;
  for (const port of ports) {
    try {
      const boundPort = await listenOn(server, { port, host: address });
      return `http://${reachableHost(address)}:${boundPort}`;
    } catch (error) {
      failure = error;
    }
  }
  throw listenError(failure, host, ports.at(-1) ?? 0);
}

function listenError(cause: unknown, host: string, port: number): ZeroFeeError {
  const code = codeOf(cause);
  if (code === 'EADDRINUSE' || code === 'EACCES') {
    const problem = code === 'EACCES' ? 'is not open to this user' : 'is in use';
    return new ZeroFeeError(`Port ${port} ${problem}.`, {
      cause,
      code: 'port_unavailable',
      hint: 'Name another with --port, or leave it out to get a free one.',
    });
  }
  return new InputError(`The sandbox can't listen on ${quoted(host)}: ${messageOf(cause)}.`, {
    cause,
    code: 'invalid_host',
    hint: 'Give --host an address of this machine, or 0.0.0.0 for all of them.',
  });
}
