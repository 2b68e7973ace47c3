import { Flags } from '@oclif/core';
import { InputError } from '../platform/errors.js';
import { decodeText, readFileBytes } from '../platform/files.js';
import { aborted } from '../platform/waiting.js';
import type { Provider } from '../providers/provider.js';
import type { Body } from '../providers/samples/body-formats.js';
import { readStandardInput } from './standard-input.js';
import type { Terminal } from './terminal.js';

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
  return provider.format.read(decodeText(bytes, source), source);
}
