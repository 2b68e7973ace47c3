// Reads a key or a body from a file, a pipe or a prompt.
import { addAbortSignal } from 'node:stream';
import { Flags } from '@oclif/core';
import { readHar, readSavedBody } from '../actions/saved-requests.js';
import type { HttpMessage } from '../http/event.js';
import { AuthenticationError, InputError } from '../platform/errors.js';
import { decodeText, readFileBytes, readLimited } from '../platform/files.js';
import { aborted } from '../platform/waiting.js';
import type { Provider } from '../providers/provider.js';
import type { Body } from '../providers/samples/body-formats.js';
import { ask } from './prompts.js';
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

export const from = Flags.string({
  helpValue: '<file>',
  summary: 'Read the body from this file, and not from standard input.',
});

/** Reads the exact bytes of a file or, with no path or `-`, of standard input. A pipe has no deadline. */
export async function readInputBody(
  path: string | undefined,
  terminal: Terminal,
  signal: AbortSignal,
): Promise<{ bytes: Buffer; source: string }> {
  const piped = path === undefined || path === '-';
  const source = piped ? 'Standard input' : path;
  const missing = (problem: string): InputError =>
    new InputError(problem, {
      code: 'no_body',
      hint: 'Pipe the body in, or name a file that holds it with --from.',
    });
  if (piped && terminal.streams.stdin.isTTY) throw missing('No body was given.');
  const reading = piped
    ? readStandardInput(terminal, { what: 'the body', signal })
    : readFileBytes(path);
  const bytes = await Promise.race([reading, aborted(signal)]);
  signal.throwIfAborted();
  if (!bytes?.length) throw missing(`${source} is empty.`);
  return { bytes, source };
}

/** Reads the body that `--from` names, in the provider's format. Returns nothing without the flag. */
export async function readSavedCallback(
  path: string | undefined,
  provider: Provider,
  terminal: Terminal,
  signal: AbortSignal,
): Promise<Body | undefined> {
  if (path === undefined) return undefined;
  const { bytes, source } = await readInputBody(path, terminal, signal);
  return readSavedBody(provider, decodeText(bytes, source), source);
}

/** Returns nothing without `--from`, or for a file that is not HAR. */
export async function readHarFile(
  path: string | undefined,
  terminal: Terminal,
  signal: AbortSignal,
): Promise<HttpMessage[] | undefined> {
  if (path === undefined) return undefined;
  const { bytes, source } = await readInputBody(path, terminal, signal);
  const text = decodeText(bytes, source);
  return text.includes('"entries"') ? readHar(text, source) : undefined;
}
