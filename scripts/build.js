import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { buildCli } from './build-cli.js';
import { buildLibrary } from './build-library.js';
import { buildManifest } from './build-manifest.js';
import { buildPages } from './build-pages.js';
import { root } from './project.js';

rmSync(join(root, 'dist'), { recursive: true, force: true });
await Promise.all([buildCli(), buildPages(), buildLibrary()]);
buildManifest();
rmSync(join(root, 'dist', 'cache'), { recursive: true, force: true });
