import type { Answer } from '../../http/reply.js';
import type { FailureCause } from '../../http/network-failure.js';
import type { Database } from '../../platform/sqlite.js';
import { parseHeaders } from './event-rows.js';
import type { Attempt, DeliveryState, NumberedAttempt } from './types.js';

/** Stores an attempt and, unless `state` is null, the delivery's state. It skips an event that was cleared. */
export function storeAttempt(
  database: Database,
  delivery: number,
  attempt: Attempt,
  state: DeliveryState | null,
): void {
  const { sentAt, signature = null, answer, editedBody = null } = attempt;
  const outcome =
    answer.kind === 'reply'
      ? [
          answer.status,
          answer.body,
          answer.headers ? JSON.stringify(answer.headers) : null,
          answer.location ?? null,
          null,
        ]
      : [null, answer.message, null, null, answer.cause];
  database.transaction(() => {
    // Increment `deliveries.attempts` first: it numbers the new row.
    const sql =
      'UPDATE deliveries SET attempts = attempts + 1, state = coalesce(?, state) WHERE id = ?';
    if (database.run(sql, [state, delivery]).changes === 0) return;
    database.run(
      `INSERT INTO attempts (delivery, number, sent_at, duration_ms, signature, status, reply,
         reply_headers, location, cause, edited_body)
       VALUES (?1, (SELECT attempts FROM deliveries WHERE id = ?1), ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
      [delivery, sentAt, answer.durationMs, signature, ...outcome, editedBody],
    );
  });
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
}

/** Returns a delivery's last `limit` attempts, oldest first. */
export function attemptsOf(database: Database, delivery: number, limit = -1): NumberedAttempt[] {
  const sql = 'SELECT * FROM attempts WHERE delivery = ? ORDER BY number DESC LIMIT ?';
  return database
    .all<AttemptRow>(sql, [delivery, limit])
    .reverse()
    .map((row) => ({
      number: row.number,
      sentAt: row.sent_at,
      signature: row.signature ?? undefined,
      editedBody: row.edited_body ?? undefined,
      answer: answerOf(row),
    }));
}

function answerOf(row: AttemptRow): Answer {
  const { status, reply, duration_ms: durationMs } = row;
  if (status === null)
    return { kind: 'failure', cause: row.cause ?? 'protocol', message: reply, durationMs };
  const headers = parseHeaders(row.reply_headers);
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
