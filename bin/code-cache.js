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

/**
 * @param {string} bundle
 * @param {string[]} argv
 * @returns {{ main(root: string, argv: string[]): Promise<void> }}
 */
function loadCached(bundle, argv) {
  /** @param {unknown} problem */
  const note = (problem) => {
    if (argv.includes('--debug')) process.stderr.write(`debug: code cache: ${String(problem)}\n`);
  };
  const source = fs.readFileSync(bundle);
  // V8 checks only the source's length, so an edited bundle needs a checksum to be told apart.
  const stamp = `${process.version} ${process.arch} ${crc32(source)}`;
  const files = cacheFiles(bundle);
  const cache = readFirst(files, stamp, note);
  const script = new Script(source.toString('latin1'), {
    filename: bundle,
    cachedData: cache?.code,
  });

  // V8 caches only functions that have run, so each command adds its own on its first use.
  const warmed = cache && !script.cachedDataRejected ? cache.warmed : [];
  const command = commandIn(argv);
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
 * The first word alone, and only a plain one: later words may be ids or secrets.
 * @param {string[]} argv
 * @returns {string}
 */
function commandIn([first = '']) {
  return /^[a-z]{1,12}$/.test(first) ? first : 'help';
}

/**
 * Beside the bundle, or in the user's cache folder where the installation is read-only.
 * @param {string} bundle
 * @returns {string[]}
 */
function cacheFiles(bundle) {
  const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
  const userCache = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, '.cache'));
  const name = `node-${process.versions.modules}.bin`;
  const shared = join(dirname(bundle), 'cache', name);
  return userCache ? [join(userCache, 'zerofee', name), shared] : [shared];
}

/**
 * A file is one line of JSON, then V8's bytes. V8 trusts those bytes and can crash on damaged
 * ones, hence their checksum.
 * @param {string[]} files
 * @param {string} stamp
 * @param {(problem: unknown) => void} note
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
 * @param {(problem: unknown) => void} note
 */
function writeFirst(files, makeCache, note) {
  for (const file of files.toReversed()) {
    const draft = `${file}.${process.pid}`;
    try {
      fs.mkdirSync(dirname(file), { recursive: true });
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
