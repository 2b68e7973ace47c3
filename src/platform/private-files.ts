import {
  chmodSync,
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from './errors.js';
import { sleepBlocking } from './waiting.js';

export const PRIVATE_FILE = 0o600;
const PRIVATE_FOLDER = 0o700;
const STICKY = 0o1000;
const RENAME_DEADLINE_MS = 1000;
const RENAME_RETRY_MS = 20;

/** Makes a folder and its parents. Node's `recursive` option hangs under a folder such as /proc. */
export function makeFolder(folder: string, mode?: number): void {
  const parent = dirname(folder);
  if (parent !== folder && !existsSync(parent)) makeFolder(parent, mode);
  try {
    if (!existsSync(folder)) mkdirSync(folder, { mode });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

/**
 * Makes a folder that only its owner can read. An existing folder is made private too, because
 * the Python CLI let everyone read its folder.
 */
export function makePrivateFolder(folder: string): void {
  makeFolder(folder, PRIVATE_FOLDER);
  const { mode, uid } = statSync(folder);
  // A sticky folder, such as /tmp, is shared on purpose. Windows has no owners' modes or getuid.
  if (uid === process.getuid?.() && mode & 0o077 && !(mode & STICKY))
    chmodSync(folder, mode & PRIVATE_FOLDER);
}

/**
 * Makes an empty file if there is none. One that exists is not even opened: closing any descriptor
 * of a file drops the locks that SQLite holds on it in this process.
 */
export function touchPrivateFile(path: string): void {
  makePrivateFolder(dirname(path));
  try {
    closeSync(openSync(path, 'wx', PRIVATE_FILE));
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

/** Replaces a file in one step, so that readers see the old content or the new, never a part. */
export function writePrivateFile(path: string, content: string): void {
  makePrivateFolder(dirname(path));
  const draft = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(draft, content, { mode: PRIVATE_FILE });
    renameWithRetries(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Windows refuses a rename while another process, such as a virus scanner, reads either file. */
export function renameWithRetries(from: string, to: string): void {
  const deadline = performance.now() + RENAME_DEADLINE_MS;
  for (;;) {
    try {
      renameSync(from, to);
      return;
    } catch (error) {
      if (!isHeldOpen(error) || performance.now() > deadline) throw error;
      sleepBlocking(RENAME_RETRY_MS);
    }
  }
}

/** Tells whether this is one of the errors that Windows gives for a file that is open elsewhere. */
export function isHeldOpen(error: unknown): boolean {
  return ['EPERM', 'EBUSY', 'EACCES'].includes(codeOf(error) ?? '');
}
