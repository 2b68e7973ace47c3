import type { Server } from 'node:http';
import { isIPv6 } from 'node:net';
import { LOCAL_KEY } from '../config/credentials.js';
import { maskRefusedUrl } from '../http/credentials.js';
import { parseTarget } from '../http/target.js';
import { InputError, ZeroFeeError, codeOf, messageOf } from '../platform/errors.js';
import {
  isEveryInterface,
  isLocalName,
  isLoopback,
  listenOn,
  reachableHost,
  withoutBrackets,
} from '../platform/hosts.js';
import { quoted, suggestion } from '../platform/text.js';
import { STAND_INS } from '../providers/index.js';
import { type CallbackSettings, hostOf, mayCall } from './engine/callback.js';
import type { EngineSettings, GivenSettings } from './engine/engine.js';
import type { StandInList } from './engine/stand-in.js';
import { type Clock, systemClock } from './engine/timers.js';
import { callerOf } from './http/access.js';
import type { Notify } from './notices.js';

export interface EngineOptions extends GivenSettings {
  /** The address to listen on. Any but loopback, which is the default, needs `onlyKey`. */
  host?: string;
  /** The key whose account the stand-ins use. Without it, `onlyKey` or the local key. */
  standInKey?: string;
  /** Returns the private key that signs pawaPay's callbacks. Without it, one is made for this run. */
  readPrivateKey?: () => Promise<string>;
  /** Replaces the system's clock, for tests. */
  clock?: Clock;
  /** Replaces the built-in stand-ins, for tests. */
  standIns?: StandInList;
  onNotice?: Notify;
}

/** Fills in the defaults, and refuses options that can't work together. */
export function checkedSettings(options: EngineOptions, url: () => string): EngineSettings {
  const { host = DEFAULT_HOST, clock = systemClock, standIns = STAND_INS } = options;
  const { onlyKey, webhookUrl, onNotice, readPrivateKey = makePrivateKey } = options;
  const loopback = bindsLoopback(host);
  if (!loopback && onlyKey === undefined) {
    throw new InputError('A sandbox that other machines can reach needs a key of its own.', {
      hint: 'Add --api-key sk_test_<something hard to guess>.',
    });
  }
  const owner = callerOf(onlyKey ?? options.standInKey ?? LOCAL_KEY);
  if (owner?.publishable !== false)
    throw new InputError("The sandbox's key must start with sk_test_ or sk_sand_.");
  if (webhookUrl !== undefined) parseTarget(webhookUrl);
  checkCallbackSettings(options, Object.keys(standIns));
  return {
    ...options,
    url,
    loopback,
    clock,
    standIns: { ...standIns, zerofee: () => import('../providers/zerofee/api/index.js') },
    standInAccount: owner.account,
    readPrivateKey,
    notify: (notice) => onNotice?.(notice),
  };
}

export function checkStandInName(
  name: string,
  names: readonly string[] = Object.keys(STAND_INS),
): string {
  if (names.includes(name)) return name;
  throw new InputError(`The sandbox has no stand-in for ${quoted(name)}.`, {
    code: 'unknown_provider',
    hint: suggestion(name, names),
  });
}

export function checkCallbackSettings(settings: CallbackSettings, names?: readonly string[]): void {
  for (const name of settings.allowHosts ?? []) {
    if (/^(\[[\da-f:.]+\]|[^\s/:@?#*]+)$/i.test(name) && !/^\d+$/.test(name) && hostOf(name))
      continue;
    throw new InputError(`${quoted(maskRefusedUrl(name))} is not a host name.`, {
      code: 'invalid_host',
      hint: 'Write it with no scheme, port or path, such as app or staging.example.com.',
    });
  }
  for (const [provider, url] of Object.entries(settings.callbacks ?? {})) {
    checkStandInName(provider, names);
    const { hostname } = new URL(parseTarget(url).origin);
    if (mayCall(url, settings)) continue;
    throw new InputError(`The callback URL for ${provider} is on another machine, ${hostname}.`, {
      code: 'host_not_allowed',
      hint: `To let stand-ins call it, add --allow-host ${hostname}, or allowHosts in startSandbox().`,
    });
  }
}

async function makePrivateKey(): Promise<string> {
  const { generatePrivateKey } = await import('../providers/signing/key-pair.js');
  return generatePrivateKey();
}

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
