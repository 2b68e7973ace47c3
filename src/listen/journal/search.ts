import { unicodeEscape } from '../../platform/json.js';
import { type Condition, allOf, hasDeliveryIn, inScope, not, when } from './conditions.js';
import type { Connection } from './connection.js';
import { eventAt } from './records.js';
import { slices } from './slices.js';
import { type EventRecord, type EventSearch, OPEN_STATES } from './types.js';

export async function searchEvents(
  connection: Connection,
  search: EventSearch,
  signal: AbortSignal,
): Promise<EventRecord[]> {
  const { text, limit } = search;
  const { sql, values } = allOf([
    ...inScope(search),
    ...when(search.type, 'type = ?'),
    ...when(search.reference, 'reference = ?'),
    ...withOutcome(search.outcome),
    ...(text ? [containing(text)] : []),
  ]);
  const query = `SELECT seq FROM events NOT INDEXED WHERE seq BETWEEN ? AND ? AND ${sql}
    ORDER BY seq ${search.after === undefined ? 'DESC' : 'ASC'} LIMIT ?`;
  const found: EventRecord[] = [];
  for await (const range of slices(connection, { ...search, readsBodies: Boolean(text) }, signal)) {
    const matches = connection.use((database) =>
      database
        .column<number>(query, [...range, ...values, limit - found.length])
        .flatMap((seq) => eventAt(database, seq) ?? []),
    );
    if (found.push(...matches) >= limit) break;
  }
  return found;
}

function withOutcome(outcome: EventSearch['outcome']): Condition[] {
  if (outcome === undefined) return [];
  if (outcome !== 'delivered') return [hasDeliveryIn([outcome])];
  return [hasDeliveryIn(['delivered', 'settled']), not(hasDeliveryIn(OPEN_STATES))];
}

function containing(text: string): Condition {
  // The service writes "Aïcha" as "A\u00efcha", and a form writes it as "A%C3%AFcha".
  const inForm = new URLSearchParams({ '': text }).toString().slice(1);
  const spellings = new Set([text, text.replace(/[^\0-\x7f]/g, unicodeEscape), inForm]);
  const path = '(SELECT path FROM requests WHERE event = seq)';
  const places = [
    ...['id', 'type', 'reference', path].map((column) => ({ column, part: text })),
    ...[...spellings].map((part) => ({ column: 'CAST(body AS TEXT)', part })),
  ];
  return [
    `(${places.map(({ column }) => `${column} LIKE ? ESCAPE '^'`).join(' OR ')})`,
    ...places.map(({ part }) => `%${part.replace(/[%_^]/g, '^$&')}%`),
  ];
}
