// Adds what zerofee.json sets to a command line, wherever the user has not said otherwise.
import { relative } from 'node:path';
import { parseArgs } from 'node:util';
import type { Interfaces } from '@oclif/core';
import { InputError, type ZeroFeeError } from '../../platform/errors.js';
import { cleanPasted, printable } from '../../platform/text.js';
import type { Environment } from '../../platform/environment.js';
import { type ProjectSetting, readProjectSection } from './read.js';

export type FlagDefinitions = Record<
  string,
  Pick<Interfaces.OptionFlag<unknown>, 'exclusive' | 'char'> & { type: string }
>;

/** Each of these fields needs one of the listed flags, and is dropped when that flag is overridden. */
const REQUIRES_ONE_OF: Record<string, string[]> = {
  verify: ['receive', 'relay'],
  'keep-host': ['receive', 'relay'],
  'wait-for-reply': ['receive'],
};

export interface AppliedProject {
  /** The command line, with the file's flags added. */
  argv: string[];
  /** A line that tells the user which fields took effect, if any did. */
  summary: string | undefined;
  /** Names the file in a usage error about a flag that the user never typed. */
  explain(error: ZeroFeeError): ZeroFeeError;
}

export async function applyProjectFile(
  path: string,
  command: { id: string; argv: string[]; flags: FlagDefinitions; env: Environment; cwd: string },
): Promise<AppliedProject> {
  const { id, argv, flags, env, cwd } = command;
  const settings = await readProjectSection(path, id);
  const used = withoutOverridden(settings, typedFlagNames(argv, flags), flags, env);
  // `--no-ui` turns off the file's `"ui": true`. The command itself has no such flag.
  const negations = settings.map(({ flag }) => `--no-${flag}`);
  return {
    argv: [
      ...used.flatMap((setting) => setting.toArguments()),
      ...argv.filter((word) => !negations.includes(word)),
    ],
    summary:
      used.length > 0
        ? `From ${printable(relative(cwd, path))}: ${used.map(({ name }) => name).join(', ')}.`
        : undefined,
    explain: (error) => {
      const named: string[] = error.message.match(/(?<=--)[a-z-]+/g) ?? [];
      const settingAtFault = used.find(({ flag }) => named.includes(flag));
      if (!settingAtFault) return error;
      return new InputError(`In ${path}, ${id}.${settingAtFault.name} is wrong. ${error.message}`, {
        code: 'invalid_project',
        hint: error.hint,
      });
    },
  };
}

function withoutOverridden(
  settings: ProjectSetting[],
  given: string[],
  flags: FlagDefinitions,
  env: Environment,
): ProjectSetting[] {
  const excludes = (flag: string, other: string): boolean =>
    flags[flag]?.exclusive?.includes(other) ?? false;
  const overrides = (flag: string, field: string): boolean =>
    [field, `no-${field}`].includes(flag) || excludes(flag, field) || excludes(field, flag);
  const namesAnAccount = given.includes('profile') || cleanPasted(env.ZEROFEE_API_URL ?? '') !== '';
  const kept = settings.filter(
    ({ flag: field }) =>
      !given.some((flag) => overrides(flag, field)) && !(field === 'local' && namesAnAccount),
  );
  const present = [...given, ...kept.map(({ flag }) => flag)];
  return kept.filter(({ flag }) => {
    const needs = REQUIRES_ONE_OF[flag] ?? [];
    const fileHasRequiredFlag = settings.some((setting) => needs.includes(setting.flag));
    return !fileHasRequiredFlag || needs.some((need) => present.includes(need));
  });
}

/** Lists the flags that the user typed. oclif can't, because its validation may need the file's flags. */
function typedFlagNames(args: string[], flags: FlagDefinitions): string[] {
  const options = Object.fromEntries(
    Object.entries(flags).map(([name, { type, char }]) => [
      name,
      {
        type: type === 'boolean' ? ('boolean' as const) : ('string' as const),
        ...(char && { short: char }),
      },
    ]),
  );
  return Object.keys(parseArgs({ args, options, strict: false }).values);
}
