// The first script of the single executable. The package's own files are inside it, and seem to lie
// in a folder that has the executable's path. So bin/run.js and the bundle run as they do from npm,
// but their `require` and their `fs` look inside. No module is ever loaded from beside the executable.
'use strict';

const fs = require('node:fs');
const Module = require('node:module');
const { dirname, join, resolve, sep } = require('node:path');
const { getRawAsset } = require('node:sea');
const { Script } = require('node:vm');
const { loadNative } = require('./native.cjs');

const root = process.execPath;
const INSIDE = root + sep;

/** @param {string} name */
const asset = (name) => Buffer.from(/** @type {ArrayBuffer} */ (getRawAsset(name)));
/** @type {Map<string, string>} The path that each file seems to have, and its asset's name. */
const files = new Map(
  JSON.parse(asset('files.json').toString()).map((/** @type {string} */ name) => [
    join(root, name),
    name,
  ]),
);
/** @param {string} path */
const read = (path) => asset(files.get(path) ?? '');

/** @type {Map<string, { exports: unknown }>} */
const modules = new Map([[join(root, 'bin', 'code-cache.js'), { exports: { loadCached } }]]);

const fsInside = Object.create(fs, {
  existsSync: { value: (/** @type {string} */ path) => files.has(path) || fs.existsSync(path) },
  readFileSync: {
    value: (/** @type {string} */ path, /** @type {BufferEncoding} */ encoding) =>
      files.has(path) ? read(path).toString(encoding) : fs.readFileSync(path, encoding),
  },
});
const moduleInside = Object.create(Module, { createRequire: { value: requireFrom } });

/** @param {string} parent */
function requireFrom(parent) {
  /** @param {string} name */
  const find = (name) => {
    const inPackages = join(root, 'node_modules', name);
    const paths = /^\.\.?\//.test(name)
      ? [resolve(dirname(parent), name)]
      : [
          name,
          name.replace('zerofee-cli/', () => INSIDE),
          `${inPackages}.js`,
          `${inPackages}.node`,
        ];
    const path = paths.find((one) => files.has(one));
    if (path !== undefined) return path;
    throw Object.assign(new Error(`Cannot find module '${name}'`), { code: 'MODULE_NOT_FOUND' });
  };
  /** @param {string} name */
  const requireInside = (name) => {
    if (name === 'node:fs' || name === 'fs') return fsInside;
    if (name === 'node:module') return moduleInside;
    return Module.isBuiltin(name) ? require(name) : load(find(name));
  };
  return Object.assign(requireInside, { resolve: find });
}

/**
 * @param {string} path
 * @param {Script} [script]
 * @returns {unknown}
 */
function load(path, script) {
  let module = modules.get(path);
  if (module) return module.exports;
  module = { exports: path.endsWith('.node') ? loadNative(read(path)) : {} };
  modules.set(path, module);
  if (!path.endsWith('.node')) {
    const source = () => read(path).toString().replace(/^#!/, '//');
    script ??= new Script(Module.wrap(source()), { filename: path });
    script.runInThisContext()(module.exports, requireFrom(path), module, path, dirname(path));
  }
  return module.exports;
}

/**
 * Takes the place of bin/code-cache.js, with the caches that it wrote during the build.
 * @param {string} bundle
 * @param {{ group: string, debug?: boolean }} run
 */
function loadCached(bundle, { group, debug }) {
  const source = Module.wrap(read(bundle).toString('latin1'));
  const script = new Script(source, { cachedData: asset(`${group}.cache`) });
  if (debug && script.cachedDataRejected) process.stderr.write('debug: code cache: rejected\n');
  // Cached code keeps the path that it had during the build, which the source map doesn't know.
  return load(bundle, debug ? undefined : script);
}

// zerofee starts this script as it would under Node, with its own path and the script's.
const keyring = join(root, 'bin', 'keyring.js');
load(process.argv[2] === keyring ? keyring : join(root, 'bin', 'run.js'));
