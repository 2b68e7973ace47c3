import type { ChildProcess, IOType } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { constants } from 'node:os';
import spawn from 'cross-spawn';
import { InputError, codeOf, messageOf } from '../../platform/errors.js';
import type { Environment } from '../../platform/environment.js';
import { quoted } from '../../platform/text.js';
import { formatDuration } from '../../platform/time.js';
import { aborted, pause } from '../../platform/waiting.js';
import type { CommandContext } from '../context.js';
import type { DeadlineExtension } from '../interruptions.js';
import type { CommandLine } from './command-line.js';
import { PosixTree } from '../../platform/processes/posix-tree.js';
import type { ProcessTree } from '../../platform/processes/process-tree.js';
import { WindowsTree } from '../../platform/processes/windows-tree.js';

/** How long the command may take to stop: after a signal such as Ctrl-C, and when the run is over. */
const GRACE_AFTER_SIGNAL_MS = 10_000;
const GRACE_AT_END_MS = 3000;
/** The message about waiting is shown only after this long. */
const NOTICE_AFTER_MS = 1000;
const POLL_MS = 50;
/** Windows starts a thread to give a process its Ctrl-C, so even a server's clean exit can come first. */
const WINDOWS_CTRL_C_MS = 200;

export interface ChildOptions {
  /** Variables to add to zerofee's own. `undefined` removes one. */
  env?: Environment;
  /** For tests. */
  platform?: NodeJS.Platform;
  graceMs?: number;
}

/**
 * Runs the command that the user gave to `listen`, `check` or `audit`. It keeps the terminal, as when it runs
 * alone, and nothing that it starts outlives zerofee. Always call `end`, even after it has exited.
 */
export class ChildCommand {
  /**
   * The command's exit code, or 128 plus the signal that ended it. Rejects if it can't be started.
   * After an interruption it settles only once `end` is called, so that a command that died of the
   * same Ctrl-C is not counted as failed.
   */
  readonly exited: Promise<number>;
  readonly #context: CommandContext;
  readonly #graceMs: number | undefined;
  readonly #name: string;
  readonly #tree: ProcessTree;
  readonly #extension: DeadlineExtension;
  readonly #endCalled = new AbortController();
  #stopping: Promise<void> | undefined;

  constructor(command: CommandLine, context: CommandContext, options: ChildOptions = {}) {
    const { interruptions } = context;
    this.#context = context;
    this.#graceMs = options.graceMs;
    this.#name = quoted(typeof command === 'string' ? command : (command[0] ?? ''));
    this.#tree = start(command, context, options);
    this.#extension = interruptions.extendDeadline();
    process.on('exit', this.#kill);
    // A failure to stop is thrown by `end`, which awaits the same promise.
    void aborted(interruptions.signal).then(() => Promise.allSettled([this.#stop()]));
    this.exited = this.#exitCodeOf(this.#tree.child).then(async (code) => {
      if (interruptions.signal.aborted) await aborted(this.#endCalled.signal);
      return code;
    });
  }

  /** Asks the command and all that it started to end, gives them time, and kills what is left. */
  end(): Promise<void> {
    this.#endCalled.abort();
    return this.#stop();
  }

  /** Kills them with no time to clean up, and waits until they are gone. */
  async crash(): Promise<void> {
    this.#kill();
    await this.end();
    await this.exited;
  }

  #exitCodeOf(child: ChildProcess): Promise<number> {
    return new Promise((resolve, reject) => {
      child.on('exit', (code, signal) => {
        // The terminal's Ctrl-C may reach the command, and end it, just before it reaches us.
        const waitMs = process.platform === 'win32' ? WINDOWS_CTRL_C_MS : code === 0 ? 0 : POLL_MS;
        setTimeout(resolve, waitMs, code ?? 128 + signalNumber(signal));
      });
      child.on('error', (error) => {
        const problem = codeOf(error) === 'ENOENT' ? 'there is no such command' : messageOf(error);
        reject(
          new InputError(`Can't run ${this.#name}: ${problem}.`, {
            code: 'command_not_started',
            hint: 'What follows -- is run without a shell. For pipes, && or variables, use --exec "<command>".',
          }),
        );
      });
    });
  }

  #stop(): Promise<void> {
    return (this.#stopping ??= this.#waitForEnd().finally(() => {
      process.off('exit', this.#kill);
      this.#extension.release();
      this.#kill();
    }));
  }

  async #waitForEnd(): Promise<void> {
    const { terminal, interruptions } = this.#context;
    const { received } = interruptions;
    const { cutShort } = this.#extension;
    const graceMs = this.#graceMs ?? (received ? GRACE_AFTER_SIGNAL_MS : GRACE_AT_END_MS);
    const grace = formatDuration(graceMs);
    const startedAt = performance.now();
    let announced = false;
    while (await this.#tree.askToEnd(received)) {
      const waitedMs = performance.now() - startedAt;
      if (cutShort.aborted) {
        terminal.warn(`${this.#name} was killed before it had finished stopping.`);
        return;
      }
      if (waitedMs >= graceMs) {
        terminal.warn(`${this.#name} did not stop within ${grace}, so it was killed.`);
        return;
      }
      if (waitedMs >= NOTICE_AFTER_MS && !announced) {
        const shortcut = received === 'SIGINT' ? ' Press Ctrl-C again to kill it now.' : '';
        terminal.note(`Waiting up to ${grace} for ${this.#name} to stop.${shortcut}`);
        announced = true;
      }
      await pause(POLL_MS, cutShort);
    }
  }

  readonly #kill = (): void => this.#tree.kill();
}

function start(
  command: CommandLine,
  { terminal, env: ownEnv, cwd, interruptions }: CommandContext,
  { env, platform = process.platform }: ChildOptions,
): ProcessTree {
  const { stdin, stdout, stderr } = terminal.streams;
  // Under --json, our stdout must hold nothing else.
  const output = terminal.json ? stderr : stdout;
  // Under nohup the command must leave our group, or the closing terminal's SIGHUP would end it.
  const onTerminal =
    !interruptions.ignoresHangUp && [stdin, stdout, stderr].some(({ isTTY }) => isTTY);
  const runId = randomUUID();
  const [program = '', ...args] = typeof command === 'string' ? [command] : command;
  const startChild = (): ChildProcess =>
    spawn(program, args, {
      cwd,
      env: { ...ownEnv, ...env, ZEROFEE_RUN_ID: runId },
      shell: typeof command === 'string',
      stdio: [descriptorOf(stdin, 'ignore'), descriptorOf(output), descriptorOf(stderr)],
      detached: platform !== 'win32' && !onTerminal,
    });
  const onProblem = (problem: string): void =>
    terminal.warn(`A process that the command starts may outlive it. ${problem}`);
  const tree =
    platform === 'win32'
      ? new WindowsTree(startChild, ownEnv, onProblem)
      : new PosixTree(startChild(), onTerminal ? runId : undefined);
  tree.child.stdout?.pipe(output, { end: false });
  tree.child.stderr?.pipe(stderr, { end: false });
  return tree;
}

/** The command shares a stream that is one of the process's own. A test's stream needs a pipe. */
function descriptorOf(stream: object, otherwise: IOType = 'pipe'): number | IOType {
  return 'fd' in stream && typeof stream.fd === 'number' ? stream.fd : otherwise;
}

function signalNumber(signal: NodeJS.Signals | null): number {
  return signal ? constants.signals[signal] : 0;
}
