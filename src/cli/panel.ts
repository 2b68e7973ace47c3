import Table from 'cli-table3';
import { widthOf } from './tables.js';
import type { Terminal } from './terminal.js';

export interface Panel {
  title: string;
  /** Already printable, and coloured if wanted. */
  lines: string[];
  tone: 'green' | 'yellow' | 'red';
  /** stdout, unless given. */
  on?: 'stdout' | 'stderr';
}

/** A box on a terminal that has room for one, and plain lines anywhere else. */
export function panel(terminal: Terminal, { title, lines, tone, on = 'stdout' }: Panel): string {
  const paint = on === 'stdout' ? terminal.paint : terminal.paintNote;
  const text = [paint[tone].bold(title), ...lines].join('\n');
  const { isTTY, columns } = terminal.streams[on];
  if (!isTTY) return text;
  const box = new Table({ style: { head: [], border: paint.level > 0 ? [tone] : [] } });
  box.push([text]);
  const boxed = box.toString();
  return widthOf(boxed) <= (columns || 80) ? boxed : text;
}
