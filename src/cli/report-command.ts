// What `check` and `audit` share: they may start the app, and they end in a report.
import { resolve } from 'node:path';
import { Flags } from '@oclif/core';
import { junitXml, writeReport } from '../check/junit.js';
import {
  type CheckReport,
  type ProbeResult,
  countResults,
  failureOf,
  warningsOf,
} from '../check/report.js';
import type { Server } from '../check/server-start.js';
import type { Environment } from '../platform/environment.js';
import type { JsonFields } from '../platform/json.js';
import { printable } from '../platform/text.js';
import type { ChildCommand } from './child-command/child-command.js';
import { type CommandLine, execFlag } from './child-command/command-line.js';
import { durationFlag } from './flags.js';
import { HandlerCommand } from './handler-command.js';

const START_TIMEOUT_MS = 60_000;
const MAX_LIKE_SKIPS = 3;
/** This is as wide as a result's label and the gap after it. */
const INDENT = ' '.repeat(6);

export const reportFlags = {
  junit: Flags.string({ helpValue: '<file>', summary: 'Also write a JUnit XML report.' }),
  exec: execFlag,
  'start-timeout': durationFlag({
    summary: 'How long your server may take to start: 1m by default, 0 for no limit.',
  }),
};

export abstract class ReportCommand extends HandlerCommand {
  readonly #shown = new Set<ProbeResult>();
  #junit: string | undefined;
  #child: ChildCommand | undefined;

  /** Call this before the work, so that a bad path fails first. */
  protected reportTo(path: string | undefined): void {
    if (path !== undefined) writeReport((this.#junit = resolve(this.cwd, path)));
  }

  /** Describes the user's command as a server. `finish` stops it. */
  protected server(
    command: CommandLine,
    variables: () => Promise<Environment>,
    timeoutMs = START_TIMEOUT_MS,
  ): Server {
    return {
      timeoutMs,
      start: async () => {
        const { ChildCommand } = await import('./child-command/child-command.js');
        const env = await variables();
        this.signal.throwIfAborted();
        return (this.#child = new ChildCommand(command, this.context, { env }));
      },
      kill: async () => this.#child?.crash(),
    };
  }

  /** Shows a pass or a skip at once, where nothing else writes to the terminal. */
  protected showResult(result: ProbeResult): void {
    const { terminal } = this;
    // A server's log would come between the lines. A failed write to a file would stop the run.
    if (this.#child || terminal.json || terminal.width('stdout') === undefined) return;
    if (result.result === 'failed') return;
    this.#shown.add(result);
    terminal.result(this.#linesOf(result));
  }

  /** Throws unless the app passed. */
  protected async finish(report: CheckReport, json: JsonFields): Promise<void> {
    // The report is written first, so that neither a full stdout nor a slow server can prevent it.
    try {
      if (this.#junit) writeReport(this.#junit, junitXml(report, this.id));
    } finally {
      await this.#child?.end();
      if (this.terminal.json) this.terminal.resultJson(json);
      else if (report.probes.length > 0) this.#showReport(report);
    }
    const failure = failureOf(report, this.id);
    if (failure) throw failure;
  }

  /** Shows passes and skips first, and failures last, where they stay on the screen. */
  #showReport(report: CheckReport): void {
    const { terminal } = this;
    const { paint } = terminal;
    const { passed, failed, skipped } = countResults(report.probes);
    const counts = `${passed} passed, ${failed} failed, ${skipped} skipped`;
    const unshown = foldSkips(report.probes.filter((probe) => !this.#shown.has(probe)));
    const linesOf = (isFailed: boolean): string[] =>
      unshown
        .filter(({ result }) => (result === 'failed') === isFailed)
        .map((probe) => this.#linesOf(probe));
    const lines = [
      ...linesOf(false),
      ...warningsOf(report).map((text) =>
        terminal.wrap(`${paint.yellow('WARN')}  ${printable(text)}`, INDENT),
      ),
      ...linesOf(true),
      '',
      paint[failed > 0 || report.error ? 'red' : 'green'].bold(counts),
      ...report.notes.map((note) => terminal.wrap(note)),
    ];
    terminal.result(lines.join('\n'));
  }

  #linesOf(probe: ProbeResult): string {
    const { terminal } = this;
    const { paint } = terminal;
    const detail = `(${printable(probe.detail)})`;
    const headings = {
      passed: `${paint.green('PASS')}  ${probe.title} ${paint.dim(detail)}`,
      skipped: paint.dim(`SKIP  ${probe.title} ${detail}`),
      failed: `${paint.red.bold('FAIL')}  ${probe.title} ${detail}`,
    };
    return [
      terminal.wrap(headings[probe.result], INDENT),
      ...(probe.changes ?? []).map((line) =>
        terminal.wrap(`${INDENT}  ${printable(line)}`, `${INDENT}    `),
      ),
      ...(probe.result === 'failed'
        ? [terminal.wrap(`${INDENT}Fix: ${printable(probe.fix)}`)]
        : []),
      ...(probe.again === undefined ? [] : [`${INDENT}Again: ${probe.again}`]),
    ].join('\n');
  }
}

/** Gives many skips that have the same reason one line, so that they don't bury the results. */
function foldSkips(probes: ProbeResult[]): ProbeResult[] {
  return probes.flatMap((probe) => {
    const alike = probes.filter(
      (each) => each.result === 'skipped' && each.detail === probe.detail,
    );
    if (probe.result !== 'skipped' || alike.length <= MAX_LIKE_SKIPS) return probe;
    const title = `${probe.title}, and ${alike.length - 1} more`;
    return probe === alike[0] ? { ...probe, title } : [];
  });
}
