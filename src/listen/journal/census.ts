import type { Journal } from './journal.js';
import { slices } from './search.js';

export interface Counts {
  all: number;
  delivered: number;
  failed: number;
  waiting: number;
}

export interface Tally {
  /** Differs whenever the journal may have changed. */
  revision: string;
  /** Of events. One with several targets can be both failed and waiting. */
  counts: Counts;
  types: string[];
}

/** Far more than the service has. It bounds what a server that makes up types can cost. */
const MOST_TYPES = 200;

/** Counts an account's events, and does it again only after the journal has changed. */
export class Census {
  readonly #types = new Set<string>();
  #typesReadTo = 0;
  #latest: Tally | undefined;
  #taking: Promise<Tally> | undefined;

  constructor(
    private readonly journal: Journal,
    private readonly account: string,
    private readonly signal: AbortSignal,
  ) {}

  async take(): Promise<Tally> {
    // The first number counts this process's changes, and the second moves with any other's.
    const sql =
      "SELECT total_changes() || '.' || data_version AS revision FROM pragma_data_version";
    const revision =
      this.journal.use((database) => database.get<{ revision: string }>(sql))?.revision ?? '';
    if (this.#latest?.revision === revision) return this.#latest;
    this.#taking ??= this.#count(revision).finally(() => (this.#taking = undefined));
    return (this.#latest = await this.#taking);
  }

  async #count(revision: string): Promise<Tally> {
    const counts = { all: 0, delivered: 0, failed: 0, waiting: 0 };
    for await (const [first, last] of slices(this.journal, { after: 0 }, this.signal)) {
      const slice = this.journal.use((database) =>
        database.get<Record<'events' | 'unsettled' | 'failed' | 'waiting', number>>(
          `SELECT count(DISTINCT event) AS events,
             count(DISTINCT event) FILTER (WHERE state != 'delivered') AS unsettled,
             count(DISTINCT event) FILTER (WHERE state = 'failed') AS failed,
             count(DISTINCT event) FILTER (WHERE state = 'waiting') AS waiting
           FROM deliveries WHERE event BETWEEN ? AND ? AND +queue IN (SELECT id FROM queues WHERE account = ?)`,
          [first, last, this.account],
        ),
      );
      if (!slice) continue;
      counts.all += slice.events;
      counts.delivered += slice.events - slice.unsettled;
      counts.failed += slice.failed;
      counts.waiting += slice.waiting;
      if (last > this.#typesReadTo) this.#readTypes(last);
    }
    return { revision, counts, types: [...this.#types].sort() };
  }

  #readTypes(last: number): void {
    const rows = this.journal.use((database) =>
      database.all<{ type: string }>(
        'SELECT DISTINCT type FROM events WHERE seq > ? AND seq <= ? AND account = ? LIMIT ?',
        [this.#typesReadTo, last, this.account, MOST_TYPES],
      ),
    );
    for (const { type } of rows) if (this.#types.size < MOST_TYPES) this.#types.add(type);
    this.#typesReadTo = last;
  }
}
