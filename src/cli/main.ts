import { type Interfaces, Plugin, run, settings } from '@oclif/core';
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
    await run(argv, { root, userPlugins: false, devPlugins: false });
  } catch (error) {
    const code = reportFailure(error, terminal);
    if (code !== 0) process.exitCode = code;
  }
  await exitWhenFlushed();
}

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
