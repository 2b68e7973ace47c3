import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { build } from 'esbuild';
import { nodeBundle } from './bundle.js';
import { root } from './project.js';

const require = createRequire(import.meta.url);
const source = join(root, 'src');
const folder = join(root, 'dist', 'library');

/**
 * One CommonJS bundle, with an ES module in front of it. A program that both imports and requires
 * the package then has one copy of each error class, so `instanceof` holds.
 * @returns {Promise<import('esbuild').BuildResult>}
 */
export async function buildLibrary() {
  const outfile = join(folder, 'index.cjs');
  const result = await build({ ...nodeBundle, entryPoints: [join(source, 'index.ts')], outfile });
  const names = Object.keys(require(outfile)).join(', ');
  write('index.mjs', `export { ${names} } from './index.cjs';\n`);
  write('index.d.mts', "export * from './types/index.js';\n");
  write('types/package.json', '{ "type": "commonjs" }\n');
  writeDeclarations();
  return result;
}

/** Declares src/index.ts and what it leads to, a file at a time: a full `tsc` takes many seconds. */
function writeDeclarations() {
  // Imported as an ES module, its 9 MB would first be scanned for export names.
  /** @type {typeof import('typescript')} */
  const ts = require('typescript');
  const files = new Set([join(source, 'index.ts')]);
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
    write(join('types', relative(source, file).replace(/\.ts$/, '.d.ts')), outputText);
  }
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
