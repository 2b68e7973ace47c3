import type { ChildProcess } from 'node:child_process';
import { createRequire } from 'node:module';
import { messageOf } from '../errors.js';
import type { Environment } from '../environment.js';
import { type ProcessTree, isRunning, taskkill } from './process-tree.js';

/**
 * Finds and ends a command's processes on Windows, which has no process groups. They are kept in a
 * job object: what they start joins it too, and Windows ends them all even if zerofee is killed.
 */
export class WindowsTree implements ProcessTree {
  readonly child: ChildProcess;
  #job: Job | undefined;

  /** The job is made before `start` is called, so that the command joins it before it has children. */
  constructor(
    start: () => ChildProcess,
    private readonly env: Environment,
    private readonly onProblem: (message: string) => void,
  ) {
    this.#attempt(() => (this.#job = new Job()));
    this.child = start();
    const { pid } = this.child;
    if (pid !== undefined) this.#attempt(() => this.#job?.add(pid));
  }

  /** The console gives Ctrl-C to every process itself. Windows has no other way to ask. */
  askToEnd(received: NodeJS.Signals | undefined): boolean {
    if (received !== 'SIGINT') this.#job?.end();
    return this.#job ? this.#job.size() > 0 : received === 'SIGINT' && isRunning(this.child);
  }

  kill(): void {
    if (this.#job) return this.#job.end();
    // Once the command has ended, Windows may give its id to another process.
    const error = isRunning(this.child) && taskkill(this.child, this.env);
    if (error) this.onProblem(`taskkill failed: ${messageOf(error)}`);
  }

  #attempt(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#job = undefined;
      this.onProblem(messageOf(error).split('\n')[0] ?? '');
    }
  }
}

// These numbers, and the sizes and offsets below, are those of winnt.h for a 64-bit program.
const ACCOUNTING_INFORMATION = 1;
const EXTENDED_LIMIT_INFORMATION = 9;
const KILL_ON_JOB_CLOSE = 0x2000;
/** Without this, a program that asks to start a daemon outside its job would fail. */
const BREAKAWAY_OK = 0x800;
const SET_QUOTA_AND_TERMINATE = 0x101;

/** The part of koffi that calls a system's library. Its native package alone has no install script. */
interface Koffi {
  load(file: string): { func(declaration: string): (...args: unknown[]) => number };
}

/** Node has no API for job objects. The handle stays open until zerofee exits. */
class Job {
  readonly #kernel: ReturnType<Koffi['load']>;
  readonly #handle: number;

  constructor() {
    const load: (name: string) => Koffi = createRequire(import.meta.url);
    this.#kernel = load(`@koromix/koffi-win32-${process.arch}`).load('kernel32.dll');
    this.#handle = this.#call('intptr_t CreateJobObjectW(void*, void*)', null, null);
    const limits = Buffer.alloc(144);
    limits.writeUInt32LE(KILL_ON_JOB_CLOSE | BREAKAWAY_OK, 16);
    const set = 'int SetInformationJobObject(intptr_t, int, void*, uint32_t)';
    this.#call(set, this.#handle, EXTENDED_LIMIT_INFORMATION, limits, limits.length);
  }

  add(pid: number): void {
    const open = 'intptr_t OpenProcess(uint32_t, int, uint32_t)';
    const member = this.#call(open, SET_QUOTA_AND_TERMINATE, 0, pid);
    this.#call('int AssignProcessToJobObject(intptr_t, intptr_t)', this.#handle, member);
    this.#call('int CloseHandle(intptr_t)', member);
  }

  /** Counts the processes that are still running. */
  size(): number {
    const counts = Buffer.alloc(48);
    const query = 'int QueryInformationJobObject(intptr_t, int, void*, uint32_t, void*)';
    this.#call(query, this.#handle, ACCOUNTING_INFORMATION, counts, counts.length, null);
    return counts.readUInt32LE(40);
  }

  end(): void {
    this.#call('int TerminateJobObject(intptr_t, uint32_t)', this.#handle, 1);
  }

  /** Each of these functions returns 0 when it fails. */
  #call(declaration: string, ...args: unknown[]): number {
    const result = this.#kernel.func(declaration)(...args);
    if (result === 0)
      throw new Error(`Windows refused ${/\w+(?=\()/.exec(declaration)?.[0] ?? ''}.`);
    return result;
  }
}
