// A listener holds a lock for each of its queues, and the system frees it when the listener dies.
// Locks are taken and deleted only inside a transaction of the journal. Otherwise one process could
// lock a file that another has just deleted.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { FileLock } from '../../platform/lock.js';
import { digestOf } from './types.js';

export function lockName(sourceKey: string, handler: string, slot: number): string {
  return `${digestOf(sourceKey, handler)}-${slot}`;
}

export function lockNames(home: string): string[] {
  const folder = join(home, 'locks');
  return (existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [])
    .filter((entry) => entry.isFile() && /^[\da-f]{20}-\d+$/.test(entry.name))
    .map(({ name }) => name);
}

/** Returns nothing while another listener holds it. */
export function tryLock(home: string, name: string): FileLock | undefined {
  const lock = new FileLock(join(home, 'locks', name));
  if (lock.tryAcquire()) return lock;
  lock.close();
  return undefined;
}

export function isLocked(home: string, name: string): boolean {
  const lock = tryLock(home, name);
  lock?.close();
  return lock === undefined;
}

export function removeFreeLocks(home: string): void {
  for (const name of lockNames(home))
    if (!isLocked(home, name)) rmSync(join(home, 'locks', name), { force: true });
}
