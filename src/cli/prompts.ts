import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { InterruptedError } from '../platform/errors.js';
import { printable } from '../platform/text.js';
import { panel } from './tables.js';
import type { Terminal } from './terminal.js';

/** Asks on stderr, and waits as long as the person takes. Check `terminal.interactive` first. */
export function ask(
  terminal: Terminal,
  prompt: string,
  { signal, hidden = false }: { signal: AbortSignal; hidden?: boolean },
): Promise<string> {
  const { stdin, stderr } = terminal.streams;
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({
    input: stdin,
    output: hidden ? nowhere : stderr,
    terminal: true,
    historySize: 0,
    signal,
  });
  terminal.beforeWrite?.();
  if (hidden) stderr.write(prompt);
  return new Promise((resolve, reject) => {
    let answer: string | undefined;
    lines.on('SIGINT', () => lines.close());
    lines.on('close', () => {
      if (hidden || answer === undefined) stderr.write('\n');
      if (answer === undefined) reject(new InterruptedError());
      else resolve(answer);
    });
    lines.question(prompt, (text) => {
      answer = text;
      lines.close();
    });
  });
}

export async function askYesOrNo(
  terminal: Terminal,
  question: string,
  signal: AbortSignal,
): Promise<boolean> {
  terminal.note(
    panel(terminal, {
      title: 'Confirm',
      lines: [printable(question)],
      tone: 'yellow',
      on: 'stderr',
    }),
  );
  return /^y(es)?$/i.test((await ask(terminal, 'Go ahead? [y/N] ', { signal })).trim());
}
