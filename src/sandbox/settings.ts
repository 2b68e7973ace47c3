import { LOCAL_KEY } from '../config/credentials.js';
import { maskRefusedUrl } from '../http/credentials.js';
import { parseTarget } from '../http/target.js';
import { InputError } from '../platform/errors.js';
import { quoted, suggestion } from '../platform/text.js';
import { DEFAULT_HOST, bindsLoopback } from './binding.js';
import { type CallbackSettings, hostOf, mayCall } from './engine/callback.js';
import { type Clock, systemClock } from './engine/timers.js';
import type { EngineSettings, GivenSettings } from './engine/engine.js';
import type { StandInList } from './engine/stand-in.js';
import { callerOf } from './http/keys.js';
import type { Notify } from './notices.js';
import { STAND_INS } from '../providers/index.js';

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
    standIns,
    standInAccount: owner.account,
    readPrivateKey,
    notify: (notice) => onNotice?.(notice),
  };
}

export function checkStandInName(name: string, names = Object.keys(STAND_INS)): string {
  if (names.includes(name)) return name;
  throw new InputError(`The sandbox has no stand-in for ${quoted(name)}.`, {
    code: 'unknown_provider',
    hint: suggestion(name, names),
  });
}

export function checkCallbackSettings(settings: CallbackSettings, names?: string[]): void {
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
