// The command after `--`, and every process that it starts.
import { type ChildProcess, spawnSync } from 'node:child_process';
import { constants } from 'node:os';
import spawn from 'cross-spawn';
import { InputError, codeOf, messageOf } from '../../platform/errors.js';
import { quoted } from '../../platform/text.js';
import { pause } from '../../platform/waiting.js';

const WINDOWS = process.platform === 'win32';
const GRACE_MS = 1000;
const TOOL_DEADLINE_MS = 2000;

export class ChildCommand {
  /** Its exit code, or 128 plus the signal that ended it. Rejects if it can't be started. */
  readonly exited: Promise<number>;
  readonly #child: ChildProcess;
  #strays: number[] = [];

  /** With `keepStdout`, its output goes to stderr so that ours stays JSON. */
  constructor(
    [program = '', ...args]: string[],
    env: Record<string, string | undefined>,
    keepStdout: boolean,
  ) {
    // In a process group of its own, so that one signal reaches all that it starts.
    this.#child = spawn(program, args, {
      env: { ...process.env, ...env },
      stdio: ['inherit', keepStdout ? 2 : 'inherit', 'inherit'],
      detached: !WINDOWS,
    });
    process.on('exit', this.#killNow);
    this.exited = new Promise((resolve, reject) => {
      this.#child.on('exit', (code, signal) =>
        resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)),
      );
      this.#child.on('error', (error) => {
        const problem = codeOf(error) === 'ENOENT' ? 'there is no such command' : messageOf(error);
        reject(
          new InputError(`Can't run ${quoted(program)}: ${problem}.`, {
            code: 'command_not_started',
            hint: 'What follows -- is run without a shell. For pipes or &&, write -- sh -c "...".',
          }),
        );
      });
    });
  }

  /** Asks the whole tree to end, and kills what is left after a second. */
  async end(): Promise<void> {
    const { pid } = this.#child;
    if (pid !== undefined && !WINDOWS && this.#signal(0)) {
      this.#strays = straysOf(pid);
      this.#signal('SIGTERM');
      const deadline = performance.now() + GRACE_MS;
      while (this.#signal(0) && performance.now() < deadline) await pause(10);
    }
    this.#killNow();
    process.off('exit', this.#killNow);
  }

  readonly #killNow = (): void => {
    const { pid, exitCode } = this.#child;
    if (!WINDOWS) this.#signal('SIGKILL');
    else if (pid !== undefined && exitCode === null) {
      spawnSync('taskkill', ['/pid', String(pid), '/T', '/F'], { timeout: TOOL_DEADLINE_MS });
    }
  };

  /** Whether any process was there to get it. */
  #signal(signal: NodeJS.Signals | 0): boolean {
    const { pid } = this.#child;
    const reached = (pid === undefined ? [] : [-pid, ...this.#strays]).filter((id) => {
      try {
        return process.kill(id, signal);
      } catch (error) {
        // macOS says EPERM of a group whose last member has just died.
        if (codeOf(error) === 'ESRCH' || codeOf(error) === 'EPERM') return false;
        throw error;
      }
    });
    return reached.length > 0;
  }
}

/** Descendants that have left the group, as test runners' servers do. None can be found without `ps`. */
function straysOf(group: number): number[] {
  const { output, error } = spawnSync('ps', ['-A', '-o', 'pid=,ppid=,pgid='], {
    encoding: 'utf8',
    timeout: TOOL_DEADLINE_MS,
  });
  const rows = error
    ? []
    : (output[1] ?? '')
        .trim()
        .split('\n')
        .map((line) => line.trim().split(/\s+/).map(Number));
  const members = rows.flatMap(([pid = 0, , pgid]) => (pgid === group ? [pid] : []));
  const family = new Set(members);
  for (const parent of family) {
    for (const [pid = 0, ppid] of rows) if (ppid === parent) family.add(pid);
  }
  return [...family].filter((pid) => !members.includes(pid));
}
