// Small edits to bundled packages that save start-up time and change no behaviour of ours. The
// build fails if one no longer applies, so an upgrade can't drop it unnoticed.
import { readFile } from 'node:fs/promises';
import { sep } from 'node:path';

/** @type {[file: string, from: string, to: string][]} */
const TRIMS = [
  // Command ids are ASCII, and the first localeCompare starts ICU.
  ['@oclif/core/lib/config/plugin.js', 'a.id.localeCompare(b.id)', '(a.id < b.id ? -1 : 1)'],
  // npm checks `engines`. This check loads semver to do it again.
  ['@oclif/core/lib/index.js', '\ncheckNodeVersion();', ''],
  // Most lines of help hold no template, and each would be compiled as one.
  [
    '@oclif/core/lib/help/util.js',
    'return ejs_1.default.render(t, context);',
    "return t.includes('<%') ? ejs_1.default.render(t, context) : t;",
  ],
  // The config is loaded again in case another version of oclif made it. The bundle has only one.
  [
    '@oclif/core/lib/config/config.js',
    'if (isConfig(opts)) {',
    'if (isConfig(opts)) { return opts;',
  ],
  // HTTP/2 is off, and node:http2 is slow to load.
  [
    'undici/lib/dispatcher/client.js',
    "require('./client-h2.js')",
    "(...args) => require('./client-h2.js')(...args)",
  ],
];

/** @type {import('esbuild').Plugin} */
export const trims = {
  name: 'trims',
  setup(build) {
    for (const [file, from, to] of TRIMS) {
      const filter = new RegExp(`${file.replaceAll('.', '\\.').replaceAll('/', `\\${sep}`)}$`);
      build.onLoad({ filter }, async ({ path }) => {
        const source = await readFile(path, 'utf8');
        if (!source.includes(from)) throw new Error(`${file} no longer has ${from}`);
        return { contents: source.replace(from, () => to) };
      });
    }
  },
};
