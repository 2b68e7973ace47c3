// Builds dist/. With --manifest it also writes the two generated files that are committed.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildCli } from './build-cli.js';
import { buildLibrary } from './build-library.js';
import { buildManifest } from './build-manifest.js';
import { buildPackageLists } from './build-package-lists.js';
import { buildPages } from './build-pages.js';
import { buildReference } from './build-reference.js';
import { root } from './project.js';
import { checkShims } from './shims.js';

rmSync(join(root, 'dist'), { recursive: true, force: true });
const bundles = await Promise.all([buildCli(), buildPages(), buildLibrary()]);
const inputs = bundles
  .flat()
  .flatMap(({ metafile }) => Object.values(metafile?.outputs ?? {}))
  .flatMap((output) => Object.keys(output.inputs));
checkShims(inputs);
buildPackageLists(inputs);
if (process.argv.includes('--manifest')) {
  buildManifest();
  buildReference();
}
