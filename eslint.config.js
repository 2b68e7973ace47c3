import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { noImportCircle } from './scripts/no-import-circle.js';

/** A layer may import only from those after it. */
const LAYERS = [
  'commands',
  'cli',
  'mcp',
  'index',
  'library',
  'inspector',
  'actions',
  'audit',
  'listen',
  'relay',
  'sandbox',
  'check',
  'api',
  'providers',
  'http',
  'config',
  'payments',
  'platform',
];

/** A provider's API runs on the sandbox's engine, so it belongs to that layer. */
const STAND_INS = 'src/providers/*/api/**/*.ts';

const importDirection = LAYERS.slice(1).map((layer, index) => ({
  files: [`src/${layer}/**/*.ts`, `src/${layer}.ts`, ...(layer === 'sandbox' ? [STAND_INS] : [])],
  // `provider.ts` names the type of a provider's API.
  ignores: layer === 'providers' ? [STAND_INS, 'src/providers/provider.ts'] : [],
  rules: {
    'no-restricted-syntax': [
      'error',
      {
        selector: `:matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)[source.value=/^${layer === 'index' ? '\\.\\u002f' : '(\\.\\.\\u002f)+'}(${LAYERS.slice(0, index + 1).join('|')})(\\u002f|\\.js$)/]`,
        message: `Imports point down: ${LAYERS.join(' > ')}.`,
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  { files: ['bin/**'], languageOptions: { sourceType: 'commonjs' } },
  // The lines that use them are comments until the reader gets to their step.
  { files: ['examples/tutorial/**'], rules: { 'no-unused-vars': 'off' } },
  { files: ['test/**/*.ts', '*.ts'], extends: [typescript.configs.recommended] },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { project: ['tsconfig.json', 'tsconfig.browser.json'] } },
    rules: {
      'no-console': 'error',
      '@typescript-eslint/consistent-type-assertions': ['error', { assertionStyle: 'never' }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/commands/**', 'src/cli/**'],
    rules: {
      'no-restricted-imports': ['error', 'node:process', '@oclif/core', 'chalk', 'ora'],
      'no-restricted-properties': [
        'error',
        ...['env', 'exit', 'exitCode', 'stdin', 'stdout', 'stderr'].map((property) => ({
          object: 'process',
          property,
          message: 'Only commands and cli print, exit or read the environment.',
        })),
      ],
    },
  },
  {
    files: ['src/commands/**/*.ts', 'src/cli/**/*.ts'],
    ignores: ['src/cli/process.ts', 'src/cli/main.ts'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...['env', 'cwd', 'exit', 'exitCode', 'stdin', 'stdout', 'stderr'].map((property) => ({
          object: 'process',
          property,
          message:
            "Use the command's context: this.env, this.cwd, this.terminal, this.setExitCode.",
        })),
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/listen/journal/**'],
    rules: {
      // The core rule of this name is in use above, and a second use would replace its list.
      '@typescript-eslint/no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              regex: '/journal/(?!(journal|types)\\.js$)',
              message: "The journal's other files are private. Add a method to Journal.",
            },
          ],
        },
      ],
    },
  },
  {
    files: ['src/sandbox/**/*.ts', 'src/providers/**/*.ts'],
    plugins: { zerofee: { rules: { 'no-import-circle': noImportCircle } } },
    rules: { 'zerofee/no-import-circle': 'error' },
  },
  importDirection,
);
