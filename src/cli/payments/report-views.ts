import type { Mismatch, Reconciliation } from '../../actions/reconcile-payments.js';
import type { Grouping, PaymentSummary, SummaryRow } from '../../actions/summarise-payments.js';
import { maskUrl } from '../../http/credentials.js';
import { formatMoney } from '../../payments/money.js';
import { count, groupDigits, printable } from '../../platform/text.js';
import { formatAge, isoTime, isoTimeOrNull } from '../../platform/time.js';
import { withSpinner } from '../spinner.js';
import { table } from '../tables.js';
import type { Terminal } from '../terminal.js';
import { paintStatus, utcTime } from './views.js';

/** Without a terminal, one line of progress is printed for this many payments. */
const PAYMENTS_PER_LINE = 5000;

export function withReadingProgress<Result>(
  terminal: Terminal,
  work: (onProgress: (read: number) => void) => Promise<Result>,
): Promise<Result> {
  let nextLineAt = PAYMENTS_PER_LINE;
  return withSpinner(terminal, 'Reading payments', (setText) =>
    work((read) => {
      const text = `Read ${count(read, 'payment')}`;
      setText(text);
      if (read < nextLineAt || terminal.width('stderr') !== undefined) return;
      nextLineAt = read + PAYMENTS_PER_LINE;
      terminal.note(text);
    }),
  );
}

const FIGURES = ['count', 'gross', 'refunded', 'fees', 'net'] as const;

export function summaryJson(rows: SummaryRow[], by: Grouping): object[] {
  return rows.map(({ group, ...rest }) => ({ [by]: group, ...rest }));
}

export function summaryTable(rows: SummaryRow[], by: Grouping, terminal: Terminal): string {
  const figures = rows.map((row) =>
    FIGURES.map((name) => String(row[name] ?? '-').replace(/\d+/, groupDigits)),
  );
  const titles = FIGURES.map(capitalised);
  const widths = titles.map((title, at) =>
    figures.reduce((widest, cells) => Math.max(widest, cells[at]?.length ?? 0), title.length),
  );
  const alignRight = (cells: string[]): string[] =>
    cells.map((cell, at) => cell.padStart(widths[at] ?? 0));
  return table(
    terminal,
    [capitalised(by), 'Currency', ...alignRight(titles)],
    rows.map(({ group, currency }, at) => [
      printable(group ?? '-'),
      printable(currency),
      ...alignRight(figures[at] ?? []),
    ]),
  );
}

export function summaryCsv(rows: SummaryRow[], by: Grouping): string {
  const lines = rows.map((row) => [
    csvText(row.group ?? ''),
    csvText(row.currency),
    ...FIGURES.map((name) => row[name] ?? ''),
  ]);
  return [[by, 'currency', ...FIGURES], ...lines].map((cells) => cells.join(',')).join('\n');
}

/**
 * A spreadsheet runs a cell that starts with one of `= + - @`, unless an apostrophe comes first. In a
 * French locale it also splits cells at semicolons, even in quotes, so text after one is escaped too.
 */
function csvText(text: string): string {
  const safe = printable(text).replace(/(^|;)(?=[\s"]{0,64}[=+\-@＝＋－＠]|[\s"]{65})/g, "$1'");
  return /[",;]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

export function noteSummaryGaps(terminal: Terminal, summary: PaymentSummary): void {
  const { rows, leftOut, withoutFee } = summary;
  if (leftOut > 0) {
    terminal.warn(
      `Left out ${count(leftOut, 'payment')} that the server listed with no time, amount or currency.`,
    );
  }
  if (withoutFee === 0) return;
  if (rows.some(({ fees }) => fees !== null)) {
    terminal.warn(
      `The server gave no fee for ${count(withoutFee, 'payment')}. Fees and net count only the fees that it gave.`,
    );
  } else {
    terminal.noteUnlessJson('The server gave no fees, so net is before fees.');
  }
}

function capitalised(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

export function reconciliationJson(result: Reconciliation, since: number, reveal: boolean): object {
  return {
    since: isoTime(since),
    journal_since: isoTimeOrNull(result.journalSince),
    read: result.read,
    not_judged: result.notJudged,
    payments: result.mismatches.map(({ payment, problem, event, command }) => ({
      id: payment.id,
      reference: payment.reference ?? null,
      status: payment.status,
      amount: payment.amount ?? null,
      currency: payment.currency ?? null,
      created_at: isoTimeOrNull(payment.createdAt),
      problem,
      event_id: event?.id ?? null,
      event_type: event?.type ?? null,
      command: maskCommand(command, reveal),
    })),
  };
}

function maskCommand(command: string, reveal: boolean): string {
  return command.replace(/(?<= -f '?)[^ ']+/, (url) => maskUrl(url, reveal));
}

/** Describes each payment and its remedy. The command is never wrapped, so that it can be copied. */
export function mismatchLines(mismatches: Mismatch[], now: number, terminal: Terminal): string {
  const blocks = mismatches.map((mismatch) => {
    const { id, reference, status, amount, currency } = mismatch.payment;
    const command = maskCommand(mismatch.command, terminal.reveals);
    const heading = [
      terminal.paint.bold(printable(reference ?? '(no reference)')),
      printable(id),
      paintStatus(status, terminal.paint),
      printable(amount === undefined ? '' : formatMoney(amount, currency)),
    ];
    return [
      terminal.wrap(heading.join('  ').trimEnd(), 4),
      terminal.wrap(`  ${printable(describeProblem(mismatch, now))}`),
      `  ${terminal.paint.cyan(command)}`,
      ...(command === mismatch.command
        ? []
        : ['  Put your own value in place of ****, or add --reveal to see it.']),
    ].join('\n');
  });
  return blocks.join('\n\n');
}

function describeProblem({ payment, problem, event }: Mismatch, now: number): string {
  const type = event?.type ?? '';
  switch (problem) {
    case 'pending':
      return `It has been open for ${formatAge(now - (payment.createdAt ?? now))}. ${payment.status === 'pending' ? 'If the customer has given up:' : 'To follow it:'}`;
    case 'event_failed':
      return `No handler accepted its ${type} event. To send it again:`;
    case 'event_waiting':
      return `Its ${type} event still waits for a handler. To send it now:`;
    case 'event_unrouted':
      return `No handler was set up for its ${type} event. To send it:`;
    case 'event_missing':
      return `The journal has no ${type} event for it. To replay from then on:`;
  }
}

export function noteCoverage(terminal: Terminal, result: Reconciliation, since: number): void {
  const { read, journalSince, notJudged, unchecked } = result;
  if (unchecked > 0)
    terminal.warn(`Left out ${count(unchecked, 'payment')} that the server listed with no time.`);
  const sentences = [
    `Read ${count(read, 'payment')} made since ${utcTime(since)}.`,
    journalSince === undefined
      ? 'The journal has no events of this account, so only pending payments were checked. "zerofee listen" records events.'
      : `The journal can check events back to ${utcTime(journalSince)}.`,
    ...(notJudged > 0 ? [`${count(notJudged, 'final payment')} could not be checked.`] : []),
  ];
  terminal.noteUnlessJson(sentences.join('\n'));
}
