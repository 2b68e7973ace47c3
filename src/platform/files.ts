import {
  chmodSync,
  closeSync,
  createReadStream,
  existsSync,
  mkdirSync,
  openSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import stubbornFs from 'stubborn-fs';
import { InputError, ZeroFeeError, codeOf, messageOf } from './errors.js';
import { LIMITS, formatSize } from './limits.js';
import { decodeBytes } from './text.js';

/** Reads to the end, and stops as soon as the limit on files is passed. */
export async function readLimited(stream: AsyncIterable<Buffer>, source: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > LIMITS.file) {
      throw new InputError(`${source} is larger than the limit of ${formatSize(LIMITS.file)}.`, {
        code: 'too_large',
      });
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

export function fileProblem(error: unknown): string {
  return FILE_PROBLEMS[codeOf(error) ?? ''] ?? messageOf(error);
}

/** Reads a file's exact bytes. A missing file is an InputError with the code `file_not_found`. */
export async function readFileBytes(path: string): Promise<Buffer> {
  try {
    return await readLimited(createReadStream(path), path);
  } catch (error) {
    if (error instanceof ZeroFeeError) throw error;
    const code = codeOf(error) ?? '';
    throw new InputError(`Can't read ${path}: ${fileProblem(error)}.`, {
      code: code === 'ENOENT' || code === 'ENOTDIR' ? 'file_not_found' : 'file_unreadable',
      cause: error,
    });
  }
}

/** Decodes text that a person saved: UTF-8, or UTF-16 with a byte-order mark. */
export function decodeText(bytes: Buffer, source: string): string {
  const text = decodeBytes(bytes, { fatal: true });
  // Some tools add a second byte-order mark, and DOS editors end a file with Ctrl-Z.
  // eslint-disable-next-line no-control-regex
  if (text !== undefined) return text.replace(/^\uFEFF+|\x1a$/g, '');
  throw new InputError(`${source} is not UTF-8 text, or UTF-16 with a byte-order mark.`, {
    code: 'invalid_encoding',
    hint: 'Save it as UTF-8 and try again.',
  });
}

export async function readTextFile(path: string): Promise<string> {
  return decodeText(await readFileBytes(path), path);
}

export const PRIVATE_FILE = 0o600;
const PRIVATE_FOLDER = 0o700;
const STICKY = 0o1000;
const RENAME_DEADLINE_MS = 1000;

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
  stubbornFs.retry.renameSync({ timeout: RENAME_DEADLINE_MS })(from, to);
}

/** Tells whether this is one of the errors that Windows gives for a file that is open elsewhere. */
export function isHeldOpen(error: unknown): boolean {
  return ['EPERM', 'EBUSY', 'EACCES'].includes(codeOf(error) ?? '');
}
