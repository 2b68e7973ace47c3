import { type WebhookEvent, matchesAny, parsePatterns } from '../../http/event.js';
import { type Target, isSameHandler, parseTarget } from '../../http/target.js';
import { InputError } from '../../platform/errors.js';
import { isLoopback } from '../../platform/hosts.js';
import type { EventFilter } from '../journal/journal.js';

/** The account's own events have no path, so they need one. */
export const DEFAULT_TARGET = 'http://localhost:3000/webhooks';
/** A received request keeps its own path. */
export const DEFAULT_REQUEST_TARGET = 'http://localhost:3000';

export interface TargetRoute {
  patterns: string[];
  target: Target;
}

export interface Destination {
  target: Target;
  /** This is absent when the target takes every event. */
  filter?: EventFilter;
}

/** Parses `<patterns>=<url>`. */
export function parseRoute(typed: string): TargetRoute {
  const [, patterns, target] = /^([^=]+)=(.+)$/s.exec(typed) ?? [];
  // A bare URL with an equals sign in its query must not pass for a route.
  const isUrl = /^[^/,]*[:@]|^[^/,]+\/|\?/.test(patterns ?? '');
  if (patterns === undefined || target === undefined || isUrl) {
    throw new InputError('A route needs a pattern, an equals sign and a URL.', {
      hint: 'Write it as --route "payment.*=localhost:3000/payments", or by path as --route "/mpesa/*=4000".',
    });
  }
  return { patterns: parsePatterns(patterns), target: parseTarget(target) };
}

/** Lists each handler once, however it was named. A plain target gets all that `only` lets through. */
export function destinationsOf(
  targets: Target[],
  routes: TargetRoute[],
  only: string[],
  defaultTarget = DEFAULT_TARGET,
): Destination[] {
  const plain = targets.length + routes.length > 0 ? targets : [parseTarget(defaultTarget)];
  const all = [...plain.map((target) => ({ target, patterns: ['*'] })), ...routes];
  return all
    .filter(
      ({ target }, at) =>
        all.findIndex((other) => isSameHandler(other.target.url, target.url)) === at,
    )
    .map(({ target }): Destination => {
      const patterns = all.flatMap((route) =>
        isSameHandler(route.target.url, target.url) ? route.patterns : [],
      );
      if (patterns.includes('*') && only.length === 0) return { target };
      return { target, filter: (event) => matchesAny(only, event) && matchesAny(patterns, event) };
    });
}

/** Decides where the callbacks of the sandbox's stand-ins go. */
export class CallbackRouting {
  constructor(
    private readonly targets: Target[],
    private readonly routes: TargetRoute[],
    /** The patterns from --events. */
    readonly only: string[],
  ) {}

  readonly isWanted: EventFilter = (event) => matchesAny(this.only, event);

  /** A matching route comes first, then the URL that the app named if it is on this machine, then -f. */
  targetsOf(event: WebhookEvent): Target[] {
    if (!this.isWanted(event)) return [];
    const routed = this.routes.filter(({ patterns }) => matchesAny(patterns, event));
    if (routed.length > 0) return routed.map(({ target }) => target);
    const named = event.callbackUrl === undefined ? undefined : localOriginOf(event.callbackUrl);
    if (named) return [named];
    const usesDefault = this.targets.length + this.routes.length === 0;
    return usesDefault ? [parseTarget(DEFAULT_REQUEST_TARGET)] : this.targets;
  }
}

/** Gives the target with no path for a URL on this machine. A callback carries its own path. */
export function localOriginOf(url: string): Target | undefined {
  const { origin, socketPath } = parseTarget(url);
  return socketPath === undefined && isLoopback(new URL(origin).hostname)
    ? parseTarget(origin)
    : undefined;
}
