// Writes and reads the attempts at a delivery, from a queue or from a resend.
import type { Header } from '../../http/headers.js';
import type { FailureCause } from '../../http/network-failure.js';
import { type Answer, isAccepted } from '../../http/reply.js';
import { isSameHandler } from '../../http/target.js';
import type { Database } from '../../platform/sqlite.js';
import { eventAt, parseStored } from './records.js';
import { COPY_SLOT } from './schema.js';
import { enqueue, findOrCreateQueue, markRouted } from './storing.js';
import type { Attempt, DeliveryState, NumberedAttempt, SentRequest } from './types.js';

/** Stores an attempt and, unless `state` is null, the delivery's state. It skips an event that was cleared. */
export function storeAttempt(
  database: Database,
  delivery: number,
  attempt: Attempt,
  state: DeliveryState | null,
): void {
  database.transaction(() => {
    const sql =
      'UPDATE deliveries SET attempts = attempts + 1, state = coalesce(?, state) WHERE id = ?';
    database.run(sql, [state, delivery]);
    insertAttempt(database, delivery, attempt);
  });
}

/** Commits a success in one page, and reads nothing of the reply. `insertAttempt` adds the rest later. */
export function markDelivered(database: Database, delivery: number, attempt: Attempt): void {
  const { sentAt, answer } = attempt;
  database.run(
    `UPDATE deliveries SET attempts = attempts + 1, state = 'delivered',
       sent_at = ?, duration_ms = ?, status = ? WHERE id = ?`,
    [sentAt, answer.durationMs, answer.kind === 'reply' ? answer.status : null, delivery],
  );
}

/** Writes the attempt that the delivery counted last. */
export function insertAttempt(database: Database, delivery: number, attempt: Attempt): void {
  const { sentAt, signature = null, answer, editedBody = null } = attempt;
  const request = attempt.request ? JSON.stringify(attempt.request) : null;
  const headers = answer.kind === 'reply' ? JSON.stringify(answer.headers ?? []) : null;
  const outcome =
    answer.kind === 'reply'
      ? [answer.status, answer.body, headers, answer.location ?? null, null]
      : [null, answer.message, headers, null, answer.cause];
  database.run(
    `INSERT OR IGNORE INTO attempts (delivery, number, sent_at, duration_ms, signature, status, reply,
       reply_headers, location, cause, edited_body, request)
     SELECT id, attempts, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? FROM deliveries WHERE id = ?`,
    [sentAt, answer.durationMs, signature, ...outcome, editedBody, request, delivery],
  );
}

interface AttemptRow {
  number: number;
  sent_at: number;
  duration_ms: number;
  signature: string | null;
  status: number | null;
  reply: string;
  reply_headers: string | null;
  location: string | null;
  cause: FailureCause | null;
  edited_body: Buffer | null;
  request: string | null;
}

/** Returns a delivery's last `limit` attempts, oldest first. */
export function attemptsOf(database: Database, delivery: number, limit = -1): NumberedAttempt[] {
  const sql = `SELECT number, sent_at, duration_ms, status, reply, signature, reply_headers, location,
      cause, edited_body, request FROM attempts WHERE delivery = ?1
    UNION ALL SELECT attempts, sent_at, duration_ms, status, '', NULL, NULL, NULL, NULL, NULL, NULL
      FROM deliveries d WHERE id = ?1 AND status IS NOT NULL
      AND NOT EXISTS (SELECT 1 FROM attempts WHERE delivery = ?1 AND number = d.attempts)
    ORDER BY number DESC LIMIT ?2`;
  return database
    .all<AttemptRow>(sql, [delivery, limit])
    .reverse()
    .map((row) => ({
      number: row.number,
      sentAt: row.sent_at,
      signature: row.signature ?? undefined,
      editedBody: row.edited_body ?? undefined,
      request: parseStored<SentRequest>(row.request),
      answer: answerOf(row),
    }));
}

function answerOf(row: AttemptRow): Answer {
  const { status, reply, duration_ms: durationMs } = row;
  if (status === null)
    return { kind: 'failure', cause: row.cause ?? 'protocol', message: reply, durationMs };
  const headers = parseStored<Header[]>(row.reply_headers);
  const location = row.location ?? undefined;
  return { kind: 'reply', status, body: reply, headers, location, durationMs };
}

/** Returns the last status for the event's own body, or why there was none. It reads no reply. */
export function lastOutcomeOf(
  database: Database,
  delivery: number,
): number | FailureCause | undefined {
  return database.value(
    `SELECT coalesce(status, cause) FROM attempts
     WHERE delivery = ? AND typeof(edited_body) = 'null' ORDER BY number DESC LIMIT 1`,
    [delivery],
  );
}

export function editedBodyOf(
  database: Database,
  delivery: number,
  number: number,
): Buffer | undefined {
  const sql = 'SELECT edited_body FROM attempts WHERE delivery = ? AND number = ?';
  return database.value(sql, [delivery, number]);
}

interface ResendRecord {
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
    const known = event?.deliveries.filter((each) => isSameHandler(each.target, target)) ?? [];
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
    // The copies that failed were only earlier tries at finding an unrouted request's handler.
    if (state === 'delivered' && !attempt.editedBody && markRouted(database, seq))
      settleEvent(database, seq, ['failed']);
    settleEvent(database, seq, settles);
    return (known[0]?.attempts ?? 0) + 1;
  });
}

/** Marks an event as dealt with at each target where it is in one of these states. */
export function settleEvent(
  database: Database,
  seq: number,
  states: readonly DeliveryState[],
): void {
  const sql = "UPDATE deliveries SET state = 'settled' WHERE event = ? AND instr(?, state)";
  database.run(sql, [seq, states.join()]);
}
