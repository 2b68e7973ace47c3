import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './project.js';

export const LICENCE_DIVIDER = `\n\n${'-'.repeat(72)}\n\n`;

/** @typedef {{ name: string, version: string, license?: string, notices: string[] }} Bundled */

/**
 * Writes two lists of the packages that are inside the bundles: their licences, which ask that their
 * notices travel with the code, and their versions, which `npm audit` can't see.
 * @param {string[]} inputs The paths of the files that went into the bundles.
 */
export function buildPackageLists(inputs) {
  const folders = inputs.flatMap(
    (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
  );
  writeFileSync(join(root, 'dist', 'THIRD-PARTY-LICENCES.txt'), `${licencesOf(folders)}\n`);
  writeFileSync(
    join(root, 'dist', 'bundled-packages.cdx.json'),
    `${JSON.stringify(billOfMaterials(readPackages(folders)), null, 2)}\n`,
  );
}

/**
 * @param {string[]} folders
 * @returns {string}
 */
export function licencesOf(folders) {
  return readPackages(folders)
    .map(({ name, version, license, notices }) =>
      [`${name} ${version} (${license})`, ...notices].join('\n\n'),
    )
    .join(LICENCE_DIVIDER);
}

/**
 * @param {string[]} folders
 * @returns {Bundled[]} Each version of a package once, in order.
 */
function readPackages(folders) {
  const byId = new Map(
    [...new Set(folders)].map(readPackage).map((one) => [`${one.name} ${one.version}`, one]),
  );
  return [...byId].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, one]) => one);
}

/**
 * @param {string} folder
 * @returns {Bundled}
 */
function readPackage(folder) {
  const read = (/** @type {string} */ name) => readFileSync(join(root, folder, name), 'utf8');
  const { name, version, license } = JSON.parse(read('package.json'));
  const files = readdirSync(join(root, folder)).filter((file) =>
    /^(licen[cs]e|notice)/i.test(file),
  );
  return { name, version, license, notices: files.map((file) => read(file).trim()) };
}

/**
 * The format is CycloneDX, which vulnerability scanners read.
 * @param {Bundled[]} packages
 * @returns {object}
 */
function billOfMaterials(packages) {
  return {
    bomFormat: 'CycloneDX',
    specVersion: '1.5',
    version: 1,
    components: packages.map(({ name, version }) => ({
      type: 'library',
      name,
      version,
      purl: `pkg:npm/${name.replace('@', '%40')}@${version}`,
    })),
  };
}
