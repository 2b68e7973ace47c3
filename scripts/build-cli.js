import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { build } from 'esbuild';
import { nodeBundle } from './bundle.js';
import { root } from './project.js';

/** These are bundled as our own commands, because oclif would find and read a plugin at every start. */
const PLUGIN_COMMANDS = {
  help: 'plugin-help/lib/commands/help.js',
  autocomplete: 'plugin-autocomplete/lib/commands/autocomplete/index.js',
  'autocomplete:create': 'plugin-autocomplete/lib/commands/autocomplete/create.js',
  'autocomplete:script': 'plugin-autocomplete/lib/commands/autocomplete/script.js',
};

/**
 * Each file under src/commands is a command, named by its path. The getters keep a command's
 * imports from being evaluated until it is the one that runs.
 * @returns {string}
 */
function entryPoint() {
  const own = readdirSync(join(root, 'src', 'commands'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => file.replaceAll(sep, '/'))
    .map((file) => [
      file.replace(/(\/index)?\.ts$/, '').replaceAll('/', ':'),
      `./src/commands/${file}`,
    ]);
  const borrowed = Object.entries(PLUGIN_COMMANDS).map(([id, file]) => [
    id,
    `./node_modules/@oclif/${file}`,
  ]);
  const getters = [...own, ...borrowed]
    .map(([id, path]) => `get '${id}'() { return require('${path}').default; }`)
    .sort();
  return `
    import { runProcess } from './src/cli/process.ts';
    export { ZeroFeeHelp } from './src/cli/help.ts';
    export const commands = { ${getters.join(', ')} };
    export const main = (root, argv) => runProcess({ root, loadCommand: (id) => commands[id] }, argv);`;
}

/** Every start reads the whole bundle, so large packages that few runs need get files of their own. */
const RARELY_USED = new Map(
  Object.entries({
    conf: "module.exports = require('conf').default;",
    ora: "module.exports = require('ora').default;",
    '@peculiar/x509': "module.exports = require('@peculiar/x509');",
    pg: "module.exports = require('pg');",
    qs: "module.exports = require('qs');",
    'libphonenumber-js/min':
      "export { isSupportedCountry, parsePhoneNumberFromString } from 'libphonenumber-js/min';",
    '@inquirer/prompts': "export { default as confirm } from '@inquirer/confirm';",
    '@modelcontextprotocol/server':
      "export * from '@modelcontextprotocol/server'; export * from '@modelcontextprotocol/server/stdio';",
    '@valibot/to-json-schema': "export { toJsonSchema } from '@valibot/to-json-schema';",
  }),
);
/** These imports use the file of another, so that their package is bundled only once. */
const SAME_FILE_AS = new Map([
  ['@modelcontextprotocol/server/stdio', '@modelcontextprotocol/server'],
]);

const vendorFile = (/** @type {string} */ name) =>
  `vendor/${name.replace(/\W+/g, '-').replace(/^-/, '')}.cjs`;

/**
 * Points each import of a package in RARELY_USED at that package's own file.
 * @param {(name: string) => void} onVendor Called for each such import.
 * @returns {import('esbuild').Plugin}
 */
export function vendorFiles(onVendor) {
  const names = [...RARELY_USED.keys(), ...SAME_FILE_AS.keys()];
  const namespace = 'vendor-exports';
  return {
    name: 'vendor-files',
    setup(bundler) {
      bundler.onResolve({ filter: new RegExp(`^(${names.join('|')})$`) }, (imported) => {
        const name = SAME_FILE_AS.get(imported.path) ?? imported.path;
        onVendor(name);
        // esbuild can't see what an external file exports. So an import first goes through a module
        // that lists the same names, and the build fails if the import asks for any other.
        return listedExports(name) && imported.namespace !== namespace
          ? { path: name, namespace }
          : { path: `./${vendorFile(name)}`, external: true };
      });
      bundler.onLoad({ filter: /./, namespace }, ({ path }) => ({
        contents: `export { ${listedExports(path)} } from '${path}';`,
      }));
    },
  };
}

/**
 * @param {string} name
 * @returns {string | undefined} The names that the package's file exports, if it has only some.
 */
function listedExports(name) {
  return /^export \{(.*?)\}/.exec(RARELY_USED.get(name) ?? '')?.[1]?.replace(/\w+ as /g, '');
}

/** @returns {Promise<import('esbuild').BuildResult[]>} */
export async function buildCli() {
  /** @type {Set<string>} */
  const imported = new Set();
  const main = await buildMain((name) => imported.add(name));
  const vendors = [...RARELY_USED].filter(([name]) => imported.has(name));
  return [main, ...(await Promise.all(vendors.map(buildVendor)))];
}

/**
 * @param {[name: string, contents: string]} vendor
 * @returns {Promise<import('esbuild').BuildResult>}
 */
function buildVendor([name, contents]) {
  const outfile = join(root, 'dist', vendorFile(name));
  return build({ ...nodeBundle, stdin: { contents, resolveDir: root }, outfile, minify: true });
}

/**
 * @param {(name: string) => void} onVendor Called for each import of a package in RARELY_USED.
 * @returns {Promise<import('esbuild').BuildResult>}
 */
async function buildMain(onVendor) {
  const outfile = join(root, 'dist', 'cli.cjs');
  const result = await build({
    ...nodeBundle,
    stdin: { contents: entryPoint(), resolveDir: root },
    outfile,
    plugins: [...(nodeBundle.plugins ?? []), vendorFiles(onVendor)],
    minify: true,
    legalComments: 'none',
    // For --debug. With short lines, the escapes that are added below shift few of the map's columns.
    sourcemap: 'external',
    sourcesContent: false,
    lineLimit: 500,
    // A script has no module loader for import() to call.
    supported: { 'dynamic-import': false },
    banner: { js: '"use strict";' },
  });
  // esbuild escapes strings but not regular expressions, and ASCII is read in half the time.
  const ascii = readFileSync(outfile, 'utf8').replace(
    /[^\0-\x7f]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  writeFileSync(outfile, ascii);
  return result;
}
