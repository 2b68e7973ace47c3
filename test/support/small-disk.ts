// A small file system that a test can fill. It exists only in a namespace of its own, which needs no root.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { temporaryFolder } from './cli.js';

const UNSHARE = ['unshare', '--user', '--map-root-user', '--mount'];

/** This command works only where `smallDisk` does. */
export const SMALL_DISK_PROBE = [...UNSHARE, 'mount', '-t', 'tmpfs', 'small', '/tmp'];

export async function smallDisk(mebibytes: number, owner?: { uid: number; gid: number }) {
  const folder = temporaryFolder();
  chmodSync(folder, 0o755);
  const script = `mount -t tmpfs -o size=${mebibytes}m,mode=700 small "$0" && cd "$0" && echo && exec cat`;
  const holder = spawn(UNSHARE[0], [...UNSHARE.slice(1), 'sh', '-c', script, folder], {
    ...owner,
    cwd: '/',
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  onTestFinished(() => void holder.kill());
  await once(holder.stdout, 'data', { signal: AbortSignal.timeout(30_000) });
  const outside = `/proc/${holder.pid}/cwd`;
  return {
    /** The disk's path for a command that starts with `enter`. */
    folder,
    enter: ['nsenter', `--target=${holder.pid}`, '--user', '--mount', '--preserve-credentials'],
    /** The disk's path for any other process. SQLite can't use it, since it follows the link by hand. */
    outside,
    /** Takes all that is left, as another program's log would. */
    fillUp: () =>
      execFileSync('sh', ['-c', 'cat /dev/zero >> "$0/filler" 2>/dev/null; true', outside]),
  };
}
