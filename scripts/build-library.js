import { existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { build } from 'esbuild';
import { nodeBundle } from './bundle.js';
import { root } from './project.js';

const require = createRequire(import.meta.url);
const source = join(root, 'src');
const folder = join(root, 'dist', 'library');
const EXPORTS = ['index', 'webhooks'];

/**
 * Builds both exports, for `import` and for `require`. The error classes are in one file that all
 * the others share, so `instanceof` holds however a program mixes them.
 * @returns {Promise<import('esbuild').BuildResult[]>}
 */
export async function buildLibrary() {
  const results = await Promise.all([
    bundle('platform/errors.ts', 'errors.cjs', []),
    bundle('index.ts', 'index.cjs', [sharedErrors, builtinsWithoutRequire]),
    bundle('webhooks.ts', 'webhooks.cjs', [sharedErrors]),
    bundle('webhooks.ts', 'webhooks.mjs', [sharedErrors]),
  ]);
  // A bundler leaves out the large file when a program imports only from the small ones.
  const left = new Set(exportsOf('index.cjs'));
  const lines = ['webhooks.mjs', 'errors.cjs', 'index.cjs'].map((file) => {
    const names = exportsOf(file.replace('.mjs', '.cjs')).filter((name) => left.delete(name));
    return `export { ${names.join(', ')} } from './${file}';\n`;
  });
  write('index.mjs', lines.join(''));
  for (const name of EXPORTS) write(`${name}.d.mts`, `export * from './types/${name}.js';\n`);
  write('types/package.json', '{ "type": "commonjs" }\n');
  writeDeclarations();
  return results;
}

/**
 * @param {string} entry
 * @param {string} file
 * @param {import('esbuild').Plugin[]} plugins
 * @returns {Promise<import('esbuild').BuildResult>}
 */
function bundle(entry, file, plugins) {
  return build({
    ...nodeBundle,
    entryPoints: [join(source, entry)],
    outfile: join(folder, file),
    format: file.endsWith('.mjs') ? 'esm' : 'cjs',
    plugins: [...(nodeBundle.plugins ?? []), ...plugins],
  });
}

/** @type {import('esbuild').Plugin} */
const sharedErrors = {
  name: 'shared-errors',
  setup(bundler) {
    bundler.onResolve({ filter: /\/errors\.js$/ }, ({ path, resolveDir }) =>
      join(resolveDir, path) === join(source, 'platform', 'errors.js')
        ? { path: './errors.cjs', external: true }
        : undefined,
    );
  },
};

/**
 * A user's bundle may be an ES module, where `require('node:http')` throws. Only Node 22.2 and
 * those before 20.16 lack the function that this uses in its place.
 * @type {import('esbuild').Plugin}
 */
const builtinsWithoutRequire = {
  name: 'builtins-without-require',
  setup(bundler) {
    bundler.onResolve({ filter: /^(node:)?[a-z][\w/]*$/ }, ({ path, namespace }) => {
      if (!isBuiltin(path)) return undefined;
      if (namespace === 'builtin') return { path, external: true };
      return { path: path.replace(/^(node:)?/, 'node:'), namespace: 'builtin' };
    });
    bundler.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule?.('${path}') ?? require('${path}');`,
    }));
  },
};

/**
 * @param {string} file
 * @returns {string[]}
 */
function exportsOf(file) {
  return Object.keys(require(join(folder, file)));
}

/** Declares the exports and what they lead to, a file at a time: a full `tsc` takes many seconds. */
function writeDeclarations() {
  // Imported as an ES module, its 9 MB would first be scanned for export names.
  /** @type {typeof import('typescript')} */
  const ts = require('typescript');
  const files = new Set(EXPORTS.map((name) => join(source, `${name}.ts`)));
  for (const file of files) {
    const { outputText, diagnostics = [] } = ts.transpileDeclaration(readFileSync(file, 'utf8'), {
      fileName: file,
      reportDiagnostics: true,
      compilerOptions: { strict: true, target: ts.ScriptTarget.ES2022 },
    });
    for (const { messageText } of diagnostics) {
      throw new Error(`${file}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`);
    }
    for (const { fileName } of ts.preProcessFile(outputText).importedFiles) {
      if (!fileName.startsWith('.')) {
        throw new Error(`${file}: a published type needs ${fileName}, which users may not have.`);
      }
      files.add(join(dirname(file), fileName.replace(/\.js$/, '.ts')));
    }
    write(
      join('types', relative(source, file).replace(/\.ts$/, '.d.ts')),
      withStandInNames(outputText),
    );
  }
}

/**
 * A type made from the list of providers would publish all of theirs, and some of those name Buffer.
 * @param {string} declarations
 */
function withStandInNames(declarations) {
  const names = readdirSync(join(source, 'providers'))
    .filter((name) => name !== 'zerofee' && existsSync(join(source, 'providers', name, 'api')))
    .map((name) => `'${name}'`);
  return declarations.replace('StandInName = string', `StandInName = ${names.join(' | ')}`);
}

/**
 * @param {string} name
 * @param {string} content
 */
function write(name, content) {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}
