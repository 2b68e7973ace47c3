// The user's cache folder. What zerofee keeps there is code, and can always be made again.
'use strict';

const fs = require('node:fs');
const { dirname, isAbsolute, join } = require('node:path');

/** Each installation has files of its own, and may have been removed since. */
const KEEP_FOR_MS = 30 * 24 * 60 * 60 * 1000;

/**
 * @param {string} name
 * @returns {string}
 */
function cacheFolder(name) {
  const { XDG_CACHE_HOME, LOCALAPPDATA, HOME } = process.env;
  const inHome = process.platform === 'darwin' ? 'Library/Caches' : '.cache';
  const base = XDG_CACHE_HOME || LOCALAPPDATA || (HOME && join(HOME, inHome));
  if (!base || !isAbsolute(base)) throw new Error('There is no cache folder.');
  return join(base, 'zerofee', name);
}

/**
 * Under `sudo -E`, root must neither run a user's files nor leave its own there.
 * @param {string} path
 */
function checkOwner(path) {
  const { uid, mode } = fs.statSync(path);
  const isSharedOnPurpose = (mode & 0o1000) !== 0 && fs.statSync(path).isDirectory();
  if (uid !== (process.getuid?.() ?? uid) && !isSharedOnPurpose)
    throw new Error(`${path} is another user's.`);
}

/**
 * Makes the folder, and removes its old files.
 * @param {string} folder
 */
function prepareFolder(folder) {
  makeFolder(folder);
  for (const file of fs.readdirSync(folder).map((name) => join(folder, name))) {
    const writtenAt = fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - writtenAt > KEEP_FOR_MS) fs.rmSync(file, { force: true });
  }
}

/**
 * Node's `recursive` never returns under a parent that takes no new entry, as /proc.
 * @param {string} folder
 */
function makeFolder(folder) {
  if (!fs.existsSync(folder) && folder !== dirname(folder)) {
    makeFolder(dirname(folder));
    try {
      fs.mkdirSync(folder, 0o700);
    } catch (error) {
      // Another zerofee may have just made it.
      if (!fs.existsSync(folder)) throw error;
    }
  }
  checkOwner(folder);
}

/**
 * A process that reads the file meanwhile gets the whole of the old one or of the new.
 * @param {string} file
 * @param {Buffer} bytes
 */
function replaceFile(file, bytes) {
  // Containers that share a folder may have the same process id.
  const draft = `${file}.${Math.random().toString(36).slice(2)}`;
  try {
    fs.writeFileSync(draft, bytes, { mode: 0o600, flag: 'wx' });
    fs.renameSync(draft, file);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

module.exports = { cacheFolder, checkOwner, prepareFolder, replaceFile };
