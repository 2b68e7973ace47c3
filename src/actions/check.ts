import { type OrderOptions, ProbeBodies, withFinalType } from '../check/events.js';
import { skippableIds } from '../check/probes.js';
import {
  type CheckReport,
  type ProbeResult,
  asReportedError,
  assertKnownIds,
} from '../check/report.js';
import { probeHandler } from '../check/runner.js';
import { type Server, ServerStart, assertPortIsFree } from '../check/server-start.js';
import type { AppLocation } from '../check/shell-command.js';
import type { StateOptions } from '../check/state/probes.js';
import { credentialsIn } from '../http/credentials.js';
import { Sender } from '../http/sender.js';
import { isSameServer } from '../http/target.js';
import { OutcomeError } from '../platform/errors.js';
import { textOf } from '../platform/json.js';
import { excerpt } from '../platform/text.js';
import { PROVIDERS } from '../providers/index.js';
import type { Provider } from '../providers/provider.js';
import { fieldAt } from '../providers/samples/assignments.js';
import { signingSetupFor } from '../providers/signing/key-pair.js';
import type { HandlerOptions } from './trigger.js';

const TIMEOUT_MS = 10_000;
/** A dev server may compile a route on its first request. */
const FIRST_TIMEOUT_MS = 30_000;
const SETTLE_MS = 1000;

export interface CheckOptions extends HandlerOptions {
  order?: OrderOptions;
  /** The type of the valid event, in place of the provider's usual one. */
  type?: string;
  /** The ids of probes to leave out. */
  skip?: readonly string[];
  /** With this, the server is started first. */
  server?: Server;
  /** With this, the app's state is compared before and after the events. */
  state?: { location: AppLocation } & Partial<Omit<StateOptions, 'source' | 'secrets' | 'signal'>>;
  /** A slower answer than this fails the check. It is 5 s by default. */
  maxAnswerMs?: number;
  onResult?: (result: ProbeResult) => void;
}

/**
 * Probes a webhook handler with valid and forged events. It throws only for input that is wrong.
 * Whatever else stops it is the report's `error`, so that a report can always be written.
 */
export async function checkHandler(options: CheckOptions): Promise<CheckReport> {
  const { target, order = {}, state, skip = [], onResult } = options;
  const provider = withFinalType(options.provider, options.type, order.from);
  assertKnownIds(skip, skippableIds(PROVIDERS), 'a probe that can be skipped');
  // Making a body throws for a wrong field, so one is made before the server is started.
  const assignments = [...(order.assignments ?? []), ...(state?.secondOrder ?? [])];
  new ProbeBodies(provider, { ...order, assignments }).plain();

  const probes: ProbeResult[] = [];
  const warnings = amountWarnings(provider, order);
  const report = { provider: provider.name, target: target.url, probes, warnings, notes: [] };
  try {
    for await (const result of runProbes({ ...options, provider })) {
      probes.push(result);
      onResult?.(result);
    }
    return { ...report, notes: notesFor(provider, probes), error: inconclusiveError(probes) };
  } catch (error) {
    return { ...report, error: asReportedError(error) };
  }
}

/** An app that compares amounts ignores an event with its order's name and the sample's price. */
function amountWarnings(provider: Provider, order: OrderOptions): string[] {
  const { from, assignments = [] } = order;
  const path = provider.check.price?.amount;
  if (from || path === undefined || assignments.length === 0) return [];
  if (assignments.some((each) => `${path}.`.startsWith(`${each.path.join('.')}.`))) return [];
  const { fields } = new ProbeBodies(provider, order).plain();
  const amount = excerpt(textOf(fieldAt(fields, path)) ?? '');
  return [
    `The events have the sample's amount, ${amount}. If your order has another price, add --set ${path}=<amount>.`,
  ];
}

/** Says what the probes could not show. */
function notesFor({ check }: Provider, probes: ProbeResult[]): string[] {
  const stateProbes = probes.filter(({ id }) => id.startsWith('state_'));
  const skips = stateProbes.filter(({ result }) => result === 'skipped').map(({ id }) => id);
  const notes = [
    check.note,
    stateProbes.length === 0 &&
      "Status codes can't show whether a repeat was applied twice, a late event undid a later one, or a failed, short or refused payment was acted on. To check those, add --state-url or --state-command.",
    skips.length > 0 && `Not tested: ${skips.join(', ')}.`,
    'check sends samples, so it can\'t see a lost callback, a lost reply or a payout that is made twice. "zerofee audit" looks for those.',
  ];
  return notes.filter((note) => typeof note === 'string');
}

/** A failure is a verdict by itself. Otherwise, there is none if an event that must act did nothing. */
function inconclusiveError(probes: ProbeResult[]): OutcomeError | undefined {
  if (probes.some(({ result }) => result === 'failed')) return undefined;
  const hint = probes.map((probe) => probe.result === 'skipped' && probe.advice).find(Boolean);
  if (!hint) return undefined;
  const message = "A valid event changed nothing in the state, so the handler can't be judged.";
  return new OutcomeError(message, { code: 'inconclusive', hint });
}

async function* runProbes(options: CheckOptions): AsyncGenerator<ProbeResult> {
  const { target, server, timeoutMs = TIMEOUT_MS, signal } = options;
  const sender = new Sender(target, { ...options, timeoutMs });
  const signing = await signingSetupFor(options.provider, {
    ...options,
    headers: sender.userHeaders,
  });
  const firstSender = new Sender(target, { ...options, timeoutMs: firstTimeoutOf(options) });
  let state: StateOptions | undefined;
  try {
    const location = options.state?.location;
    const stateUrl = location && 'url' in location ? location.url : undefined;
    if (server) {
      await assertPortIsFree(target);
      const start = new ServerStart(await server.start(), server.timeoutMs, signal);
      await start.waitForPort(target);
      if (stateUrl && !isSameServer(stateUrl, target)) await start.waitForPort(stateUrl);
    }
    state = await openState(options, sender, signing.secret);
    yield* probeHandler({ ...options, signing, sender, firstSender, state });
  } finally {
    await Promise.all([sender.close(), firstSender.close(), state?.source.close?.()]);
  }
}

/**
 * Returns the first request's timeout. A server that was already running gets the user's own, with
 * no extra time.
 */
function firstTimeoutOf({ timeoutMs, server }: CheckOptions): number {
  if (timeoutMs === undefined) return FIRST_TIMEOUT_MS;
  return server && timeoutMs > 0 ? Math.max(timeoutMs, FIRST_TIMEOUT_MS) : timeoutMs;
}

async function openState(
  options: CheckOptions,
  { userHeaders, target }: Sender,
  secret: string,
): Promise<StateOptions | undefined> {
  if (!options.state) return undefined;
  const { location, ignored = [], settleMs = SETTLE_MS, ...rest } = options.state;
  const { openStateSource } = await import('../check/state/watcher.js');
  // The user's headers may hold credentials, so only the handler's own server gets them.
  const headers = 'url' in location && isSameServer(location.url, target) ? userHeaders : [];
  const secrets = [secret, ...credentialsIn({ query: '', headers: userHeaders })].filter(Boolean);
  const timeoutMs = firstTimeoutOf(options);
  const source = openStateSource(location, { ...options, headers, timeoutMs, secrets });
  return { ...rest, source, ignored, settleMs, secrets };
}
