// The JSON form of a check's report. Scripts rely on these fields, so none may be removed.
import { type CheckReport, countResults, warningOf, warningsOf } from '../check/report.js';
import type { JsonFields } from '../platform/json.js';

export function checkReportJson(report: CheckReport): JsonFields {
  const { error } = report;
  const counts = countResults(report);
  return {
    ok: counts.failed === 0 && !error,
    provider: report.provider,
    target: report.target,
    ...counts,
    probes: report.probes.map((probe) => ({
      id: probe.id,
      title: probe.title,
      result: probe.result,
      detail: probe.detail,
      fix: probe.result === 'failed' ? probe.fix : null,
      warning: warningOf(probe) ?? null,
      changes: probe.changes,
      duration_ms: probe.durationMs,
    })),
    warnings: warningsOf(report),
    notes: report.notes,
    error: error && { code: error.code, message: error.message, hint: error.hint ?? null },
  };
}
