// What every bundle that runs in Node has in common.
import { root } from './project.js';
import { shims } from './shims.js';

/** @type {import('esbuild').BuildOptions} */
export const nodeBundle = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20',
  // jsonc-parser's `main` is UMD, whose imports esbuild can't follow.
  alias: { 'jsonc-parser': 'jsonc-parser/lib/esm/main.js' },
  // These are optional extras that their importers do without.
  external: ['typescript', 'bufferutil', 'utf-8-validate', 'pg-native'],
  define: {
    'import.meta.url': '__filename',
    // bin/run.js checks Node's version. oclif would load semver to check it again.
    'process.env.OCLIF_DISABLE_ENGINE_WARNING': '"true"',
    // Saves ws from searching the disk for them at each start.
    'process.env.WS_NO_BUFFER_UTIL': 'true',
    'process.env.WS_NO_UTF_8_VALIDATE': 'true',
  },
  metafile: true,
  logLevel: 'warning',
  plugins: [shims],
};
