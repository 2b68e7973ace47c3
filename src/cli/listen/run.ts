// When a run of `listen` ends, and with what exit code.
import type { Listener } from '../../listen/listener.js';
import type { Tally } from '../../listen/tally.js';
import { InterruptedError, OutcomeError } from '../../platform/errors.js';
import { count } from '../../platform/text.js';
import { formatDuration } from '../../platform/time.js';
import { aborted, after, pause } from '../../platform/waiting.js';
import type { ChildCommand } from './child-command.js';

/** After the command ends: how long to wait for an expected event, and then to deliver the rest. */
const LINGER_MS = 3000;
const DRAIN_MS = 5000;
/** For requests in flight at the end. It keeps a stop within two seconds. */
const GRACE_MS = 800;

export interface Run {
  listener: Listener;
  /** Closed before the listener, whose couriers it uses. */
  inspector?: { close(): Promise<void> };
  tally: Tally;
  /** Aborted when `Ready!` has been printed. */
  ready: AbortSignal;
  interrupted: AbortSignal;
  startCommand?: () => ChildCommand;
  exitWhenMet: boolean;
  deadlineMs?: number;
  failOnError: boolean;
}

export type Ending =
  | { by: 'signal' | 'deadline' | 'expectations' }
  | { by: 'command'; code: number; lastEventsUnknown?: boolean };

/** Runs the listener, and the command once it is ready. Both have ended when this returns or throws. */
export async function runToEnd(run: Run): Promise<Ending> {
  const { listener, tally, interrupted, startCommand } = run;
  const deadline = timeLimit(run.deadlineMs);
  const cutOff = AbortSignal.any([interrupted, deadline.signal]);
  const enough = new AbortController();
  const listening = listener.run(AbortSignal.any([cutOff, enough.signal]));
  const stopped = listening.then((): Ending => ({
    by: interrupted.aborted ? 'signal' : 'deadline',
  }));
  const met = aborted(tally.met).then((): Ending => ({ by: 'expectations' }));
  let command: ChildCommand | undefined;
  try {
    if (!startCommand) return await Promise.race([stopped, met]);
    const early = await Promise.race([stopped, aborted(run.ready)]);
    if (early) return early;

    command = startCommand();
    const exited = command.exited.then((code): Ending => ({ by: 'command', code }));
    const ending = await Promise.race([stopped, exited, ...(run.exitWhenMet ? [met] : [])]);
    if (ending.by !== 'command') return ending;
    if (ending.code === 0 && tally.unmet.length > 0) {
      await Promise.race([stopped, pause(LINGER_MS, AbortSignal.any([tally.met, enough.signal]))]);
    }
    enough.abort();
    await listening;
    if (cutOff.aborted) return { ...ending, lastEventsUnknown: true };
    const drain = timeLimit(DRAIN_MS);
    const fetched = await listener
      .drain(AbortSignal.any([cutOff, drain.signal]))
      .finally(drain.cancel);
    return { ...ending, lastEventsUnknown: !fetched };
  } finally {
    deadline.cancel();
    enough.abort();
    await run.inspector?.close();
    await Promise.all([listener.close(GRACE_MS), command?.end()]);
  }
}

/** The exit code of a run that ended well, or its command's. Any other verdict is thrown. */
export function judge(run: Run, ending: Ending, waiting: number): number {
  const { unmet, failed, retrying, expected } = run.tally;
  if (ending.by === 'command' && ending.code !== 0) return ending.code;
  const late =
    ending.by === 'deadline'
      ? `The deadline of ${formatDuration(run.deadlineMs ?? 0)} passed`
      : undefined;

  if (unmet.length > 0) {
    const missing = `no 2xx for ${unmet.join(', ')}`;
    if (run.interrupted.aborted) throw new InterruptedError(`Stopped with ${missing}.`);
    throw new OutcomeError(`${late ?? 'The command ended'} with ${missing}.`, {
      code: 'expectation_unmet',
      hint: 'Either no such event came, or the handler did not accept it. "zerofee events list" shows which.',
    });
  }
  // Tests that were cut off have not passed. A server that was being watched has simply been stopped.
  if (ending.by === 'signal' && run.startCommand && (expected.length > 0 || run.failOnError)) {
    throw new InterruptedError('Stopped before the command ended.');
  }
  // With nothing to wait for, a deadline is only the length of the run.
  if (late && (run.startCommand || !run.ready.aborted)) {
    throw new OutcomeError(
      `${late} before ${run.ready.aborted ? 'the command ended' : 'listen was ready'}.`,
      {
        code: 'deadline_passed',
        hint: run.ready.aborted
          ? 'For a command that never ends, use --expect with --exit-when-met.'
          : undefined,
      },
    );
  }
  // A run that ends on its expectations leaves later events unsent by design.
  const bad = failed + (ending.by === 'expectations' ? retrying : waiting);
  if (run.failOnError && bad > 0) {
    throw new OutcomeError(
      `${count(bad, 'delivery', 'deliveries')} failed or never reached the handler.`,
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
        hint: 'Check the link with "zerofee status". --resume sends them.',
      },
    );
  }
  return 0;
}

function timeLimit(ms: number | undefined): { signal: AbortSignal; cancel: () => void } {
  const controller = new AbortController();
  return {
    signal: controller.signal,
    cancel: ms === undefined ? () => undefined : after(ms, () => controller.abort()),
  };
}
