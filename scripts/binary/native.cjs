// Loads a native module that is inside the single executable. A system loads one only from a file.
'use strict';

const fs = require('node:fs');
const { dirname, join, toNamespacedPath } = require('node:path');
const { crc32 } = require('node:zlib');
const { cacheFolder, prepareFolder, replaceFile } = require('../../bin/cache-folder.js');

/**
 * @param {Buffer} bytes
 * @returns {unknown} The module's exports.
 */
function loadNative(bytes) {
  const problems = [];
  for (const loadFrom of [fromCacheFolder, fromTemporaryFolder]) {
    try {
      return loadFrom(bytes);
    } catch (error) {
      if (!(error instanceof Error)) throw error;
      // Linux and macOS can forbid a folder to hold programs. On Windows, another folder is no help.
      if (process.platform === 'win32' && Reflect.get(error, 'code') === 'ERR_DLOPEN_FAILED')
        throw error;
      problems.push(error.message.replace(/\.?\s*$/, '.').replaceAll('\n', ' '));
    }
  }
  const cure = 'Set XDG_CACHE_HOME to a folder of your own, where programs may be saved and run.';
  throw Object.assign(new Error([...problems, cure].join(' ')), { code: 'not_unpacked' });
}

/**
 * The file is kept, since macOS and Windows scan each new one for a long time. It is compared with
 * the original at every use.
 * @param {Buffer} bytes
 */
function fromCacheFolder(bytes) {
  const folder = cacheFolder('native');
  const name = `${crc32(bytes).toString(16)}.node`;
  const isUnpacked = () =>
    fs.existsSync(join(folder, name)) && fs.readFileSync(join(folder, name)).equals(bytes);
  if (!fs.existsSync(join(folder, name))) prepareFolder(folder);
  const file = join(privatePath(folder), name);
  try {
    if (!isUnpacked()) replaceFile(file, bytes);
  } catch (error) {
    // Windows can't replace the file once another zerofee has unpacked and loaded it.
    if (!isUnpacked()) throw error;
  }
  return open(file);
}

/** @param {Buffer} bytes */
function fromTemporaryFolder(bytes) {
  const folder = fs.mkdtempSync(join(require('node:os').tmpdir(), 'zerofee-'));
  const file = join(folder, 'module.node');
  try {
    fs.writeFileSync(file, bytes, { mode: 0o600 });
    return open(file);
  } finally {
    // Windows can't remove a loaded file. There, the system's own clean-up of the folder does.
    if (process.platform !== 'win32') fs.rmSync(folder, { recursive: true });
  }
}

/**
 * Returns the folder's path with no links. Throws if another user could swap a file in it, between
 * its comparison and its loading.
 * @param {string} folder
 * @returns {string}
 */
function privatePath(folder) {
  const user = process.getuid?.();
  if (user === undefined) return folder;
  const real = fs.realpathSync.native(folder);
  for (let path = real; path !== dirname(path); path = dirname(path)) {
    const { uid, mode } = fs.statSync(path);
    // In a sticky folder, such as /tmp, each user can rename only their own.
    const isOpen = path === real ? (mode & 0o022) !== 0 : (mode & 0o1002) === 0o002;
    if (isOpen || (uid !== user && (uid !== 0 || path === real)))
      throw new Error(`Another user may change ${path}.`);
  }
  return real;
}

/** @param {string} file */
function open(file) {
  const module = { exports: {} };
  process.dlopen(module, toNamespacedPath(file));
  return module.exports;
}

module.exports = { loadNative };
