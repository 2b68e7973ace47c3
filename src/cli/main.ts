import { parseArgs } from 'node:util';
import { type Command, Config, Errors, settings } from '@oclif/core';
import { getHelpFlagAdditions, normalizeArgv } from '@oclif/core/help';
import { findHome, readConfig } from '../config/config-file.js';
import { resolveSettings } from '../config/settings.js';
import { InputError, messageOf } from '../platform/errors.js';
import type { BaseCommand } from './base-command.js';
import type { CommandContext } from './context.js';
import { reportFailure } from './failure.js';
import { ZeroFeeHelp } from './help.js';
import { type Installation, RootPlugin } from './root-plugin.js';
import { explainParseError } from './usage.js';

// The bundle is all there is to load, so oclif need not look for TypeScript.
settings.enableAutoTranspile = false;

/** Runs one command line and reports any failure. The result is left in `context.exitCode`. */
export async function main(
  installation: Installation,
  argv: string[],
  context: CommandContext,
): Promise<void> {
  const { terminal } = context;
  // These are read before parsing, so that a usage error obeys them too.
  const own = ownArguments(argv);
  terminal.json = own.includes('--json');
  terminal.debugging = own.includes('--debug');
  try {
    const cli = new Cli(installation, context);
    await withoutShellLookup(argv[0], () => cli.load());
    await cli.run(argv).catch((error: unknown) => rewordUsageError(error, argv, cli));
  } catch (error) {
    if (error instanceof InputError) terminal.json ||= await savedFormatIsJson(own, context);
    const code = reportFailure(error, terminal);
    if (code !== 0) context.exitCode = code;
  }
}

/** oclif's configuration, with a way to run commands that gives each one the context. */
class Cli extends Config {
  constructor(
    private readonly installation: Installation,
    private readonly context: CommandContext,
  ) {
    const plugin = new RootPlugin(installation);
    super({ root: installation.root, plugins: new Map([[plugin.name, plugin]]) });
  }

  /** Does what oclif's own `run` does, which can only print to this process's streams. */
  async run(argv: string[]): Promise<void> {
    const { terminal } = this.context;
    const [id, ...args] = normalizeArgv(this, [...argv]);
    if (argv[0] === '--version' || argv[0] === '-v') {
      terminal.result(this.userAgent);
      return;
    }
    const own = ownArguments(argv);
    const helpFlags = getHelpFlagAdditions(this);
    if (id === undefined || own.some((word) => helpFlags.includes(word))) return this.#help(argv);
    if (this.findCommand(id)) return this.runCommand(id, args);
    if (this.findTopic(id)) return this.#help([id]);
    const { suggestCommand } = await import('./not-found.js');
    return suggestCommand({ config: this, id, argv: args }, terminal);
  }

  override runCommand<Result>(id: string, argv?: string[]): Promise<Result>;
  override async runCommand(id: string, argv: string[] = []): Promise<unknown> {
    const command = await this.installation.loadCommand(id);
    // The commands of oclif's plugins, `help` and `autocomplete`, take no context.
    if (!command || !takesContext(command))
      return withoutShellLookup(id, () => super.runCommand(id, argv));
    command.id = id;
    return command.runWithContext(argv, this, this.context);
  }

  #help(argv: string[]): Promise<void> {
    const help = new ZeroFeeHelp(this);
    help.print = (text) => this.context.terminal.reveal(text);
    return help.showHelp(argv);
  }
}

/** Returns the arguments before `--`. Those after it belong to the user's own command. */
function ownArguments(argv: string[]): string[] {
  return argv.includes('--') ? argv.slice(0, argv.indexOf('--')) : argv;
}

/** This avoids `instanceof`, so that `--help` need not load BaseCommand and its imports. */
function takesContext(command: Command.Class): command is Command.Class & {
  runWithContext: OmitThisParameter<typeof BaseCommand.runWithContext>;
} {
  return 'runWithContext' in command;
}

/** oclif's help and its plugins' commands report wrong usage in their own words. */
async function rewordUsageError(error: unknown, argv: string[], config: Config): Promise<never> {
  if (!(error instanceof Errors.CLIError) || error instanceof Errors.ExitError) throw error;
  const id = /^Command (.*) not found\.$/s.exec(error.message)?.[1];
  if (id === undefined) throw explainParseError(error, argv[0] ?? 'help', []);
  const { explainUnknownCommand } = await import('./not-found.js');
  throw explainUnknownCommand(config, id).error;
}

/** Wrong usage stops a command before it has read its settings, so the format is read here. */
async function savedFormatIsJson(
  args: string[],
  { env, terminal }: CommandContext,
): Promise<boolean> {
  const options = { profile: { type: 'string' } } as const;
  const { profile } = parseArgs({ args, options, strict: false }).values;
  try {
    const flags = { profile: typeof profile === 'string' ? profile : undefined };
    const saved = await readConfig(findHome(env));
    return resolveSettings(flags, env, saved).outputFormat.value.toLowerCase() === 'json';
  } catch (error) {
    terminal.debug(messageOf(error));
    return false;
  }
}

/**
 * Without SHELL, oclif asks the system for the user's shell: that starts PowerShell on Windows, and
 * throws for a container's user that has no name. Only completion needs the answer. oclif reads the
 * real environment, so this can't use the context's.
 */
async function withoutShellLookup(command = '', work: () => Promise<void>): Promise<void> {
  const setsPlaceholder = !process.env.SHELL && !command.startsWith('autocomplete');
  if (setsPlaceholder) process.env.SHELL = 'unknown';
  try {
    await work();
  } finally {
    if (setsPlaceholder) delete process.env.SHELL;
  }
}
