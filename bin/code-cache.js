// Loads the bundle through a V8 code cache, which is kept in the user's cache folder. The cache only
// saves time: when it is stale, damaged or can't be written, the bundle is compiled from source, and
// only --debug mentions it.
'use strict';

const fs = require('node:fs');
const { Module, createRequire } = require('node:module');
const { dirname, join } = require('node:path');
const { Script } = require('node:vm');
const { crc32 } = require('node:zlib');
const { cacheFolder, checkOwner, prepareFolder, replaceFile } = require('./cache-folder.js');

/** A long-running command has compiled its hot path by then, and may never exit cleanly. */
const SAVE_AFTER_MS = 3000;

/** @typedef {{ stamp: string, warmed: string[], code: Buffer }} Cache */

/**
 * @param {string} bundle
 * @param {{ group: string, command: string, debug?: boolean }} run Commands of one group share a file.
 * @returns {{ main(root: string, argv: string[]): Promise<void> }}
 */
function loadCached(bundle, { group, command, debug }) {
  /** @type {<Result>(work: () => Result) => Result | undefined} */
  const attempt = (work) => {
    try {
      return work();
    } catch (error) {
      if (debug) process.stderr.write(`debug: code cache: ${String(error)}\n`);
      return undefined;
    }
  };
  // V8 checks only the source's length, which an edit may leave the same.
  const { size, mtimeMs, ctimeMs } = fs.statSync(bundle);
  const stamp = [process.version, process.arch, size, mtimeMs, ctimeMs].join(' ');
  const name = `${group}-${process.versions.modules}-${crc32(bundle).toString(16)}.bin`;
  const file = attempt(() => join(cacheFolder('code'), name));
  const cache = file ? attempt(() => readCache(file, stamp)) : undefined;
  // The bundle's first line holds no code of ours, so this shifts nothing in its source map.
  const source = Module.wrap(fs.readFileSync(bundle, 'latin1'));
  const script = new Script(source, { filename: bundle, cachedData: cache?.code });

  // V8 caches only functions that have run, so each command adds its own on its first use.
  const warmed = cache && !script.cachedDataRejected ? cache.warmed : [];
  if (file && !warmed.includes(command)) {
    const save = () => {
      process.off('exit', save);
      attempt(() => {
        prepareFolder(dirname(file));
        writeCache(file, { stamp, warmed: [...warmed, command], code: script.createCachedData() });
      });
    };
    process.on('exit', save);
    setTimeout(save, SAVE_AFTER_MS).unref();
  }

  // oclif requires the bundle by path to find a command, and must get this same instance.
  const loaded = Object.assign(new Module(bundle), { filename: bundle, loaded: true });
  require.cache[bundle] = loaded;
  script.runInThisContext()(loaded.exports, createRequire(bundle), loaded, bundle, dirname(bundle));
  return loaded.exports;
}

/**
 * A file is one line of JSON, then V8's bytes. V8 trusts those bytes and can crash on damaged
 * ones, hence their checksum.
 * @param {string} file
 * @param {string} stamp
 * @returns {Cache | undefined}
 */
function readCache(file, stamp) {
  if (!fs.existsSync(file)) return undefined;
  checkOwner(file);
  const bytes = fs.readFileSync(file);
  const end = bytes.indexOf('\n');
  const head = JSON.parse(bytes.toString('utf8', 0, end));
  const code = bytes.subarray(end + 1);
  if (head.stamp !== stamp || head.checksum !== crc32(code) || !Array.isArray(head.warmed))
    throw new Error(`${file} is stale or damaged.`);
  return { stamp, warmed: head.warmed, code };
}

/**
 * @param {string} file
 * @param {Cache} cache
 */
function writeCache(file, { code, ...head }) {
  const line = `${JSON.stringify({ ...head, checksum: crc32(code) })}\n`;
  replaceFile(file, Buffer.concat([Buffer.from(line), code]));
}

module.exports = { loadCached };
