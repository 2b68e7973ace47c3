// This process's own streams and signals.
import { setMaxListeners } from 'node:events';
import { InterruptedError, codeOf, messageOf } from '../platform/errors.js';
import { Terminal, flushed } from './terminal.js';

/** `docker stop` and impatient people don't wait long. */
const SHUTDOWN_DEADLINE_MS = 1900;
/** npm passes on a Ctrl-C that the terminal has sent us already. That is not a second one. */
const ECHO_MS = 100;

export const terminal = new Terminal(process, process.env);

/**
 * Aborted with an InterruptedError on Ctrl-C, SIGTERM or a closed terminal, or, with the code
 * `output_closed`, when nothing reads stdout any more and `endsWithReader` says so.
 * A second signal ends the process at once.
 */
export function watchInterruptions(endsWithReader: () => boolean): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const stop = (reason: Error): void => {
    controller.abort(reason);
    setTimeout(() => process.exit(process.exitCode ?? 130), SHUTDOWN_DEADLINE_MS).unref();
  };
  let firstAt: number | undefined;
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(name, () => {
      firstAt ??= performance.now();
      if (performance.now() - firstAt > ECHO_MS) process.exit(process.exitCode ?? 130);
      stop(new InterruptedError());
    });
  }
  // oclif's own listener rethrows every error but EPIPE, as a stack trace.
  process.stdout.removeAllListeners('error').on('error', (error) => {
    const closed = ['EPIPE', 'ECONNRESET', 'EIO', 'ERR_STREAM_DESTROYED'].includes(
      codeOf(error) ?? '',
    );
    if (closed && !endsWithReader()) return;
    if (!closed && !controller.signal.aborted) {
      terminal.note(`Error: Can't write the output: ${messageOf(error)}`);
      process.exitCode = 1;
    }
    stop(new InterruptedError('The output was closed.', { code: 'output_closed' }));
  });
  // With stderr gone there is nowhere left to report anything, and the work can go on.
  process.stderr.on('error', () => undefined);
  return controller.signal;
}

/** `process.exit` alone would cut piped output short. */
export async function exitWhenFlushed(): Promise<never> {
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  process.exit();
}
