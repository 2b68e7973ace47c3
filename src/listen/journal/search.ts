// Queries that may have to read the whole journal. It has no indexes for them, since each would slow
// forwarding, so they read a slice at a time and let the forwarder run in between.
import { setImmediate } from 'node:timers/promises';
import { unicodeEscape } from '../../platform/json.js';
import type { Database, SqlValue } from '../../platform/sqlite.js';
import type { Journal } from './journal.js';
import { type EventRecord, findEvents } from './records.js';
import type { DeliveryState } from './schema.js';

const SLICE = { rows: 1000, bytes: 512 * 1024 };

export interface Search {
  account: string;
  /** Part of the id, type, reference or body. ASCII letters match in either case. */
  text?: string;
  type?: string;
  reference?: string;
  /** With a delivery in this state, or for `delivered`, with none in another. */
  outcome?: DeliveryState;
  /** Newest first from below this `seq`. It is the default, from the end. */
  before?: number;
  /** Oldest first from above this `seq`. */
  after?: number;
  limit: number;
}

export async function searchEvents(
  journal: Journal,
  search: Search,
  signal: AbortSignal,
): Promise<EventRecord[]> {
  const { account, limit } = search;
  const conditions = conditionsOf(search);
  const sql = `SELECT seq FROM events NOT INDEXED
    WHERE seq BETWEEN ? AND ? AND ${conditions.map(([test]) => test).join(' AND ')}
    ORDER BY seq ${search.after === undefined ? 'DESC' : 'ASC'} LIMIT ?`;
  const values = conditions.flatMap(([, ...bound]) => bound);
  const found: EventRecord[] = [];
  for await (const range of slices(journal, { ...search, weigh: Boolean(search.text) }, signal)) {
    const matches = journal.use((database) =>
      database
        .all<{ seq: number }>(sql, [...range, ...values, limit - found.length])
        .flatMap(({ seq }) => eventAt(database, account, seq) ?? []),
    );
    if (found.push(...matches) >= limit) break;
  }
  return found;
}

export function eventAt(database: Database, account: string, seq: number): EventRecord | undefined {
  return findEvents(database, { account, after: seq - 1, before: seq + 1, limit: 1 })[0];
}

export interface Span {
  before?: number;
  after?: number;
  /** Bodies will be read, so a slice is bounded by their size too. */
  weigh?: boolean;
}

/** Ranges of `seq` that cover the span: upwards if it has `after`, and otherwise downwards. */
export async function* slices(
  journal: Journal,
  { before = Number.MAX_SAFE_INTEGER, after, weigh = false }: Span,
  signal: AbortSignal,
): AsyncGenerator<[first: number, last: number]> {
  const upwards = after !== undefined;
  const sql = `SELECT min(seq) AS first, max(seq) AS last, count(*) AS size, total(bytes) AS bytes FROM (
    SELECT seq, ${weigh ? 'length(body)' : '0'} AS bytes FROM events WHERE seq > ? AND seq < ?
    ORDER BY seq ${upwards ? 'ASC' : 'DESC'} LIMIT ?) HAVING size > 0`;
  let bounds = [after ?? 0, before];
  let rows = SLICE.rows;
  for (;;) {
    signal.throwIfAborted();
    const slice = journal.use((database) =>
      database.get<Record<'first' | 'last' | 'size' | 'bytes', number>>(sql, [...bounds, rows]),
    );
    if (!slice) return;
    const fitting = Math.floor((0.8 * slice.size * SLICE.bytes) / (slice.bytes + 1));
    rows = Math.max(1, Math.min(SLICE.rows, fitting));
    if (slice.bytes > SLICE.bytes && slice.size > 1) continue;
    yield [slice.first, slice.last];
    bounds = upwards ? [slice.last, before] : [0, slice.first];
    await setImmediate();
  }
}

type Condition = [sql: string, ...values: SqlValue[]];

function conditionsOf({ account, text, type, reference, outcome }: Search): Condition[] {
  const conditions: Condition[] = [['account = ?', account]];
  const delivery = 'EXISTS (SELECT 1 FROM deliveries WHERE event = seq AND state';
  if (type !== undefined) conditions.push(['type = ?', type]);
  if (reference !== undefined) conditions.push(['reference = ?', reference]);
  if (outcome !== undefined)
    conditions.push([
      outcome === 'delivered' ? `NOT ${delivery} != ?)` : `${delivery} = ?)`,
      outcome,
    ]);
  if (text) conditions.push(containing(text));
  return conditions;
}

function containing(text: string): Condition {
  // The service writes "Aïcha" as "A\u00efcha".
  const spellings = new Set([text, text.replace(/[^\0-\x7f]/g, unicodeEscape)]);
  const places = [
    ...['id', 'type', 'reference'].map((column) => ({ column, part: text })),
    ...[...spellings].map((part) => ({ column: 'CAST(body AS TEXT)', part })),
  ];
  return [
    `(${places.map(({ column }) => `${column} LIKE ? ESCAPE '^'`).join(' OR ')})`,
    ...places.map(({ part }) => `%${part.replace(/[%_^]/g, '^$&')}%`),
  ];
}
