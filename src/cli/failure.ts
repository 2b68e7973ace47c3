import { inspect } from 'node:util';
import { Errors } from '@oclif/core';
import {
  AuthenticationError,
  ConnectionError,
  InputError,
  InterruptedError,
  OutcomeError,
  ZeroFeeError,
  messageOf,
} from '../platform/errors.js';
import { printJson } from '../platform/json.js';
import { printableLines } from '../platform/text.js';
import type { Terminal } from './terminal.js';

function exitCodeFor(error: ZeroFeeError): number {
  if (error instanceof InputError) return 2;
  if (error instanceof AuthenticationError) return 3;
  if (error instanceof ConnectionError) return 4;
  if (error instanceof OutcomeError) return 5;
  if (error instanceof InterruptedError) return 130;
  return 1;
}

/** Tells the user what went wrong, and returns the exit code. */
export function reportFailure(thrown: unknown, terminal: Terminal): number {
  if (thrown instanceof Errors.ExitError) return thrown.oclif.exit ?? 0;
  const error = toZeroFeeError(thrown, terminal);
  if (error.code === 'output_closed') return 0;
  const message = printableLines(error.message);
  const hint = error.hint === undefined ? null : printableLines(error.hint);
  if (terminal.json)
    terminal.noteVerbatim(printJson({ error: { code: error.code, message, hint } }));
  else terminal.note(`${terminal.paintNote.red('Error:')} ${message}${hint ? `\n${hint}` : ''}`);
  terminal.debug(thrown instanceof Error ? (thrown.stack ?? '') : inspect(thrown));
  if (error.cause instanceof Error) terminal.debug(`caused by ${error.cause.stack ?? ''}`);
  return exitCodeFor(error);
}

function toZeroFeeError(error: unknown, { debugging }: Terminal): ZeroFeeError {
  if (error instanceof ZeroFeeError) return error;
  return new ZeroFeeError(messageOf(error), {
    code: 'unexpected',
    hint: debugging ? undefined : 'Run it again with --debug for the details.',
  });
}
