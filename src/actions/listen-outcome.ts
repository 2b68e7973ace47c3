// Counts what a run of `listen` delivered, and decides whether it passed.
import { matchesEvent } from '../http/event.js';
import type { AttemptNotice, ListenNotice } from '../listen/notices.js';
import { InterruptedError, OutcomeError } from '../platform/errors.js';
import { count } from '../platform/text.js';
import { formatDuration } from '../platform/time.js';

/** Counts what a run has delivered, and tracks what it still expects. */
export class RunTotals {
  delivered = 0;
  failed = 0;
  #unmet: string[];
  readonly #retrying = new Set<string>();
  readonly #met = new AbortController();

  constructor(readonly expected: readonly string[]) {
    this.#unmet = [...new Set(expected)];
  }

  get unmet(): readonly string[] {
    return this.#unmet;
  }

  /** This is aborted once every expected type has had a 2xx, and never if nothing is expected. */
  get met(): AbortSignal {
    return this.#met.signal;
  }

  /** Deliveries whose last attempt failed, and that are to be tried again. */
  get retrying(): number {
    return this.#retrying.size;
  }

  count(notice: ListenNotice): void {
    if (notice.kind === 'attempt') this.#countAttempt(notice);
    else if (notice.kind === 'not_sent' && notice.state === 'failed') this.failed++;
  }

  #countAttempt({ event, target, next }: AttemptNotice): void {
    if (next.state === 'waiting') this.#retrying.add(`${target} ${event.id}`);
    else if (this.#retrying.size > 0) this.#retrying.delete(`${target} ${event.id}`);
    if (next.state === 'failed') this.failed++;
    if (next.state !== 'delivered') return;
    this.delivered++;
    if (this.#unmet.length === 0) return;
    this.#unmet = this.#unmet.filter((pattern) => !matchesEvent(pattern, event));
    if (this.#unmet.length === 0) this.#met.abort();
  }
}

export type Ending =
  | { by: 'signal' | 'deadline' | 'expectations' }
  | { by: 'command'; code: number; lastEventsUnknown?: boolean };

interface FinishedRun {
  ending: Ending;
  totals: RunTotals;
  /** Counts the deliveries that had no final answer at the end. */
  waiting: number;
  wasReady: boolean;
  wasInterrupted: boolean;
  hadCommand: boolean;
  deadlineMs?: number;
  failOnError: boolean;
}

/** Returns 0 for a run that ended well, or its command's exit code. Any other outcome is thrown. */
export function exitCodeOf(run: FinishedRun): number {
  const { ending, waiting } = run;
  const { unmet, failed, retrying, expected } = run.totals;
  if (ending.by === 'command' && ending.code !== 0) return ending.code;
  const deadlinePassed =
    ending.by === 'deadline'
      ? `The deadline of ${formatDuration(run.deadlineMs ?? 0)} passed`
      : undefined;

  if (unmet.length > 0) {
    const missing = `no 2xx for ${unmet.join(', ')}`;
    if (run.wasInterrupted) throw new InterruptedError(`Stopped with ${missing}.`);
    throw new OutcomeError(`${deadlinePassed ?? 'The command ended'} with ${missing}.`, {
      code: 'expectation_unmet',
      hint: 'Either no such event came, or the handler did not accept it. "zerofee events list" shows which.',
    });
  }
  // With --expect or --fail-on-error the command is a test, and an interrupted test has not passed.
  if (ending.by === 'signal' && run.hadCommand && (expected.length > 0 || run.failOnError)) {
    throw new InterruptedError('Stopped before the command ended.');
  }
  // With nothing to wait for, a deadline is only the length of the run.
  if (deadlinePassed && (run.hadCommand || !run.wasReady)) {
    throw new OutcomeError(
      `${deadlinePassed} before ${run.wasReady ? 'the command ended' : 'listen was ready'}.`,
      {
        code: 'deadline_passed',
        hint: run.wasReady
          ? 'For a command that never ends, use --expect with --exit-when-met.'
          : undefined,
      },
    );
  }
  // A run that ends on its expectations leaves later events unsent by design.
  const undelivered = failed + (ending.by === 'expectations' ? retrying : waiting);
  if (run.failOnError && undelivered > 0) {
    throw new OutcomeError(
      `${count(undelivered, 'delivery', 'deliveries')} failed or never reached the handler.`,
      {
        code: 'delivery_failed',
        hint: '"zerofee events list" shows them.',
      },
    );
  }
  if (run.failOnError && ending.by === 'command' && ending.lastEventsUnknown) {
    throw new OutcomeError(
      "The command's last events could not be fetched, so some may never have reached the handler.",
      {
        code: 'delivery_failed',
        hint: 'Check the connection with "zerofee status". --resume sends them.',
      },
    );
  }
  return 0;
}
