// Reading what the journal holds, for `events` and the inspector.
import type { Database, SqlValue } from '../../platform/sqlite.js';
import type { DeliveryState } from './schema.js';

export interface DeliveryRecord {
  id: number;
  target: string;
  state: DeliveryState;
  attempts: number;
  /** Of its queue: negative for a one-off resend to another target. */
  slot: number;
}

export interface EventRecord {
  /** Rises in order of arrival. */
  seq: number;
  account: string;
  id: string;
  type: string;
  reference: string | null;
  signature: string | null;
  createdAt: number | null;
  receivedAt: number;
  /** The worst of its deliveries: failed, then waiting, then delivered. */
  state: DeliveryState;
  deliveries: DeliveryRecord[];
}

export interface EventQuery {
  account?: string;
  id?: string;
  /** With a delivery in one of these states. */
  states?: DeliveryState[];
  /** Newest first from below this `seq`. It is the default, from the end. */
  before?: number;
  /** Oldest first from above this `seq`. */
  after?: number;
  limit: number;
}

export function findEvents(database: Database, query: EventQuery): EventRecord[] {
  const { states = [] } = query;
  const filters: [string, SqlValue | undefined][] = [
    ['account = ?', query.account],
    ['id = ?', query.id],
    ['seq < ?', query.before],
    ['seq > ?', query.after],
    [
      'EXISTS (SELECT 1 FROM deliveries WHERE event = seq AND instr(?, state))',
      states.length > 0 ? states.join() : undefined,
    ],
  ];
  const used = filters.flatMap(([sql, value]) => (value === undefined ? [] : [{ sql, value }]));
  const rows = database.all<Omit<EventRecord, 'state' | 'deliveries'>>(
    `SELECT seq, account, id, type, reference, signature, created_at AS createdAt, received_at AS receivedAt
     FROM events WHERE ${['true', ...used.map(({ sql }) => sql)].join(' AND ')}
     ORDER BY seq ${query.after === undefined ? 'DESC' : 'ASC'} LIMIT ?`,
    [...used.map(({ value }) => value), query.limit],
  );
  return rows.map((row) => {
    const deliveries = database.all<DeliveryRecord>(
      'SELECT d.id, q.target, d.state, d.attempts, q.slot FROM deliveries d JOIN queues q ON q.id = d.queue WHERE d.event = ? ORDER BY d.id',
      [row.seq],
    );
    const state = (['failed', 'waiting'] as const).find((worst) =>
      deliveries.some(({ state }) => state === worst),
    );
    return { ...row, state: state ?? 'delivered', deliveries };
  });
}

/** Every match, oldest first, a page in memory at a time. */
export function* eachEvent(
  database: Database,
  query: Omit<EventQuery, 'limit' | 'before' | 'after'>,
): Generator<EventRecord> {
  // Events that arrive meanwhile are left out, so that this always ends.
  const before = (findEvents(database, { limit: 1 })[0]?.seq ?? 0) + 1;
  for (let after: number | undefined = 0; after !== undefined;) {
    const page = findEvents(database, { ...query, after, before, limit: 200 });
    yield* page;
    after = page.at(-1)?.seq;
  }
}

export function bodyOf(database: Database, { seq }: Pick<EventRecord, 'seq'>): Buffer | undefined {
  return database.get<{ body: Buffer }>('SELECT body FROM events WHERE seq = ?', [seq])?.body;
}
