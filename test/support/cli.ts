// Runs the built command as a user would, with a temporary home and none of this shell's settings.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const BIN = join(ROOT, 'bin', 'run.js');

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'zerofee-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export interface RunOptions {
  /** ZEROFEE_HOME. A new folder, unless given. */
  home?: string;
  /** `undefined` unsets a variable. */
  env?: Record<string, string | undefined>;
  input?: string | Buffer;
  cwd?: string;
}

export class Program {
  stdout = '';
  stderr = '';
  code: number | null = null;
  readonly home: string;
  readonly child: ChildProcess;
  readonly ended: Promise<this>;

  constructor(
    [command, ...args]: string[],
    { home = temporaryFolder(), env, input, cwd }: RunOptions = {},
  ) {
    this.home = home;
    this.child = spawn(command, args, {
      cwd: cwd ?? tmpdir(),
      env: {
        PATH: process.env.PATH,
        SystemRoot: process.env.SystemRoot,
        HOME: home,
        ZEROFEE_HOME: home,
        // Not a URL, so a test that forgets to name its server fails without reaching any.
        ZEROFEE_API_URL: 'no server was named',
        ...env,
      },
      stdio: [input === undefined ? 'ignore' : 'pipe', 'pipe', 'pipe'],
    });
    // A command may rightly exit before it has read its input.
    this.child.stdin?.on('error', () => undefined).end(input);
    this.child.stdout!.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.child.stderr!.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.ended = once(this.child, 'close').then(([code]) => Object.assign(this, { code }));
    onTestFinished(async () => {
      const timer = setTimeout(() => this.child.kill('SIGKILL'), 3000);
      await this.stop('SIGTERM');
      clearTimeout(timer);
    });
  }

  get output() {
    return this.stdout + this.stderr;
  }

  get json() {
    return JSON.parse(this.stdout);
  }

  get jsonLines() {
    return this.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }

  async prints(pattern: RegExp | string) {
    await expect.poll(() => this.output).toMatch(pattern);
    return this;
  }

  stop(signal: NodeJS.Signals = 'SIGINT') {
    this.child.kill(signal);
    return this.ended;
  }
}

/** Starts the command and leaves it running. It is ended with the test. */
export const start = (args: string[], options?: RunOptions) =>
  new Program([process.execPath, BIN, ...args], options);

/** Runs the command to its end. */
export const zerofee = (args: string[], options?: RunOptions) => start(args, options).ended;
