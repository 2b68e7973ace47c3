import { spawnSync } from 'node:child_process';
import { codeOf } from '../errors.js';
import type { Environment } from '../environment.js';
import { TOOL_DEADLINE_MS } from './process-tree.js';

/** Returns whether a process was there to get the signal. A negative id names a group. */
export function sendSignal(id: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(id, signal);
  } catch (error) {
    // macOS says EPERM of a group whose last member has just died.
    if (codeOf(error) === 'ESRCH' || codeOf(error) === 'EPERM') return false;
    throw error;
  }
}

/** Kills processes and their children on Windows. Returns the error if `taskkill` could not run. */
export function taskkill(pids: number[], env?: Environment): Error | undefined {
  const args = [...pids.flatMap((pid) => ['/pid', String(pid)]), '/T', '/F'];
  // Its exit code is no guide: it fails for a process that /T has ended a moment before.
  return spawnSync('taskkill', args, { env, timeout: TOOL_DEADLINE_MS, windowsHide: true }).error;
}
