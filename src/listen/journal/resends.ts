import { isAccepted } from '../../http/reply.js';
import type { Database } from '../../platform/sqlite.js';
import { storeAttempt } from './attempts.js';
import { enqueue } from './store-events.js';
import { findOrCreateQueue } from './queue-claim.js';
import { eventAt } from './records.js';
import { COPY_SLOT } from './schema.js';
import type { Attempt, DeliveryState } from './types.js';

export interface ResendRecord {
  seq: number;
  target: string;
  attempt: Attempt;
  /** The event is marked as dealt with at each target where it is in one of these states. */
  settles: readonly DeliveryState[];
}

/** Records an attempt that was made outside any queue, and returns its number. */
export function recordResend(
  database: Database,
  { seq, target, attempt, settles }: ResendRecord,
): number {
  const state = isAccepted(attempt.answer) ? 'delivered' : 'failed';
  return database.transaction(() => {
    const event = eventAt(database, seq);
    const known = event?.deliveries.filter((delivery) => delivery.target === target) ?? [];
    if (event && known.length === 0) {
      const queue = findOrCreateQueue(database, event.sourceKey, target, COPY_SLOT);
      const copy = enqueue(database, seq, queue, 'failed');
      // This target has not had the event's own body, so an edited one is neither a delivery nor a failure.
      if (copy) storeAttempt(database, copy.id, attempt, attempt.editedBody ? 'settled' : state);
    }
    for (const delivery of known) {
      // A failure must not take an event out of the queue where it waits.
      const decides =
        !attempt.editedBody && (state === 'delivered' || delivery.state !== 'waiting');
      storeAttempt(database, delivery.id, attempt, decides ? state : null);
    }
    const settle = "UPDATE deliveries SET state = 'settled' WHERE event = ? AND state = ?";
    for (const open of settles) database.run(settle, [seq, open]);
    return (known[0]?.attempts ?? 0) + 1;
  });
}
