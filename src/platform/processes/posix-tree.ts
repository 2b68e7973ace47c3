import type { ChildProcess } from 'node:child_process';
import { GroupWatcher } from './group-watcher.js';
import { sendSignal } from './kill.js';
import { type ProcessInfo, listProcesses } from './process-list.js';
import type { ProcessTree } from './process-tree.js';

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
  readonly #child: ChildProcess;
  readonly #marker: string | undefined;
  readonly #watcher: GroupWatcher | undefined;
  /** The members found by the last scan, so that one is still known after its parent has ended. */
  #known = new Set<number>();
  /** The members that have had no signal yet. It is unset until the first request to end. */
  #notSignalled: Set<number> | undefined;

  /** Without a marker, the child must lead a group of its own. */
  constructor(child: ChildProcess, marker?: string) {
    this.#child = child;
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
    if (received !== 'SIGINT' || !this.#childIsRunning()) {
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
      ...(this.#childIsRunning() ? [this.#child.pid] : []),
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
    if (this.#marker === undefined) return this.#child.pid;
    return all.find(({ pid }) => pid === process.pid)?.group;
  }

  #askWithoutList(): boolean {
    const signal = this.#notSignalled ? 0 : 'SIGTERM';
    this.#notSignalled = new Set();
    return this.#idsWithoutList().some((id) => sendSignal(id, signal));
  }

  /** Returns the ids to signal on a system that can't list its processes. A negative id names a group. */
  #idsWithoutList(): number[] {
    const { pid } = this.#child;
    if (pid === undefined) return [];
    if (this.#marker === undefined) return [-pid];
    return this.#childIsRunning() ? [pid] : [];
  }

  #childIsRunning(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }
}
