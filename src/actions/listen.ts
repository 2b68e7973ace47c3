// Runs a listener, and the user's command beside it, until one of them ends the run.
import { matchesEvent } from '../http/event.js';
import { Journal } from '../listen/journal/journal.js';
import { type DeliveryOptions, Listener } from '../listen/listener.js';
import type { AttemptNotice, ListenNotice } from '../listen/notices.js';
import type { Source } from '../listen/sources/source.js';
import { InterruptedError, OutcomeError } from '../platform/errors.js';
import { count } from '../platform/text.js';
import { formatDuration } from '../platform/time.js';
import { aborted, after, pause } from '../platform/waiting.js';

/** After the command ends, an expected event may take this long to come. */
const WAIT_FOR_EXPECTED_MS = 3000;
/** Requests in flight at the end get this long. It keeps a stop within two seconds. */
const GRACE_MS = 800;

interface RunningCommand {
  exited: Promise<number>;
  end(): Promise<void>;
}

/** Something that watches a run, such as the inspector. It is closed before the listener. */
export interface Observer {
  observe(notice: ListenNotice): void;
  close(): Promise<void>;
}

export interface RunSummary {
  delivered: number;
  failed: number;
  waiting: number;
  wasReady: boolean;
  journalIsOnDisk: boolean;
}

export interface ListenOptions extends DeliveryOptions {
  createSource: (onNotice: (notice: ListenNotice) => void) => Source;
  home: string | undefined;
  /** The patterns that must each get a 2xx. */
  expected: string[];
  exitWhenMet: boolean;
  deadlineMs?: number;
  failOnError: boolean;
  /** This is called once the listener is ready, with the URL at which it receives, if it has one. */
  startCommand?: (url: string | undefined) => RunningCommand;
  startObserver?: (run: {
    listener: Listener;
    journal: Journal;
    source: Source;
  }) => Promise<Observer>;
  onEnd: (summary: RunSummary) => void;
}

interface Run {
  listener: Listener;
  totals: RunTotals;
  /** Resolves when the listener is ready, with the URL at which it receives. */
  ready: Promise<{ url: string | undefined }>;
  command?: RunningCommand;
}

/** Returns 0 or the command's exit code, and throws any other outcome. */
export async function listen(options: ListenOptions, interrupted: AbortSignal): Promise<number> {
  const totals = new RunTotals(options.expected);
  let observer: Observer | undefined;
  let wasReady = false;
  let onReady: (ready: Awaited<Run['ready']>) => void;
  const ready: Run['ready'] = new Promise((resolve) => (onReady = resolve));
  const onNotice = (notice: ListenNotice): void => {
    options.onNotice(notice);
    observer?.observe(notice);
    totals.count(notice);
    if (notice.kind !== 'ready') return;
    wasReady = true;
    onReady(notice);
  };
  const source = options.createSource(onNotice);
  const mode = source.name === 'account' ? 'replayable' : 'synced';
  const journal = new Journal({ home: options.home, mode, onNotice });
  try {
    const reopensTargets = options.startObserver !== undefined;
    const listener = new Listener({ ...options, source, journal, reopensTargets, onNotice });
    const run: Run = { listener, totals, ready };
    let ending: Ending;
    try {
      observer = await options.startObserver?.({ listener, journal, source });
      ending = await waitForEnding(run, options, interrupted);
    } finally {
      await observer?.close();
      await Promise.all([listener.close(GRACE_MS), run.command?.end()]);
      const { delivered, failed } = totals;
      const journalIsOnDisk = journal.isOnDisk;
      options.onEnd({ delivered, failed, waiting: listener.waiting, wasReady, journalIsOnDisk });
    }
    return exitCodeOf({
      ...options,
      ending,
      totals,
      waiting: listener.waiting,
      wasReady,
      wasInterrupted: interrupted.aborted,
      hadCommand: options.startCommand !== undefined,
    });
  } finally {
    journal.close();
  }
}

/** The listener's source has stopped when this returns or throws. */
async function waitForEnding(
  run: Run,
  options: ListenOptions,
  interrupted: AbortSignal,
): Promise<Ending> {
  const { listener, totals } = run;
  const { startCommand, deadlineMs, exitWhenMet } = options;
  const deadline = new AbortController();
  const cancelDeadline =
    deadlineMs === undefined ? undefined : after(deadlineMs, () => deadline.abort());
  const cutOff = AbortSignal.any([interrupted, deadline.signal]);
  const finished = new AbortController();
  const listening = listener.run(AbortSignal.any([cutOff, finished.signal]));
  const stopped = listening.then((): Ending => ({
    by: interrupted.aborted ? 'signal' : 'deadline',
  }));
  const met = aborted(totals.met).then((): Ending => ({ by: 'expectations' }));
  try {
    if (!startCommand) return await Promise.race([stopped, met]);
    const first = await Promise.race([stopped, run.ready]);
    if ('by' in first) return first;

    run.command = startCommand(first.url);
    const exited = run.command.exited.then((code): Ending => ({ by: 'command', code }));
    const ending = await Promise.race([stopped, exited, ...(exitWhenMet ? [met] : [])]);
    if (ending.by !== 'command') return ending;
    if (ending.code === 0 && totals.unmet.length > 0)
      await Promise.race([
        stopped,
        pause(WAIT_FOR_EXPECTED_MS, AbortSignal.any([totals.met, finished.signal])),
      ]);
    finished.abort();
    await listening;
    return { ...ending, lastEventsUnknown: cutOff.aborted || !(await listener.drain(cutOff)) };
  } finally {
    cancelDeadline?.();
    finished.abort();
    // A failure of the listener has been thrown above, if it came in time to matter.
    await Promise.allSettled([stopped]);
  }
}

/** Counts what a run has delivered, and tracks what it still expects. */
class RunTotals {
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
