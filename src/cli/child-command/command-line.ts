// Reads the command that `listen` or `check` is to run, from after `--`, or with --exec.
import { Flags, type Interfaces } from '@oclif/core';
import { UsageError } from '../../platform/errors.js';
import { parsedFlag } from '../flags.js';
import type { Terminal } from '../terminal.js';

/** A program and its arguments, or one string for the system's shell to run. */
export type CommandLine = string[] | string;

/** PowerShell drops a bare `--` on its way to a command that npm installed. A flag always arrives. */
export const execFlag: Interfaces.OptionFlag<string | undefined> = parsedFlag((text) => {
  if (text.trim() !== '') return text;
  throw new UsageError('The command is empty.');
}, '"<command>"')({
  summary:
    'Run this command in sh or cmd.exe. In PowerShell, use it in place of a command after --.',
});

export const interceptFlag = Flags.boolean({
  summary: "With --local, send the command's requests for providers' own hosts to the stand-ins.",
});

interface SplitArguments {
  /** What comes before `--`, for `this.parse`. */
  own: string[];
  /** Takes the value of --exec, and returns the command that was given in either way. */
  command: (exec: string | undefined) => CommandLine | undefined;
}

export function splitArguments(argv: string[]): SplitArguments {
  const at = argv.indexOf('--');
  if (at === -1) return { own: argv, command: (exec) => exec };
  const words = argv.slice(at + 1);
  return {
    own: argv.slice(0, at),
    command: (exec) => {
      if (!words[0]) throw new UsageError('There is no command after --.');
      if (exec === undefined) return words;
      throw new UsageError(
        'There are two commands: one in --exec, and one after --.',
        'Give one of them. To run both, write --exec "first && second".',
      );
    },
  };
}

/** zerofee.json may turn --intercept on for runs with and without a command, so only a typed one is an error. */
export function refuseInterceptWithoutCommand({ own }: SplitArguments, terminal: Terminal): void {
  const problem = '--intercept has no command to intercept.';
  const hint =
    'Give one after --. For an app that starts elsewhere, run "zerofee sandbox --intercept".';
  if (own.includes('--intercept')) throw new UsageError(problem, hint);
  terminal.warn(problem, hint);
}
