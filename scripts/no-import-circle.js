// An ESLint rule: no file may reach itself through static imports, those of types included.
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';

const IMPORT = /^(?:import|export)\s(?:[^;'"]*?\sfrom\s)?'(\.[^']*)'/gm;

/** @type {Map<string, string[]>} */
const importsByFile = new Map();

/** @param {string} file @param {string} specifier */
const fileOf = (file, specifier) => resolve(dirname(file), specifier.replace(/\.js$/, '.ts'));

/** @param {string} file */
function importsOf(file) {
  let imports = importsByFile.get(file);
  if (!imports) {
    const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
    imports = [...text.matchAll(IMPORT)].map(([, specifier = '']) => fileOf(file, specifier));
    importsByFile.set(file, imports);
  }
  return imports;
}

/**
 * Returns the shortest chain of imports from one file to another.
 * @param {string} from @param {string} to
 */
function chainBetween(from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [file, chain] of chains) {
    if (file === to) return chain;
    for (const next of importsOf(file)) if (!chains.has(next)) chains.set(next, [...chain, next]);
  }
  return undefined;
}

/** @type {import('eslint').Rule.RuleModule} */
export const noImportCircle = {
  meta: { type: 'problem' },
  create: (context) => ({
    /** @param {import('estree').ImportDeclaration} node */
    ':matches(ImportDeclaration, ExportAllDeclaration, ExportNamedDeclaration)[source.value=/^\\./]'(
      node,
    ) {
      const { filename } = context;
      const chain = chainBetween(fileOf(filename, String(node.source.value)), filename);
      const names = chain?.map((file) => basename(file)).join(' > ');
      if (names) context.report({ node, message: `This import comes back here: ${names}.` });
    },
  }),
};
