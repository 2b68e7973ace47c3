// Single fields of events and attempts, for callers that must not read replies or large bodies.
import type { FailureCause } from '../../platform/network-failure.js';
import type { Database } from '../../platform/sqlite.js';

/** The handler's last word on the event's own body: a status, or why there was none. */
export function lastAnswerOf(
  database: Database,
  delivery: number,
): number | FailureCause | undefined {
  return database.get<{ answer: number | FailureCause }>(
    `SELECT coalesce(status, cause) AS answer FROM attempts
     WHERE delivery = ? AND typeof(edited_body) = 'null' ORDER BY number DESC LIMIT 1`,
    [delivery],
  )?.answer;
}

export function smallBodyOf(database: Database, seq: number, bytes: number): Buffer | undefined {
  const sql = 'SELECT body FROM events WHERE seq = ? AND length(body) <= ?';
  return database.get<{ body: Buffer }>(sql, [seq, bytes])?.body;
}

export function editedBodyOf(
  database: Database,
  delivery: number,
  number: number,
): Buffer | undefined {
  const sql = 'SELECT edited_body AS body FROM attempts WHERE delivery = ? AND number = ?';
  return database.get<{ body: Buffer | null }>(sql, [delivery, number])?.body ?? undefined;
}
