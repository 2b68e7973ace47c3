// Replaces a few files of bundled packages with the ones in shims/, each of which says why.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './project.js';

/**
 * `imported` is the import to replace, and `original` is the file that must then be missing from the
 * bundle. A shim depends on the inner workings of the packages in `pinned`, so package.json must
 * give an exact version for each.
 * @type {{ file: string, imported: RegExp, original?: string, pinned: string[] }[]}
 */
const SHIMS = [
  {
    file: 'debug.cjs',
    imported: /^debug$/,
    original: 'debug/src/index.js',
    pinned: ['@oclif/core', 'https-proxy-agent'],
  },
  { file: 'htmlparser2.cjs', imported: /^htmlparser2$/, pinned: ['htmlparser2'] },
  { file: 'undici.cjs', imported: /^undici$/, original: 'undici/index.js', pinned: ['undici'] },
  {
    file: 'undici-form-data.cjs',
    imported: /^\.\.\/web\/fetch\/body\.js$/,
    original: 'undici/lib/web/fetch/body.js',
    pinned: ['undici'],
  },
  { file: 'undici-http2.cjs', imported: /^\.\/client-h2\.js$/, pinned: ['undici'] },
];

/** @type {import('esbuild').Plugin} */
export const shims = {
  name: 'shims',
  setup(build) {
    for (const { file, imported } of SHIMS) {
      const path = join(root, 'scripts', 'shims', file);
      build.onResolve({ filter: imported }, () => ({ path }));
    }
  },
};

/**
 * Throws if a shim no longer applies, as after an upgrade that moves a file.
 * @param {string[]} inputs The paths of the files that went into the bundles.
 */
export function checkShims(inputs) {
  const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  for (const { file, original, pinned } of SHIMS) {
    const shim = `scripts/shims/${file}`;
    if (!inputs.includes(shim)) throw new Error(`${shim} no longer replaces anything.`);
    if (original && inputs.some((path) => path.endsWith(`node_modules/${original}`)))
      throw new Error(`${original} was bundled, although ${shim} should replace it.`);
    const loose = pinned.find((name) => !/^\d+\.\d+\.\d+$/.test(devDependencies[name]));
    if (loose) throw new Error(`${shim} needs an exact version of ${loose} in package.json.`);
  }
}
