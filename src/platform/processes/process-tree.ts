import { type ChildProcess, spawnSync } from 'node:child_process';
import type { Environment } from '../environment.js';
import { codeOf } from '../errors.js';

/** `ps` and `taskkill` may take this long. */
export const TOOL_DEADLINE_MS = 10_000;

/** A command's process, and every process that it has started. */
export interface ProcessTree {
  readonly child: ChildProcess;
  /**
   * Asks the processes to end, each only once. It is called again and again while they do, and
   * returns whether any is left. `received` is the signal that stopped zerofee, if one did.
   */
  askToEnd(received: NodeJS.Signals | undefined): boolean | Promise<boolean>;
  /** Ends them all at once. It is synchronous, so that it works while zerofee exits. */
  kill(): void;
}

export function isRunning(child: ChildProcess): boolean {
  return child.exitCode === null && child.signalCode === null;
}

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

/** Kills a running child and its own children on Windows. Returns the error if `taskkill` could not run. */
export function taskkill({ pid }: ChildProcess, env?: Environment): Error | undefined {
  const args = ['/pid', String(pid), '/T', '/F'];
  // Its exit code is no guide: it fails for a process that /T has ended a moment before.
  return spawnSync('taskkill', args, { env, timeout: TOOL_DEADLINE_MS, windowsHide: true }).error;
}
