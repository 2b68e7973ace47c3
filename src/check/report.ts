import { maskUrl } from '../http/credentials.js';
import { InputError, OutcomeError, ZeroFeeError, messageOf } from '../platform/errors.js';
import { count, quoted, suggestion } from '../platform/text.js';
import type { JsonFields } from '../platform/json.js';

export type ProbeVerdict = {
  /** What the handler answered, or why the probe was skipped. */
  detail: string;
  /** The evidence, in lines: how the app's state changed, or a scenario's timeline. */
  changes?: string[];
} & (
  | { result: 'passed'; warning?: string }
  | { result: 'failed'; fix: string }
  // With `advice`, the check as a whole has no verdict, and this says how to get one.
  | { result: 'skipped'; advice?: string }
);

export type ProbeResult = ProbeVerdict & {
  id: string;
  title: string;
  durationMs: number;
  /** The command that runs only this one. */
  again?: string;
};

export interface CheckReport {
  provider: string;
  target: string;
  probes: ProbeResult[];
  /** The warnings that belong to no probe. */
  warnings: string[];
  /** What the probes can't show. */
  notes: string[];
  /** Why the check has no verdict. `probes` then holds the results so far. */
  error?: ZeroFeeError;
}

export const NEEDS_VALID_EVENT = 'a valid event must be accepted first';

export function skipped(detail: string): ProbeVerdict {
  return { result: 'skipped', detail };
}

/** Turns whatever stopped a run into an error that its report can hold. */
export function asReportedError(error: unknown): ZeroFeeError {
  if (error instanceof ZeroFeeError) return error;
  const details = { code: 'unexpected', hint: 'Run it again with --debug.', cause: error };
  return new ZeroFeeError(messageOf(error), details);
}

export function assertKnownIds(
  typed: readonly string[],
  known: readonly string[],
  what: string,
): void {
  const unknown = typed.find((id) => !known.includes(id));
  if (unknown === undefined) return;
  throw new InputError(`${quoted(unknown)} is not ${what}.`, { hint: suggestion(unknown, known) });
}

export function countResults(
  probes: readonly ProbeVerdict[],
): Record<ProbeVerdict['result'], number> {
  const counted = (result: string): number => probes.filter((one) => one.result === result).length;
  return { passed: counted('passed'), failed: counted('failed'), skipped: counted('skipped') };
}

function warningOf(verdict: ProbeVerdict): string | undefined {
  return verdict.result === 'passed' ? verdict.warning : undefined;
}

/** Returns each warning once, although several probes may give it. */
export function warningsOf({ probes, warnings }: CheckReport): string[] {
  return [...new Set([...warnings, ...probes.flatMap((probe) => warningOf(probe) ?? [])])];
}

/** Returns the error that the command ends in, or nothing if the app passed. */
export function failureOf(
  { probes, error }: CheckReport,
  command = 'check',
): ZeroFeeError | undefined {
  const { failed } = countResults(probes);
  if (error || failed === 0) return error;
  const [subject, noun] = command === 'check' ? ['handler', 'probe'] : ['app', 'scenario'];
  return new OutcomeError(`The ${subject} failed ${count(failed, noun)}.`, {
    code: `${command}_failed`,
    hint: 'Each failure is listed with its fix.',
  });
}

/** Scripts rely on the fields of these three functions, so none may be removed. */
export function checkReportJson(report: CheckReport, reveal = false): JsonFields {
  return {
    ...summaryJson(report, report.probes),
    target: maskUrl(report.target, reveal),
    probes: report.probes.map((probe) => ({
      ...resultJson(probe),
      changes: probe.changes,
      duration_ms: probe.durationMs,
    })),
    warnings: warningsOf(report),
    notes: report.notes,
  };
}

export function summaryJson(
  { provider, error }: Pick<CheckReport, 'provider' | 'error'>,
  results: readonly ProbeVerdict[],
): JsonFields {
  const counts = countResults(results);
  const problem = error && { code: error.code, message: error.message, hint: error.hint ?? null };
  return { ok: counts.failed === 0 && !error, provider, ...counts, error: problem };
}

export function resultJson(probe: ProbeResult): JsonFields {
  const { id, title, result, detail } = probe;
  const fix = probe.result === 'failed' ? probe.fix : null;
  return { id, title, result, detail, fix, warning: warningOf(probe) ?? null };
}
