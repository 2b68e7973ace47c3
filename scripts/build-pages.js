import { join } from 'node:path';
import { build } from 'esbuild';
import { root } from './project.js';

/** Each of these files of src/ui is built, with its imports, to the same path in dist/pages. */
const ENTRIES = [
  'inspector/icon.svg',
  'inspector/index.html',
  'inspector/page.css',
  'inspector/page.tsx',
  'payment/checkout.tsx',
  'payment/hosted.tsx',
  'payment/page.css',
  'payment/page.html',
  'payment/phone.tsx',
  'widget/widget.ts',
];

/** @returns {Promise<import('esbuild').BuildResult>} */
export function buildPages() {
  return build({
    absWorkingDir: root,
    entryPoints: ENTRIES.map((name) => join(root, 'src', 'ui', name)),
    outdir: join(root, 'dist', 'pages'),
    tsconfig: join(root, 'tsconfig.browser.json'),
    bundle: true,
    minify: true,
    format: 'iife',
    target: 'es2020',
    loader: { '.html': 'copy', '.svg': 'copy' },
    metafile: true,
    logLevel: 'warning',
  });
}
