import {
  type CheckReport,
  type ProbeResult,
  checkReportJson,
  countResults,
  warningsOf,
} from '../check/report.js';
import { type Target, printableTarget } from '../http/target.js';
import { printable } from '../platform/text.js';
import type { Provider } from '../providers/provider.js';
import type { Terminal } from './terminal.js';

/** This is as wide as a result's label and the gap after it. */
const INDENT = ' '.repeat(6);

/** Shows passes and skips first, and failures last, where they stay on the screen. */
export class CheckView {
  readonly #shown = new Set<ProbeResult>();
  readonly #showsProgress: boolean;

  constructor(
    private readonly terminal: Terminal,
    { hasServer }: { hasServer: boolean },
  ) {
    // A server's log would come between the lines. A failed write to a file would stop the check.
    this.#showsProgress = !hasServer && !terminal.json && terminal.width('stdout') !== undefined;
  }

  showStart(target: Target, provider: Provider): void {
    this.terminal.noteUnlessJson(
      `Checking ${printableTarget(target.url, this.terminal.reveals)} as ${provider.title}`,
    );
  }

  showProgress(probe: ProbeResult): void {
    if (!this.#showsProgress || probe.result === 'failed') return;
    this.#shown.add(probe);
    this.terminal.result(this.#probeLines(probe));
  }

  showReport(report: CheckReport): void {
    const { terminal } = this;
    if (terminal.json) return terminal.resultJson(checkReportJson(report, terminal.reveals));
    if (report.probes.length === 0) return;
    const { paint } = terminal;
    const { passed, failed, skipped } = countResults(report);
    const counts = `${passed} passed, ${failed} failed, ${skipped} skipped`;
    const unshown = report.probes.filter((probe) => !this.#shown.has(probe));
    const linesOf = (isFailed: boolean): string[] =>
      unshown
        .filter(({ result }) => (result === 'failed') === isFailed)
        .map((probe) => this.#probeLines(probe));
    const lines = [
      ...linesOf(false),
      ...warningsOf(report).map((text) =>
        terminal.wrap(`${paint.yellow('WARN')}  ${text}`, INDENT),
      ),
      ...linesOf(true),
      '',
      paint[failed > 0 || report.error ? 'red' : 'green'].bold(counts),
      ...report.notes.map((note) => terminal.wrap(note)),
    ];
    terminal.result(lines.join('\n'));
  }

  #probeLines(probe: ProbeResult): string {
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
      ...(probe.changes ?? []).map((line) => terminal.wrap(`${INDENT}  ${line}`, `${INDENT}    `)),
      ...(probe.result === 'failed'
        ? [terminal.wrap(`${INDENT}Fix: ${printable(probe.fix)}`)]
        : []),
    ].join('\n');
  }
}
