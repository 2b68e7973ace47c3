import { type CheckReport, type ProbeResult, resultJson, summaryJson } from '../check/report.js';
import type { JsonFields } from '../platform/json.js';
import { describeSteps, stepJson } from './history.js';
import { moneyText } from './rule.js';
import type { ScenarioResult } from './run.js';
import { exact } from './witness.js';

export interface AuditReport extends Pick<CheckReport, 'provider' | 'error'> {
  /** In the order of the list. */
  scenarios: ScenarioResult[];
}

/** Scripts rely on these fields, so none may be removed. */
export function auditReportJson(report: AuditReport): JsonFields {
  const scenarios = report.scenarios.map((scenario) => ({
    ...resultJson(scenario),
    loss: scenario.loss ?? null,
    timeline: scenario.timeline.map(stepJson),
  }));
  return { ...summaryJson(report, report.scenarios), scenarios };
}

/** Words the report as one of `check`'s, so that both are printed and written as JUnit in one way. */
export function asCheckReport({ provider, scenarios, error }: AuditReport): CheckReport {
  const probes = scenarios.map((scenario): ProbeResult => {
    const { id, loss, timeline } = scenario;
    if (scenario.result === 'skipped') return scenario;
    if (scenario.result === 'passed')
      return { ...scenario, detail: id, warning: scenario.warning && `${id}: ${scenario.warning}` };
    const loser = loss?.who === 'merchant' ? 'you lose' : 'your customer loses';
    return {
      ...scenario,
      detail: loss ? `${loser} ${moneyText(exact(loss.amount), loss.currency)}` : scenario.detail,
      changes: [...describeSteps(timeline), ...(loss ? [scenario.detail] : [])],
      again: `zerofee audit --only ${id} ...`,
    };
  });
  return { provider, target: 'audit', probes, warnings: [], notes: [], error };
}
