import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { root } from './project.js';

/**
 * Each file in src/<area>/browser/public becomes dist/pages/<area>/<name>, with its imports.
 * @returns {Promise<import('esbuild').BuildResult[]>}
 */
export function buildPages() {
  const areas = readdirSync(join(root, 'src')).flatMap((area) => {
    const folder = join(root, 'src', area, 'browser', 'public');
    return existsSync(folder) ? [{ area, folder }] : [];
  });
  return Promise.all(
    areas.map(({ area, folder }) =>
      build({
        absWorkingDir: root,
        entryPoints: readdirSync(folder).map((name) => join(folder, name)),
        outdir: join(root, 'dist', 'pages', area),
        bundle: true,
        minify: true,
        format: 'iife',
        target: 'es2020',
        loader: { '.html': 'copy', '.svg': 'copy' },
        metafile: true,
        logLevel: 'warning',
      }),
    ),
  );
}
