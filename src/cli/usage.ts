import { stripVTControlCharacters } from 'node:util';
import { maskArgument } from '../http/credentials.js';
import { InputError, UsageError, ZeroFeeError, messageOf } from '../platform/errors.js';
import { nearest, quoted } from '../platform/text.js';

/** These replace oclif's wording with ours. A flag's value is dropped where it may hold a password. */
const REWORDINGS: [RegExp, string][] = [
  [/\s*See more help with --help\s*$/, ''],
  [/^The following errors? occurred:\s*/, ''],
  [/\n+Note: --[^]*/, ''],
  [/\n\s*/g, '\n'],
  [/^Nonexistent flags?: (-[^=,\s]*)[^]*/, 'Unknown flag $1'],
  [/(required flag) (?!-)/g, '$1 --'],
  [/^Missing \d+ required args?:\n/, ''],
  [/^([a-z]+) {2,}(?=\S)/gm, 'Missing the argument <$1>. '],
  [/^Expected (--[\w-]+)=(.*) to be one of: /, '$1 can\'t be "$2". Use one of '],
  [/^(--[\w-]+)=.* cannot also be provided/gm, '$1 cannot also be provided'],
  [/^All of the following must be provided when using (\S+): /gm, '$1 needs '],
  [/(?<![.?])$/gm, '.'],
];

/** Turns what oclif's parser throws into an error with a next step. */
export function explainParseError(
  thrown: unknown,
  command: string,
  flagNames: string[],
): ZeroFeeError {
  if (thrown instanceof ZeroFeeError) return thrown;
  if (thrown instanceof Error && thrown.cause instanceof ZeroFeeError) {
    const { message, code, hint = helpFor(command) } = thrown.cause;
    return new InputError(message, { code, hint });
  }
  const message = REWORDINGS.reduce(
    (text, [theirs, better]) => text.replace(theirs, better),
    stripVTControlCharacters(messageOf(thrown)),
  );
  const extra = /^Unexpected arguments?: ([^]*)\.$/.exec(message)?.[1];
  if (extra !== undefined) return unexpectedArgument(command, extra.split(', '));
  const unknown = /^Unknown flag --([\w-]+)/.exec(message)?.[1];
  const meant = unknown === undefined ? undefined : nearest(unknown, flagNames);
  return new UsageError(
    message,
    meant ? `Did you mean --${meant}? ${helpFor(command)}` : helpFor(command),
  );
}

/** PowerShell drops a bare `--`, so the user may well have typed one. */
const HANDLER_AND_COMMAND_HINT =
  'Name the handler with --forward-to. Give a command to run with --exec "<command>", or after -- (but not in PowerShell).';

/** People often give these commands an argument. It may hold a key or a password, so it is not shown. */
const HINTS_FOR_ARGUMENT: Record<string, string> = {
  login: 'Run "zerofee login" and paste the key when asked, or pass it with --api-key.',
  listen: HANDLER_AND_COMMAND_HINT,
  check: HANDLER_AND_COMMAND_HINT,
};

export function unexpectedArgument(command: string, [first = '']: string[]): InputError {
  const hint = HINTS_FOR_ARGUMENT[command];
  return new UsageError(
    hint ? `${command} takes no argument.` : `Unexpected argument ${quoted(maskArgument(first))}.`,
    hint ?? helpFor(command),
  );
}

function helpFor(command: string): string {
  return `Run "zerofee ${command.replaceAll(':', ' ')} --help" for usage.`;
}
