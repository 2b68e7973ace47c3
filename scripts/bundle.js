// What every bundle that runs in Node has in common.
import { join } from 'node:path';
import { root } from './project.js';

/** @type {import('esbuild').BuildOptions} */
export const nodeBundle = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20',
  // jsonc-parser's `main` is UMD, whose imports esbuild can't follow.
  alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
  // libsql is native. The others are optional extras that their importers do without.
  external: ['libsql', 'typescript', 'bufferutil', 'utf-8-validate'],
  define: { 'import.meta.url': '__filename' },
  metafile: true,
  logLevel: 'warning',
  plugins: [
    {
      name: 'stand-ins',
      setup(build) {
        build.onResolve({ filter: /^(undici|debug)$/ }, ({ path }) => ({
          path: join(root, 'scripts', 'stand-ins', `${path}.cjs`),
        }));
      },
    },
  ],
};
