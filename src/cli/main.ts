import { Config, type Hook, type Interfaces, Plugin, run, settings } from '@oclif/core';
import { reportFailure } from './failure.js';
import { exitWhenFlushed, terminal } from './process.js';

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
    await run(argv, await loadConfig(root, argv));
  } catch (error) {
    const code = reportFailure(error, terminal);
    if (code !== 0) process.exitCode = code;
  }
  await exitWhenFlushed();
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
