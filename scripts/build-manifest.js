// Does what `oclif manifest` does, without that package's hundreds of dependencies.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './project.js';

/** The bundle has its own copy of oclif, so it describes itself, in a process of its own. */
export function buildManifest() {
  const script = `
    const { loadCached } = require('./bin/code-cache.js');
    loadCached(require('node:path').resolve('dist/cli.cjs'), { group: 'build', command: 'manifest' })
      .describeCommands(process.cwd())
      .then((manifest) => console.log(JSON.stringify(manifest, null, 2)));`;
  const { status, stdout } = spawnSync(process.execPath, ['--input-type=commonjs', '-e', script], {
    cwd: root,
    stdio: ['ignore', 'pipe', 'inherit'],
    timeout: 60_000,
  });
  if (status !== 0) throw new Error('The commands could not be loaded.');
  writeFileSync(join(root, 'oclif.manifest.json'), stdout);
}
