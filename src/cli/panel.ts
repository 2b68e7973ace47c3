import Table from 'cli-table3';
import type { Terminal } from './terminal.js';
import { widthOf, wrapText } from './wrap.js';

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
