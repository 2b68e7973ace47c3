import type { Connection } from './connection.js';
import { OPEN_STATES_SQL } from './schema.js';
import { slices } from './slices.js';
import type { EventCounts } from './types.js';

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
      const slice = this.connection.use((database) =>
        database.get<SliceCounts>(COUNT_SLICE, values),
      );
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
