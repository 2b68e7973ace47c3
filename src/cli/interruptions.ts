import { setMaxListeners } from 'node:events';
import { InterruptedError } from '../platform/errors.js';

/** How long a command has to stop. `docker stop` and people at a terminal don't wait long. */
const SHUTDOWN_DEADLINE_MS = 1900;
/** npm passes on a Ctrl-C that the terminal has sent us already. That is not a second one. */
const REPEATED_SIGNAL_MS = 100;

export type StopSignal = 'SIGINT' | 'SIGTERM' | 'SIGHUP';

/** Extra time to stop, from `Interruptions.extendDeadline`. */
export interface DeadlineExtension {
  /** Aborted by a second signal: the user won't wait any longer. */
  cutShort: AbortSignal;
  /** Ends the extension. The usual deadline then starts again. */
  release(): void;
}

/**
 * Turns requests to stop into one AbortSignal. A command that has not ended within two seconds of
 * the first request, or by a second signal, is ended with `forceExit`.
 */
export class Interruptions {
  readonly #controller = new AbortController();
  /** Aborted with an InterruptedError, whose code is `output_closed` if that was the cause. */
  readonly signal: AbortSignal = this.#controller.signal;
  /** The first signal that the process received. */
  received: StopSignal | undefined;
  /** Whether to stop when nothing reads stdout any more. The running command sets it. */
  stopsWhenStdoutCloses: () => boolean = () => false;
  /** Set under `nohup`, to run on when the terminal closes. */
  ignoresHangUp = false;
  readonly #forceExit: () => void;
  readonly #extensions = new Set<AbortController>();
  #firstSignalAt: number | undefined;
  #deadline: NodeJS.Timeout | undefined;

  constructor(forceExit: () => void) {
    this.#forceExit = forceExit;
    setMaxListeners(0, this.signal);
  }

  receive(name: StopSignal): void {
    if (name === 'SIGHUP' && this.ignoresHangUp) return;
    this.received ??= name;
    this.#firstSignalAt ??= performance.now();
    if (performance.now() - this.#firstSignalAt <= REPEATED_SIGNAL_MS) {
      this.stop();
      return;
    }
    const waiting = [...this.#extensions].filter(({ signal }) => !signal.aborted);
    if (waiting.length === 0) this.#forceExit();
    for (const extension of waiting) extension.abort();
  }

  stop(reason = new InterruptedError()): void {
    this.#controller.abort(reason);
    this.#updateDeadline();
  }

  /** Suspends the deadline, for work that needs longer to stop and has a deadline of its own. */
  extendDeadline(): DeadlineExtension {
    const extension = new AbortController();
    this.#extensions.add(extension);
    this.#updateDeadline();
    return {
      cutShort: extension.signal,
      release: () => {
        this.#extensions.delete(extension);
        this.#updateDeadline();
      },
    };
  }

  #updateDeadline(): void {
    if (this.signal.aborted && this.#extensions.size === 0) {
      this.#deadline ??= setTimeout(this.#forceExit, SHUTDOWN_DEADLINE_MS).unref();
    } else {
      clearTimeout(this.#deadline);
      this.#deadline = undefined;
    }
  }
}
