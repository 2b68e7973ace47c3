import { stripVTControlCharacters } from 'node:util';
import Table from 'cli-table3';
import { truncate } from '../platform/text.js';
import type { Terminal } from './terminal.js';
import { widthOf, wrapText } from './wrap.js';

/** cli-table3's layout takes quadratic time in the number of rows. */
const MAX_BOXED_ROWS = 200;
const GAP = '  ';
/** A column that is shortened or wrapped keeps at least this width, to stay readable. */
const MIN_COLUMN_WIDTH = 14;

/** Says which columns may shrink on a narrow terminal. Columns are named by title. Never list an id. */
interface NarrowColumns {
  /** The cells of these columns may be cut short, ending in an ellipsis. */
  shorten?: string[];
  /** If that is not enough, these columns are left out, in this order. */
  drop?: string[];
}

/**
 * Lays out rows whose cells are printable already. Off a terminal the table is aligned columns, one
 * whole row a line, for grep and awk. On a terminal it has borders if there is room for them, and
 * otherwise it is made to fit.
 */
export function table(
  terminal: Terminal,
  head: string[],
  rows: string[][],
  narrow: NarrowColumns = {},
): string {
  const titles = head.map((title) => terminal.paint.bold(title));
  const allRows = head.length > 0 ? [titles, ...rows] : rows;
  const width = terminal.width('stdout');
  if (width === undefined) return align(allRows).join('\n');
  if (rows.length <= MAX_BOXED_ROWS) {
    const box = new Table({ head: titles, style: { head: [], border: [], compact: true } });
    box.push(...rows);
    const boxed = box.toString();
    if (widthOf(boxed) <= width) return boxed;
  }
  return alignWithin(narrowed(allRows, head, narrow, width), width).join('\n');
}

export type Column<Item> = [title: string, cell: (item: Item) => string | undefined];

/** Lays out one row for each item. A column that would be empty in every row is left out. */
export function itemTable<Item>(
  terminal: Terminal,
  items: Item[],
  allColumns: Column<Item>[],
  narrow: NarrowColumns,
): string {
  const columns = allColumns.filter(([, cell]) => items.some((item) => cell(item) !== undefined));
  const titles = columns.map(([title]) => title);
  const rows = items.map((item) => columns.map(([, cell]) => cell(item) ?? '-'));
  return table(terminal, titles, rows, narrow);
}

/** Lays out names and values in two columns, and leaves out those with no value. */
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
  const widths = columnWidths(rows);
  return rows.map((row) =>
    row
      .map((cell, at) => cell + ' '.repeat((widths[at] ?? 0) - widthOf(cell)))
      .join(GAP)
      .trimEnd(),
  );
}

function columnWidths(rows: string[][]): number[] {
  const widths: number[] = [];
  for (const row of rows)
    row.forEach((cell, at) => (widths[at] = Math.max(widths[at] ?? 0, widthOf(cell))));
  return widths;
}

function totalWidth(widths: number[]): number {
  return widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length);
}

function narrowed(
  rows: string[][],
  head: string[],
  { shorten = [], drop = [] }: NarrowColumns,
  width: number,
): string[][] {
  const widths = columnWidths(rows);
  let columns = widths.map((full, at) => {
    const title = head[at] ?? '';
    const minWidth = shorten.includes(title) ? Math.min(full, MIN_COLUMN_WIDTH) : full;
    return { at, title, full, minWidth };
  });
  const spareRoom = (): number => width - totalWidth(columns.map(({ minWidth }) => minWidth));
  for (const title of drop) {
    if (spareRoom() < 0) columns = columns.filter((column) => column.title !== title);
  }
  let spare = Math.max(0, spareRoom());
  const sized = columns.map(({ at, full, minWidth }) => {
    const extra = Math.min(spare, full - minWidth);
    spare -= extra;
    return { at, size: minWidth + extra };
  });
  return rows.map((row) => sized.map(({ at, size }) => shortened(row[at] ?? '', size)));
}

function shortened(cell: string, size: number): string {
  if (widthOf(cell) <= size) return cell;
  return `${truncate(stripVTControlCharacters(cell), size - 1)}…`;
}

/** A row that is still too wide goes on below, under its last column if there is room there. */
function alignWithin(rows: string[][], width: number): string[] {
  const lastColumnAt = totalWidth([...columnWidths(rows).slice(0, -1), 0]);
  const indent = width - lastColumnAt >= MIN_COLUMN_WIDTH ? ' '.repeat(lastColumnAt) : GAP;
  return align(rows).map((line) => {
    const wrapped = wrapText(line, width, indent);
    // One long word, such as a URL, gains nothing from a line of its own.
    return widthOf(wrapped) <= width ? wrapped : line;
  });
}

/** A box's borders and padding take this many columns. */
const FRAME_WIDTH = 4;

interface Panel {
  title: string;
  /** Already printable, and coloured if wanted. */
  lines: string[];
  tone: 'green' | 'yellow' | 'red';
  on?: 'stdout' | 'stderr';
}

/** Draws a box on a terminal that has room for one, and prints plain lines anywhere else. */
export function panel(terminal: Terminal, { title, lines, tone, on = 'stdout' }: Panel): string {
  const paint = on === 'stdout' ? terminal.paint : terminal.paintNote;
  const text = [paint[tone].bold(title), ...lines].join('\n');
  const width = terminal.width(on);
  if (width === undefined) return text;
  const box = new Table({ style: { head: [], border: paint.level > 0 ? [tone] : [] } });
  box.push([wrapText(text, width - FRAME_WIDTH, '  ')]);
  const boxed = box.toString();
  return widthOf(boxed) <= width ? boxed : wrapText(text, width, '  ');
}
