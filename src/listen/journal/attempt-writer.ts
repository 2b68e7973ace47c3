import { setImmediate } from 'node:timers/promises';
import { type Attempt, storeAttempt } from './attempts.js';
import type { Journal } from './journal.js';
import type { DeliveryState } from './schema.js';

export type AttemptWriter = (
  delivery: number,
  attempt: Attempt,
  state: DeliveryState,
) => void | Promise<void>;

/** With several requests in flight, the answers of one turn of the event loop share a commit. */
export function attemptWriter(journal: Journal, concurrency: number): AttemptWriter {
  if (concurrency === 1)
    return (...answer) => journal.use((database) => storeAttempt(database, ...answer));
  const group: Parameters<AttemptWriter>[] = [];
  let committed: Promise<void> | undefined;
  const commit = (): void => {
    committed = undefined;
    const answers = group.splice(0);
    journal.use((database) =>
      database.transaction(() => {
        for (const answer of answers) storeAttempt(database, ...answer);
      }),
    );
  };
  return (...answer) => {
    group.push(answer);
    return (committed ??= setImmediate().then(commit));
  };
}
