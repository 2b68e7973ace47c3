import { parseArgs } from 'node:util';
import { Config, Errors, type Hook, type Interfaces, Plugin, run, settings } from '@oclif/core';
import { findHome, readConfig } from '../config/config-file.js';
import { resolveSettings } from '../config/settings.js';
import { InputError, messageOf } from '../platform/errors.js';
import { reportFailure } from './failure.js';
import { exitWhenFlushed, terminal } from './process.js';
import { usageError } from './usage.js';

export { ZeroFeeHelp } from './help.js';

// The bundle is all there is to load, so oclif need not look for TypeScript.
settings.enableAutoTranspile = false;

export async function main(root: string, argv: string[]): Promise<void> {
  // Known before parsing, so that a usage error obeys them too.
  const own = argv.includes('--') ? argv.slice(0, argv.indexOf('--')) : argv;
  terminal.json = own.includes('--json');
  terminal.debugging = own.includes('--debug');
  process.on('uncaughtException', (error) => {
    process.exitCode = reportFailure(error, terminal);
    void exitWhenFlushed();
  });
  try {
    await runCommand(argv, await loadConfig(root, argv));
  } catch (error) {
    if (error instanceof InputError) terminal.json ||= await savedFormatIsJson(own);
    const code = reportFailure(error, terminal);
    if (code !== 0) process.exitCode = code;
  }
  await exitWhenFlushed();
}

/** oclif's help and its plugins' commands report wrong usage in their own words. */
async function runCommand(argv: string[], config: Interfaces.Config): Promise<void> {
  try {
    await run([...argv], config);
  } catch (error) {
    if (!(error instanceof Errors.CLIError) || error instanceof Errors.ExitError) throw error;
    const id = /^Command (.*) not found\.$/s.exec(error.message)?.[1];
    if (id === undefined) throw usageError(error, argv[0] ?? 'help', []);
    const { explainMiss } = await import('./not-found.js');
    throw explainMiss(config, id).error;
  }
}

/** Wrong usage stops a command before it has read its settings. */
async function savedFormatIsJson(args: string[]): Promise<boolean> {
  const options = { profile: { type: 'string' } } as const;
  const { profile } = parseArgs({ args, options, strict: false }).values;
  try {
    const flags = { profile: typeof profile === 'string' ? profile : undefined };
    const saved = await readConfig(findHome(process.env));
    return resolveSettings(flags, process.env, saved).outputFormat.value.toLowerCase() === 'json';
  } catch (error) {
    terminal.debug(messageOf(error));
    return false;
  }
}

/**
 * Without SHELL, oclif asks the system for the user's shell: that starts PowerShell on Windows, and
 * throws for a container's user that has no name. Only completion needs the answer.
 */
async function loadConfig(root: string, [command]: string[]): Promise<Interfaces.Config> {
  const pretend = !process.env.SHELL && command !== 'autocomplete';
  if (pretend) process.env.SHELL = 'unknown';
  try {
    return await Config.load({ root, userPlugins: false, devPlugins: false });
  } finally {
    if (pretend) delete process.env.SHELL;
  }
}

export const commandNotFound: Hook.CommandNotFound = async function (options) {
  const { suggestCommand } = await import('./not-found.js');
  return suggestCommand.call(this, options);
};

/** The content of oclif.manifest.json, for the build. */
export async function describeCommands(root: string): Promise<Interfaces.Manifest> {
  const plugin = new Plugin({
    root,
    ignoreManifest: true,
    errorOnManifestCreate: true,
    respectNoCacheDefault: true,
  });
  await plugin.load();
  return plugin.manifest;
}
