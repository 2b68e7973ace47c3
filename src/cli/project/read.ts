// Adds what zerofee.json sets to a command line, wherever the user has not said otherwise. It refuses
// any field or value that is not allowed there.
import { dirname, relative } from 'node:path';
import { parseArgs } from 'node:util';
import type { Interfaces } from '@oclif/core';
import { parseSettingsObject } from '../../config/config-file.js';
import type { Environment } from '../../platform/environment.js';
import { InputError, checkFormatVersion, type ZeroFeeError } from '../../platform/errors.js';
import { readTextFile } from '../../platform/files.js';
import {
  type Json,
  JsonNumber,
  formatVersionOf,
  isJsonObject,
  textOf,
} from '../../platform/json.js';
import { cleanPasted, quoted, suggestion, printable } from '../../platform/text.js';
import {
  PROJECT_FIELDS,
  type ProjectField,
  UntrustedValueError,
  type ValueRule,
  reasonToRefuse,
} from './fields.js';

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

const PROJECT_VERSION = 1;
const CODE = 'invalid_project';
const SECTIONS = Object.keys(PROJECT_FIELDS);
const MAX_LIST_LENGTH = 100;
const MAX_VALUE_LENGTH = 4096;

interface ProjectSetting {
  /** The field's name in the file, such as `forward_to`. */
  name: string;
  /** The flag's name, such as `forward-to`. */
  flag: string;
  /** Returns the arguments to add to the command line. Paths are checked only at this point. */
  toArguments(): string[];
}

/** Returns what one command's section sets. A mistake in any section is an error. */
async function readProjectSection(path: string, command: string): Promise<ProjectSetting[]> {
  const hint = 'Fix the file, or set ZEROFEE_NO_PROJECT=1 to run without it.';
  const project = parseSettingsObject(await readTextFile(path), path, { code: CODE, hint });
  checkFormatVersion(path, formatVersionOf(project), PROJECT_VERSION, 'Upgrade zerofee.');
  const { $schema: _schema, version: _version, ...sections } = project;
  return Object.entries(sections).flatMap(([section, content]) => {
    const settings = readSection(path, section, content);
    return section === command ? settings : [];
  });
}

function readSection(path: string, section: string, content: Json): ProjectSetting[] {
  const fields = Object.hasOwn(PROJECT_FIELDS, section) ? PROJECT_FIELDS[section] : undefined;
  if (!fields) throw unknownNameError(path, section, SECTIONS);
  if (content === null) return [];
  if (!isJsonObject(content))
    throw new InputError(`In ${path}, ${section} must be a JSON object.`, { code: CODE });
  return Object.entries(content).flatMap(([name, value]) => {
    const field = Object.hasOwn(fields, name) ? fields[name] : undefined;
    if (!field) throw unknownNameError(path, name, Object.keys(fields), section);
    const flag = name.replaceAll('_', '-');
    const explained = <Result>(work: () => Result): Result =>
      explainFailure(work, { path, place: `${section}.${name}`, flag });
    const apply = (rule: ValueRule | undefined, text: string): string =>
      rule ? explained(() => rule(text, dirname(path))) : text;

    const texts = value === null ? [] : explained(() => flagValuesOf(value, field));
    if (texts.length === 0) return [];
    if (field.kind === 'switch') return { name, flag, toArguments: () => [`--${flag}`] };
    const values = texts.map((text) => apply(field.rule, text));
    return {
      name,
      flag,
      toArguments: () => values.map((text) => `--${flag}=${apply(field.pathRule, text)}`),
    };
  });
}

/** Returns one text for each time that the flag is to be given. */
function flagValuesOf(value: Json, { kind }: ProjectField): string[] {
  if (kind === 'switch') {
    if (typeof value !== 'boolean')
      throw new InputError('It must be true or false, with no quotes.');
    return value ? ['true'] : [];
  }
  const items = kind === 'list' && Array.isArray(value) ? value : [value];
  if (items.length > MAX_LIST_LENGTH)
    throw new InputError(`A list may hold at most ${MAX_LIST_LENGTH} values.`);
  return items.map((item) => {
    const typed = textOf(item);
    if (typed === undefined)
      throw new InputError(
        `It must be ${kind === 'list' ? 'a list of strings' : 'one string or number'}.`,
      );
    // In JSON, 2.0 is the whole number 2.
    const text = item instanceof JsonNumber ? typed.replace(/\.0+$/, '') : cleanPasted(typed);
    if (text === '' || text.startsWith('-') || /\p{Cc}/u.test(text))
      throw new InputError(
        'A value must not be empty, start with "-" or hold a control character.',
      );
    if (text.length > MAX_VALUE_LENGTH)
      throw new InputError(`A value may be at most ${MAX_VALUE_LENGTH} characters long.`);
    return text;
  });
}

function explainFailure<Result>(
  work: () => Result,
  { path, place, flag }: { path: string; place: string; flag: string },
): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const untrusted = error instanceof UntrustedValueError;
    throw new InputError(
      `In ${path}, ${place} ${untrusted ? 'is not allowed' : 'is wrong'}. ${error.message}`,
      { code: CODE, hint: untrusted ? untrustedHint(`--${flag}`) : error.hint },
    );
  }
}

function unknownNameError(
  path: string,
  typed: string,
  known: string[],
  section?: string,
): InputError {
  const name = typed
    .replace(/^-+/, '')
    .replace(/(?<=[a-z])(?=[A-Z])|-/g, '_')
    .toLowerCase();
  const reason = reasonToRefuse(name);
  const place = quoted(section === undefined ? typed : `${section}.${typed}`);
  if (reason !== undefined) {
    const hint = untrustedHint('it');
    return new InputError(`In ${path}, ${place} is not allowed: ${reason}.`, { code: CODE, hint });
  }
  const kind = section === undefined ? 'section' : 'field';
  const owner = SECTIONS.find((other) => Object.hasOwn(PROJECT_FIELDS[other] ?? {}, name));
  return new InputError(`In ${path}, there is no ${kind} ${place}.`, {
    code: CODE,
    hint:
      owner === undefined || known.includes(name)
        ? suggestion(name, known, `The ${kind}s are ${known.join(', ')}.`)
        : `Put it in the section "${owner}".`,
  });
}

function untrustedHint(what: string): string {
  return `A zerofee.json may come from anyone's repository. Remove this from the file, and if you trust it, give ${what} on the command line.`;
}
