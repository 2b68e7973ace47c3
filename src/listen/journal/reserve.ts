// SQLite needs free space even to delete. So a listener keeps a file of zeros beside the journal, which
// is given up when the disk is full. That leaves room to record answers, and for `events clear`.
import { closeSync, existsSync, openSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../../platform/errors.js';

const LARGEST_RESERVE = 4 * 1024 ** 2;
const CHUNK = 64 * 1024;

export class Reserve {
  readonly #path: string;

  constructor(private readonly home: string) {
    this.#path = join(home, 'journal.reserve');
  }

  /** A small file system gets a smaller one. */
  get bytes(): number {
    const { blocks, bsize } = statfsSync(this.home);
    return blocks > 0 ? Math.min(LARGEST_RESERVE, (blocks * bsize) / 4) : LARGEST_RESERVE;
  }

  /** Some network and user-space file systems report no size at all. */
  get freeDiskBytes(): number {
    const { blocks, bavail, bsize } = statfsSync(this.home);
    return blocks > 0 ? bavail * bsize : Infinity;
  }

  /** Makes the file if it is missing and there is room for it twice. Returns whether it is there. */
  keep(): boolean {
    if (existsSync(this.#path)) return true;
    const { bytes } = this;
    if (this.freeDiskBytes < 2 * bytes) return false;
    try {
      this.#write(bytes);
      return true;
    } catch (error) {
      this.giveUp();
      if (isOutOfRoom(error)) return false;
      throw error;
    }
  }

  giveUp(): void {
    rmSync(this.#path, { force: true });
  }

  #write(bytes: number): void {
    const file = openSync(this.#path, 'w', 0o600);
    const zeros = Buffer.alloc(CHUNK);
    try {
      for (let written = 0; written < bytes; written += CHUNK) writeFileSync(file, zeros);
    } finally {
      closeSync(file);
    }
  }
}

/** SQLite reports a disk with no room for its index of the log, or a used-up quota, as an I/O error. */
export function isOutOfRoom(error: unknown): boolean {
  return /^(SQLITE_(FULL|IOERR_(SHMSIZE|WRITE))|ENOSPC|EDQUOT)$/.test(codeOf(error) ?? '');
}
