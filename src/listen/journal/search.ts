// Some queries may have to read the whole journal. It has no indexes for them, since each would slow
// forwarding, so they read a slice at a time and let the forwarder run in between.
import { setImmediate } from 'node:timers/promises';
import { readBody } from '../../http/body.js';
import { containsAny, spellingsOf } from '../../platform/search.js';
import type { Connection } from './connection.js';
import { type Condition, allOf, eventAt, isIn, inScope, not, readEvent, when } from './records.js';
import {
  type EventCounts,
  type EventRecord,
  type EventSearch,
  OPEN_STATES,
  OPEN_STATES_SQL,
} from './types.js';

const SLICE = { rows: 1000, bytes: 512 * 1024 };
const SEARCHED = [
  ...['id', 'type', 'reference', 'CAST(body AS TEXT)'],
  "(SELECT path || query || ' ' || ifnull(callback_url, '') FROM requests WHERE event = seq)",
];

type Slice = Record<'first' | 'last' | 'size' | 'bytes', number>;

interface SeqBounds {
  before?: number;
  after?: number;
  /** This is set when bodies will be read, so that a slice is bounded by their size too. */
  readsBodies?: boolean;
}

/** Yields ranges of `seq` that cover the bounds: upwards if it has `after`, and otherwise downwards. */
export async function* slices(
  connection: Connection,
  { before = Number.MAX_SAFE_INTEGER, after, readsBodies = false }: SeqBounds,
  signal?: AbortSignal,
): AsyncGenerator<[first: number, last: number]> {
  const upwards = after !== undefined;
  const sql = `SELECT min(seq) AS first, max(seq) AS last, count(*) AS size, total(bytes) AS bytes FROM (
    SELECT seq, ${readsBodies ? 'length(body)' : '0'} AS bytes FROM events WHERE seq > ? AND seq < ?
    ORDER BY seq ${upwards ? 'ASC' : 'DESC'} LIMIT ?) HAVING size > 0`;
  let bounds = [after ?? 0, before];
  let rows = SLICE.rows;
  for (;;) {
    signal?.throwIfAborted();
    const [slice] = connection.all<Slice>(sql, [...bounds, rows]);
    if (!slice) return;
    const fitting = Math.floor((0.8 * slice.size * SLICE.bytes) / (slice.bytes + 1));
    rows = Math.max(1, Math.min(SLICE.rows, fitting));
    if (slice.bytes > SLICE.bytes && slice.size > 1) continue;
    yield [slice.first, slice.last];
    bounds = upwards ? [slice.last, before] : [0, slice.first];
    await setImmediate();
  }
}

export async function searchEvents(
  connection: Connection,
  search: EventSearch,
  signal: AbortSignal,
): Promise<EventRecord[]> {
  const { text, limit } = search;
  const spellings = text ? spellingsOf(text) : [];
  const { sql, values } = allOf([
    ...inScope(search),
    ...when(search.type, 'type = ?'),
    ...when(search.reference, 'reference = ?'),
    ...withOutcome(search.outcome),
  ]);
  const [hasText, ...patterns] = text ? containsAny(SEARCHED, spellings) : ['1'];
  const query = `SELECT seq FROM events NOT INDEXED WHERE seq BETWEEN ? AND ? AND ${sql}
    AND (${hasText} OR seq IN (SELECT value FROM json_each(?)))
    ORDER BY seq ${search.after === undefined ? 'DESC' : 'ASC'} LIMIT ?`;
  const found: EventRecord[] = [];
  for await (const range of slices(connection, { ...search, readsBodies: Boolean(text) }, signal)) {
    const inflated = text ? await compressedWith(connection, range, spellings, signal) : [];
    const last = [JSON.stringify(inflated), limit - found.length];
    const matches = connection.use((database) =>
      database
        .column<number>(query, [...range, ...values, ...patterns, ...last])
        .flatMap((seq) => eventAt(database, seq) ?? []),
    );
    if (found.push(...matches) >= limit) break;
  }
  return found;
}

function withOutcome(outcome: EventSearch['outcome']): Condition[] {
  if (outcome === undefined) return [];
  if (outcome !== 'delivered') return [isIn([outcome])];
  return [isIn(['delivered', 'settled']), not(isIn(OPEN_STATES))];
}

/** Finds the text in the bodies that SQL can't read. */
async function compressedWith(
  connection: Connection,
  range: [first: number, last: number],
  spellings: string[],
  signal: AbortSignal,
): Promise<number[]> {
  const sql = `SELECT event FROM requests WHERE event BETWEEN ? AND ? AND headers LIKE '%["content-encoding"%'`;
  const found = [];
  for (const seq of connection.use((database) => database.column<number>(sql, range))) {
    const event = connection.use((database) => readEvent(database, seq));
    const body = event ? readBody(event).bytes.toString().toLowerCase() : '';
    if (spellings.some((part) => body.includes(part.toLowerCase()))) found.push(seq);
    await setImmediate(undefined, { signal });
  }
  return found;
}

/** This is far more than any service has. It bounds what a sender that makes up types can cost. */
const MAX_TYPES = 200;

type SliceCounts = Record<
  'events' | 'routed' | 'open' | 'failed' | 'waiting' | 'failedAtTargets',
  number
>;

const COUNT_SLICE = `SELECT
    (SELECT count(*) FROM events WHERE seq BETWEEN ?1 AND ?2 AND account = ?3) AS events,
    count(DISTINCT event) AS routed,
    count(DISTINCT event) FILTER (WHERE state IN ${OPEN_STATES_SQL}) AS open,
    count(DISTINCT event) FILTER (WHERE state = 'failed') AS failed,
    count(DISTINCT event) FILTER (WHERE state = 'waiting') AS waiting,
    count(DISTINCT event || ' ' || target) FILTER (
      WHERE state = 'failed' AND target IN (SELECT value FROM json_each(?4))) AS failedAtTargets
  FROM deliveries CROSS JOIN queues ON queues.id = queue WHERE event BETWEEN ?1 AND ?2 AND account = ?3`;

/** Counts a source's events, and does it again only after the journal has changed. */
export class EventCounter {
  readonly #types = new Set<string>();
  #typesReadTo = 0;
  #latest: EventCounts | undefined;
  #counting: Promise<EventCounts> | undefined;

  constructor(
    private readonly connection: Connection,
    private readonly sourceKey: string,
  ) {}

  async count(targets: readonly string[], signal: AbortSignal): Promise<EventCounts> {
    // The first number counts this process's changes, and the second moves with any other's.
    const sql = "SELECT total_changes() || '.' || data_version FROM pragma_data_version";
    const revision = this.connection.use((database) => database.value<string>(sql)) ?? '';
    if (this.#latest?.revision === revision) return this.#latest;
    this.#counting ??= this.#countAll(revision, targets, signal).finally(
      () => (this.#counting = undefined),
    );
    return (this.#latest = await this.#counting);
  }

  async #countAll(
    revision: string,
    targets: readonly string[],
    signal: AbortSignal,
  ): Promise<EventCounts> {
    const counts = { all: 0, delivered: 0, failed: 0, waiting: 0 };
    let failedAtTargets = 0;
    for await (const [first, last] of slices(this.connection, { after: 0 }, signal)) {
      const values = [first, last, this.sourceKey, JSON.stringify(targets)];
      const [slice] = this.connection.all<SliceCounts>(COUNT_SLICE, values);
      if (!slice) continue;
      counts.all += slice.events;
      counts.delivered += slice.routed - slice.open;
      counts.failed += slice.failed;
      counts.waiting += slice.waiting;
      failedAtTargets += slice.failedAtTargets;
      if (last > this.#typesReadTo) this.#readTypes(last);
    }
    return { revision, counts, failedAtTargets, types: [...this.#types].sort() };
  }

  #readTypes(last: number): void {
    const sql =
      'SELECT DISTINCT type FROM events WHERE seq > ? AND seq <= ? AND account = ? LIMIT ?';
    const values = [this.#typesReadTo, last, this.sourceKey, MAX_TYPES];
    const types = this.connection.use((database) => database.column<string>(sql, values));
    for (const type of types) if (this.#types.size < MAX_TYPES) this.#types.add(type);
    this.#typesReadTo = last;
  }
}
