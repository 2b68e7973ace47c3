import { addAbortSignal } from 'node:stream';
import { readLimited } from '../platform/files.js';
import type { Terminal } from './terminal.js';

/** A pipe that is silent for this long may have been left open by whatever started us. */
const REMINDER_AFTER_MS = 2000;

interface ReadOptions {
  /** What is awaited, such as "the key". */
  what: string;
  signal: AbortSignal;
  /** Whether to stop after this chunk, though the pipe is still open. */
  isLast?: (chunk: Buffer) => boolean;
}

/** Reads until the input ends or `signal` aborts, and says what it waits for if that takes long. */
export async function readStandardInput(
  terminal: Terminal,
  { what, signal, isLast }: ReadOptions,
): Promise<Buffer> {
  async function* chunks(): AsyncGenerator<Buffer> {
    const stdin: AsyncIterable<Buffer> = addAbortSignal(signal, terminal.streams.stdin);
    for await (const chunk of stdin) {
      yield chunk;
      if (isLast?.(chunk)) return;
    }
  }
  const reminder = setTimeout(() => {
    terminal.noteUnlessJson(`Waiting for ${what} on standard input.`);
  }, REMINDER_AFTER_MS);
  try {
    return await readLimited(chunks(), 'Standard input');
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    clearTimeout(reminder);
  }
}
