#!/usr/bin/env node
// CommonJS, because starting Node's ES module loader takes a noticeable part of a short command.
'use strict';

const { existsSync } = require('node:fs');
const { join } = require('node:path');
const { loadCached } = require('./code-cache.js');

const root = join(__dirname, '..');
const bundle = join(root, 'dist', 'cli.cjs');
const argv = process.argv.slice(2);

if (existsSync(bundle)) {
  loadCached(bundle, argv).main(root, argv);
} else {
  process.stderr.write(`Error: zerofee is not built.\nRun "npm run build" in ${root}.\n`);
  process.exitCode = 1;
}
