import { Command, type Interfaces } from '@oclif/core';
import { findHome, readConfig } from '../config/config-file.js';
import { type SettingFlags, type Settings, resolveSettings } from '../config/settings.js';
import { InputError, InterruptedError, messageOf } from '../platform/errors.js';
import { type Proxies, proxiesFrom } from '../platform/proxy.js';
import { quoted } from '../platform/text.js';
import { globalFlags } from './flags.js';
import { terminal, watchInterruptions } from './process.js';
import type { Terminal } from './terminal.js';
import { usageError } from './usage.js';

export type SharedFlags = SettingFlags & { local?: boolean };
type Fields = Record<string, unknown>;

export abstract class BaseCommand extends Command {
  static override baseFlags = globalFlags;
  /** Whether --profile may name one that doesn't exist yet. */
  protected readonly createsProfile: boolean = false;
  /** Whether to end, with 0, when stdout's reader goes. Any other command works on to its verdict. */
  protected endsWithReader = false;

  protected readonly terminal: Terminal = terminal;
  /** Aborted on Ctrl-C. Pass it to anything that waits. */
  protected readonly signal: AbortSignal = watchInterruptions(() => this.endsWithReader);
  protected readonly home: string | undefined = findHome(process.env);
  protected readonly proxies: Proxies = proxiesFrom(process.env);
  protected sharedFlags: SharedFlags = {};
  #settings: Settings | undefined;
  #localSecret: Promise<string> | undefined;
  readonly #cleanUps: (() => unknown)[] = [];

  /** Also reads the config file, so that a broken one stops a command before it does anything. */
  protected override async parse<F extends Fields, B extends Fields, A extends Fields>(
    options?: Interfaces.Input<F, B, A>,
    argv?: string[],
  ): Promise<Interfaces.ParserOutput<F, B, A>> {
    const parsed = await super.parse(options, argv).catch((error: unknown) => {
      throw usageError(
        error,
        this.id ?? '',
        Object.keys({ ...options?.flags, ...options?.baseFlags }),
      );
    });
    this.sharedFlags = parsed.flags;
    const settings = resolveSettings(this.sharedFlags, process.env, await readConfig(this.home));
    terminal.json = settings.outputFormat.value.toLowerCase() === 'json';
    terminal.conceal(settings.apiKey?.value);
    terminal.conceal(settings.webhookSecret?.value);
    if (!settings.profileExists && !this.createsProfile) {
      throw new InputError(`There is no profile named ${quoted(settings.profile.value)}.`, {
        code: 'unknown_profile',
        hint: 'List them with "zerofee config profiles", or make it with "zerofee login --profile <name>".',
      });
    }
    this.#settings = settings;
    return parsed;
  }

  protected get settings(): Settings {
    if (!this.#settings) throw new Error('Settings are read by parse(), which has not run.');
    return this.#settings;
  }

  /** Prints a result: as JSON when that was asked for, and otherwise through its view. */
  protected show<Value>(
    value: Value,
    view: (value: Value, terminal: Terminal) => string,
    json: unknown = value,
  ): void {
    if (terminal.json) terminal.resultJson(json);
    else terminal.result(view(value, terminal));
  }

  /** Runs when the command ends, however it ends: the last one added first. */
  protected defer(cleanUp: () => unknown): void {
    this.#cleanUps.unshift(cleanUp);
  }

  /** Goes on only if `approved` (--yes), or if a person says so. */
  protected async confirm(question: string, approved: boolean): Promise<void> {
    if (approved) return;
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

  /** The secret that is set, or else the home's own. */
  protected async signingSecret(): Promise<string> {
    return this.settings.webhookSecret?.value ?? (await this.localSecret());
  }

  protected localSecret(): Promise<string> {
    return (this.#localSecret ??= this.#readLocalSecret());
  }

  async #readLocalSecret(): Promise<string> {
    const { generateSecret, readLocalSecret } = await import('../config/local-secret.js');
    let problem = 'there is no home folder';
    try {
      if (this.home !== undefined) return await readLocalSecret(this.home);
    } catch (error) {
      if (error instanceof InputError) throw error;
      problem = messageOf(error);
    }
    terminal.warn(
      `The local secret can't be saved (${problem}), so it lasts for this run only.`,
      'Set ZEROFEE_HOME to a folder that can be written.',
    );
    return generateSecret();
  }

  /** `main` reports every failure, in one place. */
  protected override catch(error: Error): Promise<never> {
    return Promise.reject(error);
  }

  protected override async finally(): Promise<void> {
    for (const cleanUp of this.#cleanUps) await cleanUp();
  }
}
