// Reads what the journal holds, for `events` and the inspector.
import {
  type EventLabels,
  type SourceName,
  type WebhookEvent,
  accountRequest,
  labelledEvent,
} from '../../http/event.js';
import type { Header } from '../../http/headers.js';
import type { Database, SqlValue } from '../../platform/sqlite.js';
import { COPY_SLOT } from './schema.js';
import {
  type ChosenState,
  type DeliveryRecord,
  type EventQuery,
  type EventRecord,
  type EventState,
  OPEN_STATES,
  type Scope,
  sourceOf,
} from './types.js';

const EVENTS = 'events e LEFT JOIN requests r ON r.event = e.seq';

export function findEvents(database: Database, query: EventQuery): EventRecord[] {
  const { states = [] } = query;
  const { sql, values } = allOf([
    ...inScope(query),
    ...when(query.id, 'id = ?'),
    ...when(query.before, 'seq < ?'),
    ...when(query.after, 'seq > ?'),
    ...(states.length > 0 ? [isIn(states)] : []),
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
    const request = { method: method ?? 'POST', path: path ?? '' };
    return { ...labelsOf(row), ...request, seq, sourceKey, state, deliveries };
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

/** The columns of a LabelRow, from `events e LEFT JOIN requests r`. */
export const LABEL_COLUMNS = `e.account, e.id, e.type, e.reference, e.created_at, e.received_at,
  r.provider, r.verified, r.method, r.path`;

/** The further columns of an EventRow, but for its body. */
export const HEAD_COLUMNS = 'e.signature, r.query, r.headers, r.callback_url';

interface LabelRow {
  account: string;
  id: string;
  type: string;
  reference: string | null;
  created_at: number | null;
  received_at: number;
  provider: string | null;
  verified: number | null;
  /** This is null for one of 0fee's own events. */
  method: string | null;
  path: string | null;
}

export interface EventRow extends LabelRow {
  signature: string | null;
  query: string | null;
  headers: string | null;
  callback_url: string | null;
}

function labelsOf(row: LabelRow): EventLabels {
  return {
    id: row.id,
    source: sourceOf(row.account),
    receivedAt: row.received_at,
    createdAt: row.created_at,
    provider: row.method === null ? 'zerofee' : row.provider,
    type: row.type,
    reference: row.reference,
    verified: row.verified === null ? null : row.verified === 1,
  };
}

export function eventOf(row: EventRow, body: Buffer): WebhookEvent {
  const { id, type, signature, method, path, query, headers } = row;
  const request =
    method === null
      ? accountRequest({ id, type, signature: signature ?? undefined }, body)
      : {
          method,
          path: path ?? '',
          query: query ?? '',
          headers: parseStored<Header[]>(headers) ?? [],
          body,
        };
  const event = labelledEvent(labelsOf(row), request);
  if (row.callback_url !== null) event.callbackUrl = row.callback_url;
  return event;
}

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters
export function parseStored<Value>(json: string | null): Value | undefined {
  // eslint-disable-next-line @typescript-eslint/no-unsafe-return -- Only the journal writes this text.
  return json === null ? undefined : JSON.parse(json);
}

/** A piece of a WHERE clause that chooses events. */
export type Condition = [sql: string, ...values: SqlValue[]];

/** These mirror `sourceOf`. */
const FROM_SOURCE: Record<SourceName, string> = {
  receive: "account = 'receive'",
  relay: "account LIKE 'relay-%'",
  account: "account != 'receive' AND account NOT LIKE 'relay-%'",
};

/** The time by which an event's age is judged. The sandbox's clock may be ahead of ours. */
export const EVENT_TIME = 'min(coalesce(created_at, received_at), received_at)';

/** Gives the condition only when its value is set. */
export function when(value: SqlValue | undefined, sql: string): Condition[] {
  return value === undefined ? [] : [[sql, value]];
}

export function inScope({ sourceKey, source }: Scope): Condition[] {
  const fromSource: Condition[] = source === undefined ? [] : [[FROM_SOURCE[source]]];
  return [...when(sourceKey, 'account = ?'), ...fromSource];
}

export function isIn(states: readonly ChosenState[]): Condition {
  const atTarget = 'EXISTS (SELECT 1 FROM deliveries WHERE event = seq AND instr(?, state))';
  const unrouted = 'EXISTS (SELECT 1 FROM unrouted WHERE event = seq)';
  return [states.includes('unrouted') ? `(${atTarget} OR ${unrouted})` : atTarget, states.join()];
}

export function not([sql, ...values]: Condition): Condition {
  return [`NOT ${sql}`, ...values];
}

export function allOf(conditions: readonly Condition[]): { sql: string; values: SqlValue[] } {
  return {
    sql: ['true', ...conditions.map(([sql]) => sql)].join(' AND '),
    values: conditions.flatMap(([, ...values]) => values),
  };
}
