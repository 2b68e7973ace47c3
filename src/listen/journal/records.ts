// Reads what the journal holds, for `events` and the inspector.
import type { WebhookEvent } from '../../http/event.js';
import type { Database } from '../../platform/sqlite.js';
import { allOf, hasDeliveryIn, inScope, when } from './conditions.js';
import {
  type EventRow,
  HEAD_COLUMNS,
  LABEL_COLUMNS,
  type LabelRow,
  eventOf,
  labelsOf,
} from './event-rows.js';
import { COPY_SLOT } from './schema.js';
import {
  type DeliveryRecord,
  type EventQuery,
  type EventRecord,
  type EventState,
  OPEN_STATES,
} from './types.js';

const EVENTS = 'events e LEFT JOIN requests r ON r.event = e.seq';

export function findEvents(database: Database, query: EventQuery): EventRecord[] {
  const { states = [] } = query;
  const { sql, values } = allOf([
    ...inScope(query),
    ...when(query.id, 'id = ?'),
    ...when(query.before, 'seq < ?'),
    ...when(query.after, 'seq > ?'),
    ...(states.length > 0 ? [hasDeliveryIn(states)] : []),
  ]);
  const rows = database.all<LabelRow & { seq: number }>(
    `SELECT e.seq, ${LABEL_COLUMNS} FROM ${EVENTS} WHERE ${sql}
     ORDER BY seq ${query.after === undefined ? 'DESC' : 'ASC'} LIMIT ?`,
    [...values, query.limit],
  );
  return rows.map((row) => {
    const { seq, account: sourceKey, method, path } = row;
    const deliveries = deliveriesOf(database, seq);
    const state = stateOf(deliveries);
    return {
      ...labelsOf(row),
      seq,
      sourceKey,
      method: method ?? 'POST',
      path: path ?? '',
      state,
      deliveries,
    };
  });
}

export function eventAt(
  database: Database,
  seq: number,
  sourceKey?: string,
): EventRecord | undefined {
  return findEvents(database, { sourceKey, after: seq - 1, before: seq + 1, limit: 1 })[0];
}

/** Returns nothing if the event has been cleared, or if its body is larger than `maxBytes`. */
export function readEvent(
  database: Database,
  seq: number,
  maxBytes = Number.MAX_SAFE_INTEGER,
): WebhookEvent | undefined {
  const row = database.get<EventRow & { body: Buffer }>(
    `SELECT ${LABEL_COLUMNS}, ${HEAD_COLUMNS}, e.body FROM ${EVENTS} WHERE e.seq = ? AND length(e.body) <= ?`,
    [seq, maxBytes],
  );
  return row && eventOf(row, row.body);
}

function deliveriesOf(database: Database, seq: number): DeliveryRecord[] {
  return database
    .all<Omit<DeliveryRecord, 'isCopy'> & { slot: number }>(
      `SELECT d.id, q.target, d.state, d.attempts, q.slot FROM deliveries d JOIN queues q ON q.id = d.queue
       WHERE d.event = ? ORDER BY d.id`,
      [seq],
    )
    .map(({ slot, ...delivery }) => ({ ...delivery, isCopy: slot === COPY_SLOT }));
}

function stateOf(deliveries: DeliveryRecord[]): EventState {
  if (deliveries.every(({ isCopy, state }) => isCopy && state === 'settled')) return 'unrouted';
  const open = OPEN_STATES.find((worst) => deliveries.some(({ state }) => state === worst));
  return open ?? 'delivered';
}
