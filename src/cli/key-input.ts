import { addAbortSignal } from 'node:stream';
import { AuthenticationError } from '../platform/errors.js';
import { decodeText, readLimited } from '../platform/text-file.js';
import { ask } from './prompts.js';
import type { Terminal } from './terminal.js';

/** Long enough to unlock a password manager that feeds the pipe. */
const PIPE_DEADLINE_MS = 60_000;

/** The key as it was pasted at a hidden prompt, or piped in. */
export async function readKey(terminal: Terminal, signal: AbortSignal): Promise<string> {
  if (terminal.interactive) return ask(terminal, 'API key (hidden): ', { signal, hidden: true });
  const piped = process.stdin.isTTY ? '' : await readPipe(signal);
  if (piped.trim() !== '') return piped;
  throw new AuthenticationError('No key was given, and there is no terminal to ask on.', {
    code: 'no_api_key',
    hint: 'Pipe the key to "zerofee login", or pass --api-key.',
  });
}

async function readPipe(signal: AbortSignal): Promise<string> {
  const deadline = AbortSignal.timeout(PIPE_DEADLINE_MS);
  try {
    const input = addAbortSignal(AbortSignal.any([signal, deadline]), process.stdin);
    return decodeText(await readLimited(input, 'The input'), 'The input');
  } catch (error) {
    signal.throwIfAborted();
    if (deadline.aborted) return '';
    throw error;
  }
}
