import { type OrderOptions, ProbeBodies } from '../check/events.js';
import { type CheckReport, type ProbeResult, countResults } from '../check/report.js';
import { notesFor, probeHandler } from '../check/runner.js';
import { type ServerOptions, startServer } from '../check/server-start.js';
import type { StateLocation } from '../check/state/watcher.js';
import type { StateOptions } from '../check/state/probes.js';
import { isCredentialHeader } from '../http/credentials.js';
import { Sender } from '../http/sender.js';
import { isSameServer } from '../http/target.js';
import { OutcomeError, ZeroFeeError, messageOf } from '../platform/errors.js';
import { credentialForms } from '../platform/secrets.js';
import { count } from '../platform/text.js';
import type { Assignment } from '../providers/samples/assignments.js';
import { type HandlerOptions, connectToHandler } from './handler-connection.js';

const TIMEOUT_MS = 10_000;
/** A dev server may compile a route on its first request. */
const FIRST_TIMEOUT_MS = 30_000;
const SETTLE_MS = 1000;

export interface CheckOptions extends HandlerOptions {
  order?: OrderOptions;
  /** With this, the server is started first. */
  server?: ServerOptions;
  /** With this, the app's state is compared before and after the events. */
  state?: {
    location: StateLocation;
    ignored?: readonly string[];
    settleMs?: number;
    secondOrder?: readonly Assignment[];
  };
  /** A slower answer than this fails the check. It is 5 s by default. */
  maxAnswerMs?: number;
  onResult?: (result: ProbeResult) => void;
}

/**
 * Probes a webhook handler with valid and forged events. It throws only for a field that the body
 * lacks. Whatever else stops it is the report's `error`, so that a report can always be written.
 */
export async function checkHandler(options: CheckOptions): Promise<CheckReport> {
  const { provider, target, order = {}, state, onResult } = options;
  // Making a body throws for a wrong field, so one is made before the server is started.
  const assignments = [...(order.assignments ?? []), ...(state?.secondOrder ?? [])];
  new ProbeBodies(provider, { ...order, assignments }).plain();

  const report: CheckReport = {
    provider: provider.name,
    target: target.url,
    probes: [],
    notes: [],
  };
  try {
    for await (const result of runProbes(options)) {
      report.probes.push(result);
      onResult?.(result);
    }
    return { ...report, notes: notesFor(provider, state !== undefined) };
  } catch (error) {
    if (error instanceof ZeroFeeError) return { ...report, error };
    const details = { code: 'unexpected', hint: 'Run it again with --debug.', cause: error };
    return { ...report, error: new ZeroFeeError(messageOf(error), details) };
  }
}

/** Returns the error that a check with this report ends in, or nothing if the handler passed. */
export function failureOf(report: CheckReport): ZeroFeeError | undefined {
  const { failed } = countResults(report);
  if (report.error || failed === 0) return report.error;
  return new OutcomeError(`The handler failed ${count(failed, 'probe')}.`, {
    code: 'check_failed',
    hint: 'Each failure is listed with its fix.',
  });
}

async function* runProbes(options: CheckOptions): AsyncGenerator<ProbeResult> {
  const { target, server, timeoutMs = TIMEOUT_MS, signal } = options;
  const { sender, signing } = await connectToHandler({ ...options, timeoutMs });
  const firstSender = new Sender(target, { ...options, timeoutMs: firstTimeoutOf(options) });
  let state: StateOptions | undefined;
  try {
    const location = options.state?.location;
    const stateUrl = location && 'url' in location ? location.url : undefined;
    if (server) await startServer(server, { target, stateUrl, signal });
    state = await openState(options, sender, signing.secret);
    yield* probeHandler({ ...options, signing, sender, firstSender, state });
  } finally {
    await Promise.all([sender.close(), firstSender.close(), state?.source.close()]);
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
  const { location, ignored = [], settleMs = SETTLE_MS, secondOrder } = options.state;
  const { proxies, skipVerify, signal } = options;
  const { openStateSource } = await import('../check/state/watcher.js');
  // The user's headers may hold credentials, so only the handler's own server gets them.
  const headers = 'url' in location && isSameServer(location.url, target) ? userHeaders : [];
  const credentials = userHeaders.filter(isCredentialHeader);
  const secrets = [secret, ...credentials.flatMap(([, value]) => credentialForms(value))].filter(
    Boolean,
  );
  const source = openStateSource(location, {
    headers,
    timeoutMs: firstTimeoutOf(options),
    proxies,
    skipVerify,
    secrets,
    signal,
  });
  return { source, ignored, settleMs, secondOrder, secrets };
}
