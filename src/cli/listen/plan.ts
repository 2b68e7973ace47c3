// Works out what listen's flags mean together.
import { isHarmlessUserHeader, splitAtCredentials } from '../../http/credentials.js';
import { isPathPattern, matches } from '../../http/event.js';
import { type Target, splitPath } from '../../http/target.js';
import {
  CallbackRouting,
  DEFAULT_REQUEST_TARGET,
  DEFAULT_TARGET,
  type Destination,
  destinationsOf,
} from '../../listen/delivery/routes.js';
import type { ReceiveAddress } from '../../listen/sources/receive.js';
import type { Start } from '../../listen/sources/source.js';
import { EVENT_TYPES } from '../../payments/statuses.js';
import type { Environment } from '../../platform/environment.js';
import { UsageError } from '../../platform/errors.js';
import { isLoopback } from '../../platform/hosts.js';
import { quoted, suggestion } from '../../platform/text.js';
import { PROVIDERS, providerNamed } from '../../providers/index.js';
import { bindsLoopback } from '../../sandbox/settings.js';
import { listIn } from '../flags.js';
import type { Terminal } from '../terminal.js';
import type { ListenFlags } from './listen-flags.js';

export interface ListenPlan {
  /** Whether the source is providers' own requests, and not an account's stream. */
  receives: boolean;
  fromRelay: boolean;
  destinations: Destination[];
  /** This is set with --local. */
  callbackRouting?: CallbackRouting;
  start: Start;
  expected: string[];
  /** The flags that a resend needs again, since the journal doesn't keep them. */
  unrecordedFlags: string[];
}

/** Throws for flags that can't work together, and warns of those that are risky. */
export function planListening(
  flags: ListenFlags & { local: boolean },
  terminal: Terminal,
): ListenPlan {
  const { route: routes = [], receive } = flags;
  const fromRelay = flags.relay !== undefined;
  const receives = receive !== undefined || fromRelay;
  const eventPatterns = listIn(flags.events);
  const expected = listIn(flags.expect);
  const destinations = destinationsOf(
    flags['forward-to'] ?? [],
    routes,
    eventPatterns,
    receives ? DEFAULT_REQUEST_TARGET : DEFAULT_TARGET,
  );
  const filters = [...eventPatterns, ...routes.flatMap((route) => route.patterns)];

  assertUsable(flags, receives);
  const callbackRouting = flags.local
    ? new CallbackRouting(flags['forward-to'] ?? [], routes, eventPatterns)
    : undefined;
  if (!filters.some(isPathPattern)) assertCanBeMet(expected, destinations, callbackRouting);
  if (receive) for (const { target } of destinations) assertNoLoop(receive, target);
  const patterns = [...filters, ...expected, ...listIn(flags['wait-for-reply'])];
  warnOfUnknownTypes(terminal, patterns, receives || flags.local);
  if (receives) warnOfExposure(flags, destinations, terminal);

  const unrecorded = ['secret', 'header', 'skip-verify', 'verify', 'resign', 'keep-host'] as const;
  return {
    receives,
    fromRelay,
    destinations,
    callbackRouting,
    start: flags.since ?? { kind: flags.resume ? 'resume' : 'now' },
    expected,
    unrecordedFlags: unrecorded.filter((name) => flags[name]).map((name) => `--${name}`),
  };
}

/** Nobody sends a received request again, so outside a test it waits for a handler at a breakpoint. */
export function handlerTimeoutMs(
  flags: ListenFlags,
  { receives }: ListenPlan,
  env: Environment,
): number | undefined {
  const isTest =
    flags.expect !== undefined || flags['fail-on-error'] || !/^(|0|false)$/i.test(env.CI ?? '');
  return flags.timeout ?? (receives && !isTest ? 0 : undefined);
}

function assertUsable(flags: ListenFlags, receives: boolean): void {
  if (flags.deadline === 0) throw new UsageError('--deadline must be above zero.');
  if (flags['exit-when-met'] && !flags.expect)
    throw new UsageError('--exit-when-met needs an --expect.');
  const misplaced =
    (['verify', 'resign', 'keep-host'] as const).find((name) => flags[name] && !receives) ??
    (['wait-for-reply', 'trust-proxy'] as const).find((name) => flags[name] && !flags.receive);
  if (misplaced === undefined) return;
  if (flags.relay) {
    throw new UsageError(
      `With --relay, --${misplaced} is set on the relay.`,
      `Give it to "zerofee relay ${misplaced === 'trust-proxy' ? 'serve' : 'channels add'}".`,
    );
  }
  throw new UsageError(
    `--${misplaced} applies only to received requests.`,
    'Add --receive with a port, or leave the flag out.',
  );
}

function assertCanBeMet(
  expected: string[],
  destinations: Destination[],
  callbacks: CallbackRouting | undefined,
): void {
  // A stand-in's callback needs no route, since it can go to the URL that the app named.
  const isWanted = (type: string): boolean =>
    callbacks && providerNamed(type.split('.')[0] ?? null)
      ? callbacks.isWanted({ type, path: '' })
      : destinations.some(({ filter }) => filter?.({ type, path: '' }) ?? true);
  const filteredOut = expected.find(
    (type) => !type.includes('*') && !isPathPattern(type) && !isWanted(type),
  );
  if (filteredOut === undefined) return;
  throw new UsageError(
    `--expect ${quoted(filteredOut)} can never be met: --events or --route leaves that type out.`,
  );
}

function assertNoLoop({ host, port }: ReceiveAddress, target: Target): void {
  const url = new URL(target.origin);
  const isSameHost = isLoopback(url.hostname)
    ? isLoopback(host) || host === '::'
    : url.hostname === host;
  if (target.socketPath !== undefined || !isSameHost || url.port !== String(port)) return;
  throw new UsageError(
    `Port ${port} is both where listen receives and where it forwards, so each request would loop forever.`,
    'Give --receive a free port and --forward-to your server, as in --receive 8080 -f 3000.',
  );
}

function warnOfExposure(flags: ListenFlags, destinations: Destination[], terminal: Terminal): void {
  if (flags.receive && !bindsLoopback(flags.receive.host))
    terminal.warn(
      `Any machine that can reach ${flags.receive.host} can now send requests to your handler.`,
    );
  const addsHeader = flags.header?.some(({ header }) => !isHarmlessUserHeader(header));
  const hasCredentials = ({ authorization, path }: Target): boolean =>
    authorization !== undefined ||
    splitAtCredentials(path).some((part) => typeof part !== 'string');
  const exposed = destinations.filter(
    ({ target }) => addsHeader === true || hasCredentials(target),
  );
  if (exposed.length === 0) return;
  terminal.warn(
    `The credentials in ${addsHeader ? '-H' : "the target's URL"} are added to every request, so any sender can now use them.`,
    exposed.some(({ target }) => splitPath(target).path === '/')
      ? 'Give the target a path, so that senders reach only your webhook route.'
      : undefined,
  );
}

/** Warns of patterns that are probably typos. It is not an error, since a service may have more types than we know. */
export function warnOfUnknownTypes(
  terminal: Terminal,
  patterns: string[],
  withProviders: boolean,
): void {
  const providers = withProviders ? PROVIDERS.filter(({ name }) => name !== 'zerofee') : [];
  const types = [
    ...EVENT_TYPES,
    ...providers.flatMap(({ name, versionOf, types }) =>
      types.map((type) => `${versionOf?.name ?? name}.${type}`),
    ),
  ];
  const anyTypePrefixes = withProviders
    ? ['http.', ...providers.flatMap(({ name, takesAnyType }) => (takesAnyType ? `${name}.` : []))]
    : [];
  for (const pattern of new Set(patterns)) {
    if (withProviders && isPathPattern(pattern)) continue;
    if (
      types.some((type) => matches(pattern, type)) ||
      anyTypePrefixes.some((prefix) => pattern.startsWith(prefix))
    )
      continue;
    const fallback = withProviders
      ? 'Write the provider, a dot and a type from "zerofee trigger --list".'
      : `Those are ${EVENT_TYPES.join(', ')}.`;
    terminal.warn(
      `${quoted(pattern)} matches no event type that zerofee knows.`,
      suggestion(pattern, types, fallback),
    );
  }
}
