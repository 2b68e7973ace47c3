import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildCli } from './build-cli.js';
import { buildLibrary } from './build-library.js';
import { buildLicences } from './build-licences.js';
import { buildManifest } from './build-manifest.js';
import { buildPages } from './build-pages.js';
import { buildReference } from './build-reference.js';
import { root } from './project.js';

rmSync(join(root, 'dist'), { recursive: true, force: true });
const bundles = await Promise.all([buildCli(), buildPages(), buildLibrary()]);
buildLicences(bundles.flat());
buildManifest();
buildReference();
rmSync(join(root, 'dist', 'cache'), { recursive: true, force: true });
