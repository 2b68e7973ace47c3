import { stripVTControlCharacters } from 'node:util';
import Table from 'cli-table3';
import type { Terminal } from './terminal.js';

/** cli-table3's layout takes time in the square of the rows. */
const MOST_BOXED_ROWS = 200;

/**
 * Cells must be printable already. On a terminal with room the table has borders. Elsewhere it is
 * aligned columns, one row a line, for grep and awk. Nothing is ever cut short.
 */
export function table(terminal: Terminal, head: string[], rows: string[][]): string {
  const titles = head.map((title) => terminal.paint.bold(title));
  const { isTTY, columns } = terminal.streams.stdout;
  if (isTTY && rows.length <= MOST_BOXED_ROWS) {
    const box = new Table({ head: titles, style: { head: [], border: [], compact: true } });
    box.push(...rows);
    const boxed = box.toString();
    if (widthOf(boxed) <= (columns || 80)) return boxed;
  }
  return align(head.length > 0 ? [titles, ...rows] : rows).join('\n');
}

/** A two-column table of names and values, leaving out those with no value. */
export function fieldTable(
  terminal: Terminal,
  fields: [name: string, value: string | undefined][],
): string {
  return table(
    terminal,
    [],
    fields.flatMap(([name, value]) => (value ? [[terminal.paint.bold(name), value]] : [])),
  );
}

export function align(rows: string[][]): string[] {
  const widths: number[] = [];
  for (const row of rows)
    row.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, widthOf(cell))));
  return rows.map((row) =>
    row
      .map((cell, at) => cell + ' '.repeat((widths[at] ?? 0) - widthOf(cell)))
      .join('  ')
      .trimEnd(),
  );
}

export function widthOf(text: string): number {
  return stripVTControlCharacters(text)
    .split('\n')
    .reduce((most, line) => Math.max(most, line.length), 0);
}
