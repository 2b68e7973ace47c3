import { AuthenticationError } from '../platform/errors.js';
import { decodeText } from '../platform/files.js';
import { ask } from './prompts.js';
import { readStandardInput } from './standard-input.js';
import type { Terminal } from './terminal.js';

/** This is long enough to unlock a password manager that feeds the pipe. */
const PIPE_DEADLINE_MS = 60_000;
const MAX_LINE_BYTES = 2048;

/** Reads the API key from a hidden prompt or a pipe. */
export async function readKey(terminal: Terminal, signal: AbortSignal): Promise<string> {
  if (terminal.interactive) return ask(terminal, 'API key (hidden): ', { signal, hidden: true });
  const piped = terminal.streams.stdin.isTTY ? '' : await readPipe(terminal, signal);
  if (piped.trim() !== '') return piped;
  throw new AuthenticationError('No key was given, and there is no terminal to ask on.', {
    code: 'no_api_key',
    hint: 'Pipe the key to "zerofee login", or pass --api-key.',
  });
}

/** Reads the first line that isn't blank, without waiting for the pipe to close. */
async function readPipe(terminal: Terminal, signal: AbortSignal): Promise<string> {
  const deadline = AbortSignal.timeout(PIPE_DEADLINE_MS);
  try {
    const bytes = await readStandardInput(terminal, {
      what: 'the key',
      signal: AbortSignal.any([signal, deadline]),
      isLast: (chunk) => /[!-~].*[\r\n]/.test(chunk.toString('latin1', 0, MAX_LINE_BYTES)),
    });
    return /\S.*/.exec(decodeText(bytes, 'Standard input'))?.[0] ?? '';
  } catch (error) {
    signal.throwIfAborted();
    if (deadline.aborted) return '';
    throw error;
  }
}
