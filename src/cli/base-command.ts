import { Command, type Config, type Interfaces } from '@oclif/core';
import { findHome, readConfig } from '../config/config-file.js';
import type { SavedKeys } from '../config/saved-key.js';
import { type SettingFlags, type Settings, resolveSettings } from '../config/settings.js';
import { type Proxies, proxiesFrom } from '../http/proxy.js';
import type { Environment } from '../platform/environment.js';
import { InputError, InterruptedError } from '../platform/errors.js';
import { quoted } from '../platform/text.js';
import type { CommandContext } from './context.js';
import { globalFlags } from './flags.js';
import type { AppliedProject, FlagDefinitions } from './project/read.js';
import type { Terminal } from './terminal.js';
import { explainParseError } from './usage.js';

/** The commands that have a section in zerofee.json. */
const PROJECT_COMMANDS = ['listen', 'check', 'audit', 'sandbox'];
const KEYRING_DEADLINE_MS = 15_000;
const KEYRING_PROMPT_DEADLINE_MS = 60_000;

type SharedFlags = SettingFlags & { local?: boolean; reveal?: boolean };
type Fields = Record<string, unknown>;

export abstract class BaseCommand extends Command {
  static override baseFlags = globalFlags;
  /** Whether --profile may name one that doesn't exist yet. */
  protected readonly allowsUnknownProfile: boolean = false;
  /** Whether to exit with 0 when stdout is closed, as by `| head`. Other commands run to their end. */
  protected stopsWhenStdoutCloses = false;

  protected readonly context: CommandContext;
  protected readonly terminal: Terminal;
  /** Use these two, and never `process`: a test gives each command its own. */
  protected readonly env: Environment;
  protected readonly cwd: string;
  /** Aborted on Ctrl-C. Pass it to anything that waits. */
  protected readonly signal: AbortSignal;
  protected readonly home: string | undefined;
  protected readonly proxies: Proxies;
  protected sharedFlags: SharedFlags = {};
  #settings: Settings | undefined;
  #localSecret: Promise<string> | undefined;
  readonly #cleanUps: (() => unknown)[] = [];

  /** `context` is optional only because oclif's types demand it. `runWithContext` always gives one. */
  constructor(argv: string[], config: Config, context?: CommandContext) {
    super(argv, config);
    if (!context) throw new Error('A command needs a context: run it through main().');
    this.context = context;
    this.terminal = context.terminal;
    this.env = context.env;
    this.cwd = context.cwd;
    this.signal = context.interruptions.signal;
    this.home = findHome(context.env);
    this.proxies = proxiesFrom(context.env);
    context.interruptions.stopsWhenStdoutCloses = () => this.stopsWhenStdoutCloses;
  }

  static runWithContext(
    this: new (argv: string[], config: Config, context: CommandContext) => BaseCommand,
    argv: string[],
    config: Config,
    context: CommandContext,
  ): Promise<unknown> {
    return new this(argv, config, context)._run();
  }

  /** Also reads zerofee.json and the config file, so that a broken one stops a command at once. */
  protected override async parse<F extends Fields, B extends Fields, A extends Fields>(
    options?: Interfaces.Input<F, B, A>,
    argv?: string[],
  ): Promise<Interfaces.ParserOutput<F, B, A>> {
    const { terminal } = this;
    const flags = { ...options?.baseFlags, ...options?.flags };
    const project = await this.#applyProjectFile(argv ?? this.argv, flags);
    const parsed = await super.parse(options, project?.argv ?? argv).catch((error: unknown) => {
      const failure = explainParseError(error, this.id ?? '', Object.keys(flags));
      throw project ? project.explain(failure) : failure;
    });
    this.sharedFlags = parsed.flags;
    const settings = resolveSettings(this.sharedFlags, this.env, await readConfig(this.home));
    const format = settings.outputFormat.value.toLowerCase();
    terminal.json = format === 'json';
    terminal.reveals = this.sharedFlags.reveal ?? false;
    if (format !== 'json' && format !== 'table') {
      terminal.warn(
        `output_format can't be ${quoted(format)}, so zerofee prints tables.`,
        'Run "zerofee config set output_format" with table or json.',
      );
    }
    if (!settings.profileExists && !this.allowsUnknownProfile) {
      throw new InputError(`There is no profile named ${quoted(settings.profile.value)}.`, {
        code: 'unknown_profile',
        hint: 'List them with "zerofee config profiles", or make it with "zerofee login --profile <name>".',
      });
    }
    this.#settings = settings;
    if (project?.summary) terminal.noteUnlessJson(project.summary);
    return parsed;
  }

  async #applyProjectFile(
    argv: string[],
    flags: FlagDefinitions,
  ): Promise<AppliedProject | undefined> {
    const { id = '', cwd, env } = this;
    if (!PROJECT_COMMANDS.includes(id)) return undefined;
    const { findProjectFile } = await import('../config/config-file.js');
    const path = findProjectFile(cwd, env);
    if (path === undefined) return undefined;
    const { applyProjectFile } = await import('./project/read.js');
    return applyProjectFile(path, { id, argv, flags, env, cwd });
  }

  protected get settings(): Settings {
    if (!this.#settings) throw new Error('Settings are read by parse(), which has not run.');
    return this.#settings;
  }

  /** Sets the exit code of a command that ends without an error. It never hides an earlier failure. */
  protected setExitCode(code: number): void {
    this.context.exitCode ||= code;
  }

  /** Prints a result: as JSON when that was asked for, and otherwise through its view. */
  protected show<Value>(
    value: Value,
    view: (value: Value, terminal: Terminal) => string,
    json: unknown = value,
  ): void {
    const { terminal } = this;
    if (terminal.json) terminal.resultJson(json);
    else terminal.result(view(value, terminal));
  }

  /** Adds a clean-up that runs however the command ends. The last one added runs first. */
  protected defer(cleanUp: () => unknown): void {
    this.#cleanUps.unshift(cleanUp);
  }

  /** Asks the user to confirm, unless `approved` (--yes). It throws if the answer is no. */
  protected async confirm(question: string, approved: boolean): Promise<void> {
    if (approved) return;
    const { terminal } = this;
    if (!terminal.interactive) {
      throw new InputError(
        `This needs confirmation, and there is no terminal to ask on: ${question}`,
        {
          code: 'confirmation_required',
          hint: 'Add --yes to go ahead.',
        },
      );
    }
    const { askYesOrNo } = await import('./prompts.js');
    if (!(await askYesOrNo(terminal, question, this.signal))) {
      throw new InterruptedError('Stopped. Nothing was changed.', { code: 'declined' });
    }
  }

  /** Reads, saves and removes any profile's key, wherever the profile keeps it. */
  protected async savedKeys(): Promise<SavedKeys> {
    const { terminal, env, signal } = this;
    const { SavedKeys } = await import('../config/saved-key.js');
    return new SavedKeys(this.home, {
      env,
      signal,
      // A person may need time to answer the system's prompt to unlock the keyring.
      deadlineMs: terminal.interactive ? KEYRING_PROMPT_DEADLINE_MS : KEYRING_DEADLINE_MS,
      onSlow: () =>
        terminal.noteUnlessJson("Waiting for the system's keyring. It may ask to be unlocked."),
      onWarning: (text) => terminal.warn(text),
    });
  }

  /** Returns the webhook secret that is set, or else the local secret. */
  protected async signingSecret(): Promise<string> {
    return this.settings.webhookSecret?.value ?? (await this.localSecret());
  }

  protected localSecret(): Promise<string> {
    return (this.#localSecret ??= import('../config/local-secret.js').then(({ readLocalSecret }) =>
      readLocalSecret(this.home, (message, hint) => this.terminal.warn(message, hint)),
    ));
  }

  /** `main` reports every failure, in one place. */
  protected override catch(error: Error): Promise<never> {
    return Promise.reject(error);
  }

  /** Runs one clean-up and then calls itself for the rest, so that a failure doesn't skip them. */
  protected override async finally(): Promise<void> {
    try {
      await this.#cleanUps.shift()?.();
    } finally {
      if (this.#cleanUps.length > 0) await this.finally();
    }
  }
}
