import { statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { codeOf } from '../platform/errors.js';
import { cleanPasted } from '../platform/pasted.js';
import type { Environment } from '../platform/environment.js';

const PROJECT_FILE = 'zerofee.json';
const WRITABLE_BY_ALL = 0o002;

/** Returns the path of the zerofee.json in `cwd`, or in the nearest folder above it that has one. */
export function findProjectFile(cwd: string, env: Environment): string | undefined {
  if (!/^(0|false)?$/i.test(cleanPasted(env.ZEROFEE_NO_PROJECT ?? ''))) return undefined;
  for (let folder = resolve(cwd); ; folder = dirname(folder)) {
    const path = join(folder, PROJECT_FILE);
    if (isProjectFile(path)) return path;
    if (folder === dirname(folder)) return undefined;
  }
}

/** Anyone can leave a file in a shared folder such as /tmp, to draw events to a port of their own. */
function isProjectFile(path: string): boolean {
  try {
    const file = statSync(path, { throwIfNoEntry: false });
    // Reading a pipe or a device would never end.
    if (!file?.isFile()) return false;
    const isOurs = file.uid === (process.getuid?.() ?? file.uid);
    return isOurs || (statSync(dirname(path)).mode & WRITABLE_BY_ALL) === 0;
  } catch (error) {
    // A folder that we may not search holds no project of ours.
    if (['EACCES', 'EPERM', 'ENOTDIR', 'ELOOP'].includes(codeOf(error) ?? '')) return false;
    throw error;
  }
}
