import type { Database } from '../../platform/sqlite.js';
import type { DeliveryState } from './schema.js';

export const KEPT_DAYS = 7;
export const KEPT_EVENTS = 100_000;
/** Other processes wait for the write lock, so each transaction stays short. */
const BATCH = 500;

/**
 * Deletes one batch of the delivered events that are past their time or their number. Returns
 * where the next batch starts, or nothing when it is done. Waiting and failed events are kept.
 */
export function pruneBatch(database: Database, now: number, after = 0): number | undefined {
  const rows = database.all<{ seq: number; old: number }>(
    `SELECT seq, received_at < ? OR seq <= (SELECT max(seq) FROM events) - ? AS old
     FROM events WHERE seq > ? ORDER BY seq LIMIT ${BATCH}`,
    [now - KEPT_DAYS * 86_400_000, KEPT_EVENTS, after],
  );
  const firstYoung = rows.findIndex(({ old }) => !old);
  const last = (firstYoung === -1 ? rows : rows.slice(0, firstYoung)).at(-1)?.seq;
  if (last === undefined) return undefined;
  deleteEvents(
    database,
    "seq > ? AND seq <= ? AND NOT EXISTS (SELECT 1 FROM deliveries WHERE event = seq AND state != 'delivered')",
    [after, last],
  );
  return last;
}

export interface Clearing {
  account?: string;
  /** Only events with a delivery in one of these states; every event when there are none. */
  states: DeliveryState[];
}

/** An event that still waits is deleted only if `states` names that. Cursors stay. */
export function clearEvents(database: Database, { account, states }: Clearing): number {
  const has = (test: string): string =>
    `EXISTS (SELECT 1 FROM deliveries WHERE event = seq AND ${test})`;
  const conditions = [
    'account = coalesce(?1, account)',
    `(?2 = '' OR ${has('instr(?2, state)')})`,
    `(instr(?2, 'waiting') OR NOT ${has("state = 'waiting'")})`,
  ];
  // Bodies hold customers' details, so what is cleared is overwritten.
  database.exec('PRAGMA secure_delete = ON');
  const cleared = deleteEvents(database, conditions.join(' AND '), [
    account ?? null,
    states.join(),
  ]);
  database.exec('PRAGMA wal_checkpoint(TRUNCATE)');
  return cleared;
}

function deleteEvents(
  database: Database,
  condition: string,
  parameters: (string | number | null)[],
): number {
  return database.transaction(() => {
    database.exec(
      'CREATE TEMP TABLE IF NOT EXISTS doomed (seq INTEGER PRIMARY KEY); DELETE FROM doomed',
    );
    const { changes } = database.run(
      `INSERT INTO doomed SELECT seq FROM events WHERE ${condition}`,
      parameters,
    );
    database.run(
      'DELETE FROM attempts WHERE delivery IN (SELECT id FROM deliveries WHERE event IN doomed)',
    );
    database.run('DELETE FROM deliveries WHERE event IN doomed');
    database.run('DELETE FROM events WHERE seq IN doomed');
    return changes;
  });
}
