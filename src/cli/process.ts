// Connects a command to this process's own streams, environment and signals.
import { fstatSync } from 'node:fs';
import { isatty } from 'node:tty';
import { InterruptedError, codeOf, messageOf } from '../platform/errors.js';
import type { CommandContext } from './context.js';
import { reportFailure } from './failure.js';
import { Interruptions } from './interruptions.js';
import { main } from './main.js';
import type { Installation } from './root-plugin.js';
import { Terminal, flushed } from './terminal.js';

const CLOSED_OUTPUT_CODES = ['EPIPE', 'ECONNRESET', 'EIO', 'ERR_STREAM_DESTROYED'];

export async function runProcess(installation: Installation, argv: string[]): Promise<never> {
  const context = processContext();
  watchSignals(context);
  watchOutput(context);
  process.on('uncaughtException', (error) => {
    context.exitCode = reportFailure(error, context.terminal);
    void exitWhenFlushed();
  });
  await main(installation, argv, context);
  return exitWhenFlushed();
}

function processContext(): CommandContext {
  return {
    terminal: new Terminal(process, process.env),
    env: process.env,
    cwd: currentFolder(),
    interruptions: new Interruptions(() => process.exit(process.exitCode ?? 130)),
    get exitCode() {
      return process.exitCode === undefined ? undefined : Number(process.exitCode);
    },
    set exitCode(code) {
      process.exitCode = code;
    },
  };
}

/** A shell may still be in a folder that was deleted. Most commands never need the folder. */
function currentFolder(): string {
  try {
    return process.cwd();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
    return process.env.PWD ?? '.';
  }
}

function watchSignals({ interruptions }: CommandContext): void {
  interruptions.ignoresHangUp = isUnderNohup();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => interruptions.receive(name));
  }
}

/**
 * `nohup` tells a process to ignore SIGHUP, but Node undoes that as it starts. So this looks for
 * nohup's other effect: it takes the streams off the terminal. macOS's nohup leaves stdin alone.
 */
function isUnderNohup(): boolean {
  if (process.platform === 'win32') return false;
  // bash and zsh put the program that they started in `_`.
  if (process.env._?.endsWith('/nohup')) return true;
  if (process.stdout.isTTY || process.stderr.isTTY) return false;
  // A pipe leads to another program, such as a supervisor, which may use SIGHUP to stop us.
  const output = fstatSync(1);
  if (output.isFIFO() || output.isSocket()) return false;
  return process.platform !== 'linux' || !isatty(0);
}

function watchOutput(context: CommandContext): void {
  const { terminal, interruptions } = context;
  // oclif's own listener rethrows every error but EPIPE, as a stack trace.
  process.stdout.removeAllListeners('error').on('error', (error) => {
    const closed = CLOSED_OUTPUT_CODES.includes(codeOf(error) ?? '');
    if (closed && !interruptions.stopsWhenStdoutCloses()) return;
    if (!closed && !interruptions.signal.aborted) {
      terminal.note(`Error: Can't write the output: ${messageOf(error)}`);
      context.exitCode = 1;
    }
    interruptions.stop(new InterruptedError('The output was closed.', { code: 'output_closed' }));
  });
  // With stderr gone there is nowhere left to report anything, and the work can go on.
  process.stderr.on('error', () => undefined);
}

/** `process.exit` alone would cut piped output short. */
async function exitWhenFlushed(): Promise<never> {
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  process.exit();
}
