// Runs a listener, and the user's command beside it, until one of them ends the run.
import { Journal } from '../listen/journal/journal.js';
import { type DeliveryOptions, Listener } from '../listen/listener.js';
import type { ListenNotice } from '../listen/notices.js';
import type { Source } from '../listen/sources/source.js';
import { aborted, after, pause } from '../platform/waiting.js';
import { type Ending, RunTotals, exitCodeOf } from './listen-outcome.js';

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
