import type { Grouping, PaymentSummary, SummaryRow } from '../../actions/summarise-payments.js';
import { count, groupDigits, printable } from '../../platform/text.js';
import { table } from '../tables.js';
import type { Terminal } from '../terminal.js';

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
