import { stripVTControlCharacters } from 'node:util';
import { InputError, ZeroFeeError, messageOf } from '../platform/errors.js';
import { nearest } from '../platform/nearest.js';

/** Turns what oclif's parser throws into an error with a next step. */
export function usageError(thrown: unknown, command: string, flagNames: string[]): ZeroFeeError {
  if (thrown instanceof ZeroFeeError) return thrown;
  if (thrown instanceof Error && thrown.cause instanceof ZeroFeeError) return thrown.cause;
  const message = stripVTControlCharacters(messageOf(thrown))
    .replace(/\s*See more help with --help\s*$/, '')
    .replace(/^The following errors? occurred:\s*/, '')
    .replace('Nonexistent flag', 'Unknown flag')
    .replace(/(required flag) (?!-)/g, '$1 --')
    .replace(/\n\s*/g, '\n');
  const unknown = /^Unknown flags?: --([\w-]+)/.exec(message)?.[1];
  const meant = unknown === undefined ? undefined : nearest(unknown, flagNames);
  const help = `Run "zerofee ${command.replaceAll(':', ' ')} --help" for usage.`;
  return new InputError(message, {
    code: 'usage',
    hint: meant ? `Did you mean --${meant}? ${help}` : help,
  });
}
