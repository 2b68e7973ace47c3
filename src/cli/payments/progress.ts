import { count } from '../../platform/text.js';
import { withSpinner } from '../spinner.js';
import type { Terminal } from '../terminal.js';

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
