import type { Journal } from '../listen/journal/journal.js';
import type { Scope } from '../listen/journal/types.js';
import { statesIn } from './read-events.js';

interface ClearOptions {
  scope: Scope;
  failed: boolean;
  waiting: boolean;
  /** Milliseconds since 1970. */
  olderThan: number | undefined;
  /** This is called before waiting events are deleted, with their number. It throws to keep them. */
  confirm: (waiting: number) => Promise<void>;
}

/** Deletes recorded events. Waiting ones are deleted only when chosen by state or by age. */
export async function clearEvents(
  journal: Journal,
  options: ClearOptions,
): Promise<{ cleared: number; keptWaiting: boolean }> {
  const { failed, waiting, olderThan } = options;
  const selection = { ...options.scope, olderThan };
  const countWaiting = (): number =>
    journal.countClearable({ ...selection, states: ['waiting'], includesWaiting: true });
  const includesWaiting = waiting || (olderThan !== undefined && !failed && countWaiting() > 0);
  if (includesWaiting) await options.confirm(countWaiting());
  const cleared = await journal.clear({ ...selection, states: statesIn(options), includesWaiting });
  return { cleared, keptWaiting: countWaiting() > 0 };
}
