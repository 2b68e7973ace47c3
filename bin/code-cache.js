// Loads the bundle through a V8 code cache. The cache only saves time: when it is stale, damaged
// or can't be written, the bundle is compiled from source, and only --debug mentions it.
'use strict';

const fs = require('node:fs');
const { Module, createRequire } = require('node:module');
const { dirname, join } = require('node:path');
const { Script } = require('node:vm');
const { crc32 } = require('node:zlib');

/** A long-running command has compiled its hot path by then, and may never exit cleanly. */
const SAVE_AFTER_MS = 3000;

/** @typedef {{ stamp: string, warmed: string[], code: Buffer }} Cache */
/** @typedef {(problem: unknown) => void} Note */

/**
 * @param {string} bundle
 * @param {{ group: string, command: string, debug?: boolean }} run Commands of one group share a file.
 * @returns {{ main(root: string, argv: string[]): Promise<void> }}
 */
function loadCached(bundle, { group, command, debug }) {
  /** @type {Note} */
  const note = (problem) => {
    if (debug) process.stderr.write(`debug: code cache: ${String(problem)}\n`);
  };
  // V8 checks only the source's length, which an edit may leave the same.
  const { size, mtimeMs, ctimeMs } = fs.statSync(bundle);
  const stamp = [process.version, process.arch, size, mtimeMs, ctimeMs].join(' ');
  const files = cacheFiles(bundle, `${group}-${process.versions.modules}.bin`);
  const cache = readFirst(files, stamp, note);
  const script = new Script(fs.readFileSync(bundle, 'latin1'), {
    filename: bundle,
    cachedData: cache?.code,
  });

  // V8 caches only functions that have run, so each command adds its own on its first use.
  const warmed = cache && !script.cachedDataRejected ? cache.warmed : [];
  if (!warmed.includes(command)) {
    const save = () => {
      process.off('exit', save);
      writeFirst(
        files,
        () => ({ stamp, warmed: [...warmed, command], code: script.createCachedData() }),
        note,
      );
    };
    process.on('exit', save);
    setTimeout(save, SAVE_AFTER_MS).unref();
  }

  // oclif requires the bundle by path to find a command, and must get this same instance.
  const loaded = Object.assign(new Module(bundle), { filename: bundle, loaded: true });
  require.cache[bundle] = loaded;
  script.runInThisContext()(loaded, createRequire(bundle), bundle, dirname(bundle));
  return loaded.exports;
}

/**
 * Beside the bundle, or in the user's cache folder where the installation is read-only.
 * @param {string} bundle
 * @param {string} name
 * @returns {string[]}
 */
function cacheFiles(bundle, name) {
  const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
  const userCache = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, '.cache'));
  const shared = join(dirname(bundle), 'cache', name);
  return userCache ? [join(userCache, 'zerofee', name), shared] : [shared];
}

/**
 * A file is one line of JSON, then V8's bytes. V8 trusts those bytes and can crash on damaged
 * ones, hence their checksum.
 * @param {string[]} files
 * @param {string} stamp
 * @param {Note} note
 * @returns {Cache | undefined}
 */
function readFirst(files, stamp, note) {
  for (const file of files.filter((path) => fs.existsSync(path))) {
    try {
      const bytes = fs.readFileSync(file);
      const end = bytes.indexOf('\n');
      const head = JSON.parse(bytes.toString('utf8', 0, end));
      const code = bytes.subarray(end + 1);
      if (head.stamp === stamp && head.checksum === crc32(code) && Array.isArray(head.warmed)) {
        return { stamp, warmed: head.warmed, code };
      }
      note(`${file} is stale or damaged`);
    } catch (error) {
      note(error);
    }
  }
  return undefined;
}

/**
 * @param {string[]} files
 * @param {() => Cache} makeCache
 * @param {Note} note
 */
function writeFirst(files, makeCache, note) {
  for (const file of files.toReversed()) {
    const draft = `${file}.${process.pid}`;
    try {
      // Not `recursive`, which never returns under a parent that takes no new entry, as /proc.
      for (const folder of [dirname(dirname(file)), dirname(file)]) {
        if (!fs.existsSync(folder)) fs.mkdirSync(folder);
      }
      fs.accessSync(dirname(file), fs.constants.W_OK);
      const { code, ...head } = makeCache();
      const line = `${JSON.stringify({ ...head, checksum: crc32(code) })}\n`;
      try {
        fs.writeFileSync(draft, Buffer.concat([Buffer.from(line), code]));
        fs.renameSync(draft, file);
      } finally {
        fs.rmSync(draft, { force: true });
      }
      return;
    } catch (error) {
      note(error);
    }
  }
}

module.exports = { loadCached };
