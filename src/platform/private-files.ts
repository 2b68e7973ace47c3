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

export const PRIVATE_FILE = 0o600;
const PRIVATE_FOLDER = 0o700;
const STICKY = 0o1000;

/** With its parents. Node's `recursive` never returns where a parent takes no new entry, as /proc. */
export function makeFolder(folder: string, mode?: number): void {
  const parent = dirname(folder);
  if (parent !== folder && !existsSync(parent)) makeFolder(parent, mode);
  try {
    if (!existsSync(folder)) mkdirSync(folder, { mode });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

/** Makes the folder, or closes to others one of ours that exists, as the earlier CLI left it open. */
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

/** Readers see the old content or the new, never a part. */
export function writePrivateFile(path: string, content: string): void {
  makePrivateFolder(dirname(path));
  const draft = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(draft, content, { mode: PRIVATE_FILE });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}
