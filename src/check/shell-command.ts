import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { sendSignal, taskkill } from '../platform/processes/process-tree.js';
import type { Environment } from '../platform/environment.js';
import { after } from '../platform/waiting.js';

const IS_WINDOWS = process.platform === 'win32';

export interface ShellOptions {
  /** The text for its standard input. */
  input?: string;
  cwd?: string;
  env?: Environment;
  /** 0 waits for ever. */
  timeoutMs: number;
  /** The most that the command may print, on both streams together. */
  maxBytes: number;
  signal?: AbortSignal;
}

type KillReason = 'timeout' | 'too_large' | 'aborted';

interface ShellResult {
  /** The exit code, the signal that ended the command, or why we killed it. */
  ending: number | NodeJS.Signals | KillReason;
  stdout: string;
  stderr: string;
}

/** Runs a command and collects its output. Past a limit, it kills all that the command started. */
export async function runShellCommand(
  command: string,
  { input, cwd, env, timeoutMs, maxBytes, signal }: ShellOptions,
): Promise<ShellResult> {
  signal?.throwIfAborted();
  // `detached` gives the shell its own process group, which its children share.
  const child = spawn(command, { cwd, env, shell: true, detached: !IS_WINDOWS });
  // A command may end without reading its input, and its exit code then says the rest.
  child.stdin.on('error', () => undefined).end(input);

  let killReason: KillReason | undefined;
  const kill = (reason: KillReason): void => {
    if (killReason) return;
    killReason = reason;
    killWithChildren(child);
    // A daemon that has left the group may still hold the pipes open.
    child.stdout.destroy();
    child.stderr.destroy();
  };
  const chunks: Record<'stdout' | 'stderr', Buffer[]> = { stdout: [], stderr: [] };
  let bytes = 0;
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes > maxBytes) kill('too_large');
      else chunks[name].push(chunk);
    });
  }

  const cancelDeadline = timeoutMs > 0 ? after(timeoutMs, () => kill('timeout')) : undefined;
  const onAbort = (): void => kill('aborted');
  signal?.addEventListener('abort', onAbort);
  try {
    await once(child, 'close');
  } finally {
    cancelDeadline?.();
    signal?.removeEventListener('abort', onAbort);
  }
  return {
    ending: killReason ?? child.signalCode ?? child.exitCode ?? 1,
    stdout: Buffer.concat(chunks.stdout).toString(),
    stderr: Buffer.concat(chunks.stderr).toString(),
  };
}

function killWithChildren({ pid, exitCode }: ChildProcess): void {
  if (pid === undefined) return;
  if (!IS_WINDOWS) sendSignal(-pid, 'SIGKILL');
  // Once the shell has ended, Windows may give its id to another process.
  else if (exitCode === null) taskkill([pid]);
}
