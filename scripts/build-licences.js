import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './project.js';

/**
 * The bundles hold other people's code, whose licences ask that their notices travel with it.
 * @param {import('esbuild').BuildResult[]} bundles
 */
export function buildLicences(bundles) {
  const inputs = bundles
    .flatMap(({ metafile }) => Object.values(metafile?.outputs ?? {}))
    .flatMap((output) => Object.keys(output.inputs));
  const folders = new Set(
    inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
  );
  const notices = [...folders].sort().map((folder) => {
    const read = (/** @type {string} */ name) => readFileSync(join(root, folder, name), 'utf8');
    const { name, version, license } = JSON.parse(read('package.json'));
    const files = readdirSync(join(root, folder)).filter((file) =>
      /^(licen[cs]e|notice)/i.test(file),
    );
    return [`${name} ${version} (${license})`, ...files.map((file) => read(file).trim())].join(
      '\n\n',
    );
  });
  writeFileSync(
    join(root, 'dist', 'THIRD-PARTY-LICENCES.txt'),
    `${notices.join(`\n\n${'-'.repeat(72)}\n\n`)}\n`,
  );
}
