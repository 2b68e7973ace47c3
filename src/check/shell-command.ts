// Runs a command of the user's that reads their app's state, or drives their app.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Target } from '../http/target.js';
import type { Environment } from '../platform/environment.js';
import { formatSize } from '../platform/limits.js';
import { sendSignal, taskkill } from '../platform/processes/process-tree.js';
import { formatDuration } from '../platform/time.js';
import { after } from '../platform/waiting.js';

const IS_WINDOWS = process.platform === 'win32';

export interface ShellCommand {
  command: string;
  cwd?: string;
  env?: Environment;
}

/** The two ways into an app. */
export type AppLocation = { url: Target } | ShellCommand;

interface ShellOptions {
  input?: string;
  /** 0 waits for ever. */
  timeoutMs: number;
  /** The most that the command may print, on both streams together. */
  maxBytes: number;
  signal?: AbortSignal;
}

/** `problem` says why it failed. Past a limit, it is killed with all that it started. */
export async function runShellCommand(
  { command, cwd, env }: ShellCommand,
  { input, timeoutMs, maxBytes, signal }: ShellOptions,
): Promise<{ stdout: string; stderr: string; problem?: string; isTooLarge: boolean }> {
  signal?.throwIfAborted();
  // `detached` gives the shell its own process group, which its children share.
  const child = spawn(command, { cwd, env, shell: true, detached: !IS_WINDOWS });
  // A command may end without reading its input, and its exit code then says the rest.
  child.stdin.on('error', () => undefined).end(input);

  let problem: string | undefined;
  const kill = (reason: string): void => {
    if (problem !== undefined || child.pid === undefined) return;
    problem = `the command ${reason}`;
    if (!IS_WINDOWS) sendSignal(-child.pid, 'SIGKILL');
    // Once the shell has ended, Windows may give its id to another process.
    else if (child.exitCode === null) taskkill(child);
    // A daemon that has left the group may still hold the pipes open.
    child.stdout.destroy();
    child.stderr.destroy();
  };
  const chunks: Record<'stdout' | 'stderr', Buffer[]> = { stdout: [], stderr: [] };
  let bytes = 0;
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > maxBytes) kill(`printed more than ${formatSize(maxBytes)}`);
      else chunks[name].push(chunk);
    });
  }

  const onTimeout = (): void => kill(`did not end within ${formatDuration(timeoutMs)}`);
  const cancelDeadline = after(timeoutMs || Infinity, onTimeout);
  const onAbort = (): void => kill('was stopped');
  signal?.addEventListener('abort', onAbort);
  await once(child, 'close').finally(() => {
    cancelDeadline();
    signal?.removeEventListener('abort', onAbort);
  });
  signal?.throwIfAborted();
  if (child.exitCode !== 0)
    problem ??= `the command ended with ${child.signalCode ?? `code ${child.exitCode ?? 1}`}`;
  const textOf = (name: keyof typeof chunks): string => Buffer.concat(chunks[name]).toString();
  return {
    stdout: textOf('stdout'),
    stderr: textOf('stderr'),
    problem,
    isTooLarge: bytes > maxBytes,
  };
}
