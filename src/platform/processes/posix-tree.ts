import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { codeOf } from '../errors.js';
import { pause } from '../waiting.js';
import { type ProcessTree, TOOL_DEADLINE_MS, isRunning, sendSignal } from './process-tree.js';

/**
 * Finds and ends a command's processes on Linux and macOS.
 *
 * Away from a terminal the command has a process group of its own, and all in it are the command's.
 * On a terminal it stays in zerofee's group, because Node can start a new group only by giving up
 * the terminal. Other programs may be in that group too, such as the `tee` of a pipeline or the
 * script that started zerofee. There, the command's processes are known by `marker`, a variable
 * that they inherit.
 */
export class PosixTree implements ProcessTree {
  readonly child: ChildProcess;
  readonly #marker: string | undefined;
  readonly #watcher: GroupWatcher | undefined;
  /** The members found by the last scan, so that one is still known after its parent has ended. */
  #known = new Set<number>();
  /** The members that have had no signal yet. It is unset until the first request to end. */
  #notSignalled: Set<number> | undefined;

  /** Without a marker, the child must lead a group of its own. */
  constructor(child: ChildProcess, marker?: string) {
    this.child = child;
    this.#marker = marker;
    this.#watcher = marker === undefined ? undefined : new GroupWatcher();
  }

  /** A process that starts after the first request is part of the clean-up, and gets no signal. */
  async askToEnd(received: NodeJS.Signals | undefined): Promise<boolean> {
    const all = listProcesses();
    if (!all) return this.#askWithoutList();
    const members = this.#members(all);
    if (!this.#notSignalled) {
      this.#notSignalled = new Set(members.map(({ pid }) => pid));
      if (received === 'SIGINT') await this.#passOnCtrlC(members, all, this.#notSignalled);
    }
    // After Ctrl-C, the command gets the chance to stop its other processes in its own way.
    if (received !== 'SIGINT' || !isRunning(this.child)) {
      for (const { pid } of members) if (this.#notSignalled.delete(pid)) sendSignal(pid, 'SIGTERM');
    }
    return members.length > 0;
  }

  kill(): void {
    this.#watcher?.close();
    const members = this.#members(listProcesses() ?? []).map(({ pid }) => pid);
    for (const id of [...this.#idsWithoutList(), ...members]) sendSignal(id, 'SIGKILL');
  }

  /**
   * A terminal has sent Ctrl-C to its whole foreground group already. Many servers would take a
   * second SIGINT as an order to give up their clean-up.
   */
  async #passOnCtrlC(
    members: ProcessInfo[],
    all: ProcessInfo[],
    notSignalled: Set<number>,
  ): Promise<void> {
    const alreadySent = await this.#watcher?.groupWasInterrupted();
    const group = this.#group(all);
    for (const member of members) {
      if (member.group !== group || member.ignoresCtrlC) continue;
      if (!alreadySent) sendSignal(member.pid, 'SIGINT');
      notSignalled.delete(member.pid);
    }
  }

  #members(all: ProcessInfo[]): ProcessInfo[] {
    const group = this.#group(all);
    const inGroup = all.filter((info) => info.group === group && info.pid !== process.pid);
    const family = new Set([
      ...(isRunning(this.child) ? [this.child.pid] : []),
      ...this.#known,
      ...inGroup
        .filter((info) => this.#known.has(info.pid) || this.#belongsToCommand(info, inGroup))
        .map(({ pid }) => pid),
    ]);
    // Descendants that have left the group count too, as the servers of test runners do.
    for (const pid of family) for (const info of all) if (info.parent === pid) family.add(info.pid);
    const members = all.filter(({ pid }) => family.has(pid));
    this.#known = new Set(members.map(({ pid }) => pid));
    return members;
  }

  #belongsToCommand(info: ProcessInfo, inGroup: ProcessInfo[]): boolean {
    if (this.#marker === undefined || info.environment().includes(this.#marker)) return true;
    // Servers that rename themselves, as nginx and Puma do, overwrite their environment. In a job
    // that a shell made for zerofee, any process whose parent has ended is taken to be one of them.
    const parents = [process.pid, process.ppid, ...inGroup.map(({ pid }) => pid)];
    return info.group === process.pid && !parents.includes(info.parent);
  }

  #group(all: ProcessInfo[]): number | undefined {
    if (this.#marker === undefined) return this.child.pid;
    return all.find(({ pid }) => pid === process.pid)?.group;
  }

  #askWithoutList(): boolean {
    const signal = this.#notSignalled ? 0 : 'SIGTERM';
    this.#notSignalled = new Set();
    return this.#idsWithoutList().some((id) => sendSignal(id, signal));
  }

  /** Returns the ids to signal on a system that can't list its processes. A negative id names a group. */
  #idsWithoutList(): number[] {
    const { pid } = this.child;
    if (pid === undefined) return [];
    if (this.#marker === undefined) return [-pid];
    return isRunning(this.child) ? [pid] : [];
  }
}

export interface ProcessInfo {
  pid: number;
  parent: number;
  group: number;
  /** This is true of the background jobs that a shell script starts. */
  ignoresCtrlC: boolean;
  /** The environment that it started with, as text. It is empty for another user's process. */
  environment(): string;
}

/** Lists the processes, without zombies. Returns nothing if the system gives no list. */
export function listProcesses(): ProcessInfo[] | undefined {
  // Small container images have no `ps`.
  return process.platform === 'linux' ? readProcFolder() : runPs();
}

function readProcFolder(): ProcessInfo[] | undefined {
  if (readProcFile('self', 'stat') === '') return undefined;
  return readdirSync('/proc').flatMap((pid) => {
    const stat = /^\d+$/.test(pid) ? readProcFile(pid, 'stat') : '';
    // The program's name comes first, in brackets, and may hold spaces. See proc(5).
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    if (stat === '' || fields[0] === 'Z') return [];
    return {
      pid: Number(pid),
      parent: Number(fields[1]),
      group: Number(fields[2]),
      ignoresCtrlC: hasSigint(Number(fields[30])),
      environment: () => readProcFile(pid, 'environ'),
    };
  });
}

/** Returns empty text for a process that has just ended, or that we may not look at. */
function readProcFile(pid: string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'latin1');
  } catch (error) {
    if (['ENOENT', 'ESRCH', 'EACCES', 'EPERM'].includes(codeOf(error) ?? '')) return '';
    throw error;
  }
}

export function runPs(): ProcessInfo[] | undefined {
  const rows = ps('-A', '-o', 'pid=,ppid=,pgid=,stat=');
  if (rows === undefined) return undefined;
  // The flag that adds the environment is -E on macOS, and a bare "e" elsewhere.
  const withEnvironment = process.platform === 'darwin' ? ['-E', '-ww'] : ['eww'];
  return rows
    .trim()
    .split('\n')
    .flatMap((row) => {
      const [pid = '', parent, group, state = ''] = row.trim().split(/\s+/);
      if (state.startsWith('Z')) return [];
      return {
        pid: Number(pid),
        parent: Number(parent),
        group: Number(group),
        // macOS's `ps` doesn't say. Such a process is killed when the time to stop is over.
        ignoresCtrlC: false,
        environment: () => ps(...withEnvironment, '-o', 'command=', '-p', pid) ?? '',
      };
    });
}

function ps(...args: string[]): string | undefined {
  const { status, stdout } = spawnSync('ps', args, { encoding: 'utf8', timeout: TOOL_DEADLINE_MS });
  return status === 0 ? stdout : undefined;
}

function hasSigint(signalMask: number): boolean {
  return (signalMask & 0b10) !== 0;
}

const ANSWER_DEADLINE_MS = 1000;

/**
 * Tells whether a SIGINT went to zerofee's whole process group, as a terminal's Ctrl-C does, or to
 * zerofee alone, as `kill` does. Node doesn't say who sent a signal, so an idle `cat` waits in the
 * group: Ctrl-C kills it, and otherwise it ends when its input closes.
 */
class GroupWatcher {
  readonly #cat = spawn('cat', { stdio: ['pipe', 'ignore', 'ignore'] });
  readonly #survived = new Promise<boolean>((resolve) => {
    this.#cat.on('exit', (code) => resolve(code === 0));
    this.#cat.on('error', () => resolve(false));
  });

  /** Ends the watch. Without a clear answer this says yes, since Ctrl-C is far more common. */
  async groupWasInterrupted(): Promise<boolean> {
    this.close();
    return !(await Promise.race([this.#survived, pause(ANSWER_DEADLINE_MS)]));
  }

  close(): void {
    this.#cat.stdin.destroy();
  }
}
