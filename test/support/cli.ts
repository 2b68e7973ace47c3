// Runs commands with a temporary home and none of this shell's settings. `runInProcess` and
// `startInProcess` are quick, so prefer them. `zerofee` and `start` run the built command as a user
// would: use them for signals, real terminals, SIGKILL and the bundle itself.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough, Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import type { CommandContext } from '../../src/cli/context.js';
import { Interruptions, type StopSignal } from '../../src/cli/interruptions.js';
import { Terminal } from '../../src/cli/terminal.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const BIN = join(ROOT, 'bin', 'run.js');

/** Shared by all tests, so that few of them wait for the bundle to be compiled. */
export const CODE_CACHE = join(ROOT, 'node_modules', '.cache');

/** As NODE_OPTIONS, this keeps a Node process that a test starts from reaching others' servers. */
export const GUARDED = `--require ${JSON.stringify(join(ROOT, 'test', 'support', 'network-guard.cjs'))}`;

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

function environment(home: string, env: RunOptions['env']) {
  return {
    PATH: process.env.PATH,
    SystemRoot: process.env.SystemRoot,
    HOME: home,
    ZEROFEE_HOME: home,
    XDG_CACHE_HOME: CODE_CACHE,
    NODE_OPTIONS: GUARDED,
    // Not a URL, so a test that forgets to name its server fails without reaching any.
    ZEROFEE_API_URL: 'no server was named',
    ...env,
  };
}

/** What a command has printed so far, and how it ended. */
export abstract class Run {
  stdout = '';
  stderr = '';
  code: number | null = null;
  abstract readonly home: string;
  abstract readonly ended: Promise<this>;

  abstract stop(signal?: StopSignal): Promise<this>;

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
    if (/^\d+$/.test(typeof pattern === 'string' ? pattern : pattern.source))
      throw new Error(`A port or an id may hold ${pattern} too. Wait for the words around it.`);
    await expect.poll(() => this.output).toMatch(pattern);
    return this;
  }
}

export class Program extends Run {
  readonly home: string;
  readonly child: ChildProcess;
  readonly ended: Promise<this>;

  constructor(
    [command, ...args]: string[],
    { home = temporaryFolder(), env, input, cwd }: RunOptions = {},
  ) {
    super();
    this.home = home;
    this.child = spawn(command, args, {
      cwd: cwd ?? tmpdir(),
      env: environment(home, env),
      stdio: [input === undefined ? 'ignore' : 'pipe', 'pipe', 'pipe'],
    });
    // A command may rightly exit before it has read its input.
    this.child.stdin?.on('error', () => undefined).end(input);
    this.child.stdout!.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.child.stderr!.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.ended = once(this.child, 'close').then(([code]) => Object.assign(this, { code }));
    onTestFinished(async () => {
      // A second signal also ends a command after -- that ignores the first.
      const timers = [
        setTimeout(() => this.child.kill('SIGTERM'), 2000),
        setTimeout(() => this.child.kill('SIGKILL'), 4000),
      ];
      await this.stop('SIGTERM');
      timers.forEach(clearTimeout);
    });
  }

  stop(signal: NodeJS.Signals = 'SIGINT') {
    this.child.kill(signal);
    return this.ended;
  }
}

export interface InProcessOptions extends RunOptions {
  /** Makes stdout and stderr a terminal of this width, with no colour. */
  columns?: number;
}

/**
 * A command from src/, run in the test's own process. Its name must be in oclif.manifest.json, so
 * build once after adding a command. `help` and `autocomplete` need the built command.
 */
export class InProcessRun extends Run {
  readonly home: string;
  readonly ended: Promise<this>;
  readonly #interruptions: Interruptions;

  constructor(
    args: string[],
    { home = temporaryFolder(), env, input, cwd = tmpdir(), columns }: InProcessOptions = {},
  ) {
    super();
    this.home = home;
    const output = (name: 'stdout' | 'stderr') => {
      const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
      const stream = new Writable({
        write: (chunk, _encoding, done) => {
          this[name] += decoder.decode(chunk, { stream: true });
          done();
        },
      });
      return Object.assign(stream, { isTTY: columns !== undefined, columns });
    };
    const streams = {
      stdin: new PassThrough().end(input),
      stdout: output('stdout'),
      stderr: output('stderr'),
    };
    const variables = environment(home, { ...(columns && { TERM: 'dumb' }), ...env });
    // Nothing can force a command in this process to exit, so one that never stops fails its test.
    this.#interruptions = new Interruptions(() => undefined);
    const context: CommandContext = {
      terminal: new Terminal(streams, variables),
      env: variables,
      cwd,
      interruptions: this.#interruptions,
      exitCode: undefined,
    };
    this.ended = import('../../src/cli/main.js')
      .then(({ main }) => main({ root: ROOT, loadCommand }, args, context))
      .then(() => Object.assign(this, { code: context.exitCode ?? 0 }));
    onTestFinished(async () => void (await this.stop('SIGTERM')));
  }

  stop(signal: StopSignal = 'SIGINT') {
    if (this.code === null) this.#interruptions.receive(signal);
    return this.ended;
  }
}

async function loadCommand(id: string) {
  const path = join(ROOT, 'src', 'commands', ...id.split(':'));
  const file = [`${path}.ts`, join(path, 'index.ts')].find((name) => existsSync(name));
  if (!file) throw new Error(`${id} is not in src/commands. Test it with the built command.`);
  return (await import(file)).default;
}

/** Starts a command in this process and leaves it running. It is ended with the test. */
export const startInProcess = (args: string[], options?: InProcessOptions) =>
  new InProcessRun(args, options);

/** Runs a command to its end, in this process. */
export const runInProcess = (args: string[], options?: InProcessOptions) =>
  startInProcess(args, options).ended;

/** Starts the built command and leaves it running. It is ended with the test. */
export const start = (args: string[], options?: RunOptions) =>
  new Program([process.execPath, BIN, ...args], options);

/** Runs the built command to its end. */
export const zerofee = (args: string[], options?: RunOptions) => start(args, options).ended;
