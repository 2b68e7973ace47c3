import { type ChildProcess, execFile, spawnSync } from 'node:child_process';
import { messageOf } from '../errors.js';
import type { Environment } from '../environment.js';
import { type ProcessTree, TOOL_DEADLINE_MS, taskkill } from './process-tree.js';

/** Prints each process's id, its parent's id, and when it started, in milliseconds since 1970. */
const LIST_PROCESSES = [
  '-NoProfile',
  '-NonInteractive',
  '-Command',
  "Get-CimInstance Win32_Process | Where-Object CreationDate | ForEach-Object { '{0} {1} {2}' -f $_.ProcessId, $_.ParentProcessId, ([DateTimeOffset]$_.CreationDate).ToUnixTimeMilliseconds() }",
];
/** PowerShell is slow to start, so the scans become less frequent. Most servers start early. */
const FIRST_SCAN_MS = 500;
const MAX_SCAN_INTERVAL_MS = 60_000;
/** Windows notes a process's start with a coarser clock than Date's. */
const CLOCK_SLACK_MS = 50;

interface TrackedProcess {
  pid: number;
  startedAt: number;
  /** When it was first seen to have ended. Windows may then give its id to another process. */
  endedBy?: number;
}

/**
 * Finds and ends a command's processes on Windows, which has no process groups. `taskkill /T` finds
 * no children of a process that has ended, but each process keeps its parent's id. So the family is
 * noted from time to time while the command runs, and completed from those ids at the end.
 */
export class WindowsTree implements ProcessTree {
  readonly #members: TrackedProcess[] = [];
  readonly #execOptions: { env: Environment; timeout: number; encoding: 'utf8'; windowsHide: true };
  readonly #onProblem: (message: string) => void;
  #scanTimer: NodeJS.Timeout | undefined;
  #finished = false;

  /** `startedAt` is a time just before the child was started. */
  constructor(
    child: ChildProcess,
    options: { startedAt: number; env: Environment; onProblem: (message: string) => void },
  ) {
    const { startedAt, env, onProblem } = options;
    this.#execOptions = { env, timeout: TOOL_DEADLINE_MS, encoding: 'utf8', windowsHide: true };
    this.#onProblem = onProblem;
    if (child.pid === undefined) return;
    const root: TrackedProcess = { pid: child.pid, startedAt };
    this.#members.push(root);
    child.on('exit', () => (root.endedBy ??= Date.now()));
    this.#scheduleScan(FIRST_SCAN_MS);
  }

  /** The console gives Ctrl-C to every process itself. Windows has no other way to ask. */
  askToEnd(received: NodeJS.Signals | undefined): boolean {
    if (received !== 'SIGINT') return false;
    if (this.#members[0]?.endedBy === undefined) return this.#members.length > 0;
    return this.#scanNow() && this.#running().length > 0;
  }

  kill(): void {
    this.#finished = true;
    clearTimeout(this.#scanTimer);
    // Without a fresh list, only the command's own id is sure not to have been reused.
    const targets = this.#scanNow()
      ? this.#running()
      : this.#running().filter((member) => member === this.#members[0]);
    if (targets.length === 0) return;
    const pids = targets.map(({ pid }) => pid);
    const error = taskkill(pids, this.#execOptions.env);
    if (error) this.#onProblem(`taskkill failed: ${messageOf(error)}`);
  }

  #running(): TrackedProcess[] {
    return this.#members.filter(({ endedBy }) => endedBy === undefined);
  }

  #scheduleScan(delayMs: number): void {
    this.#scanTimer = setTimeout(() => {
      execFile('powershell', LIST_PROCESSES, this.#execOptions, (error, list) => {
        // A failure that lasts is reported by the final scan.
        if (this.#finished) return;
        if (!error) this.#update(list);
        this.#scheduleScan(Math.min(delayMs * 2, MAX_SCAN_INTERVAL_MS));
      });
    }, delayMs).unref();
  }

  /** Returns whether the processes could be listed. */
  #scanNow(): boolean {
    if (this.#members.length === 0) return true;
    const { status, error, stdout } = spawnSync('powershell', LIST_PROCESSES, this.#execOptions);
    if (status === 0) this.#update(stdout);
    else if (this.#finished) {
      this.#onProblem(`PowerShell failed: ${error ? messageOf(error) : `exit ${status ?? '?'}`}`);
    }
    return status === 0;
  }

  #update(list: string): void {
    const rows = [...list.matchAll(/^(\d+) (\d+) (\d+)\s*$/gm)].map((row) => ({
      pid: Number(row[1]),
      parent: Number(row[2]),
      startedAt: Number(row[3]),
    }));
    // The command's own end is known from its exit event.
    for (const member of this.#members.slice(1)) {
      const holder = rows.find(({ pid }) => pid === member.pid);
      if (holder?.startedAt !== member.startedAt)
        member.endedBy ??= holder?.startedAt ?? Date.now();
    }
    // The loop also visits the members that it adds.
    for (const parent of this.#members) {
      for (const { pid, parent: parentId, startedAt } of rows) {
        const isChild =
          parentId === parent.pid &&
          startedAt >= parent.startedAt - CLOCK_SLACK_MS &&
          startedAt <= (parent.endedBy ?? Infinity);
        const isKnown = (member: TrackedProcess): boolean =>
          member.pid === pid && member.startedAt === startedAt;
        if (isChild && !this.#members.some(isKnown)) this.#members.push({ pid, startedAt });
      }
    }
  }
}
