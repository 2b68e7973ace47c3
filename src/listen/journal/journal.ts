// The journal's one interface. The SQL is private to this folder.
import type { Database } from '../../platform/sqlite.js';
import { attemptsOf, editedBodyOf, lastOutcomeOf, recordResend, settleEvent } from './attempts.js';
import { Connection, type JournalMode } from './connection.js';
import {
  RequestQuota,
  clearEvents,
  countClearable,
  latestDeletedAt,
  pruneEvents,
  removeEmptyQueues,
} from './pruning.js';
import { type EventFilter, Queue, targetsOfRequests } from './queue.js';
import { eventAt, findEvents, readEvent } from './records.js';
import { EventCounter, searchEvents } from './search.js';
import { SourceHistory } from './source-history.js';
import { type EventsToStore, type StoreResult, routeUnrouted, storeEvents } from './storing.js';
import type { ClearQuery, EventQuery, EventRecord, EventSearch, JournalNotice } from './types.js';

export { type JournalMode, isStorageFailure } from './connection.js';
export { journalPath } from './schema.js';
export { type EventFilter, LARGEST_PREFETCHED, type Queue } from './queue.js';
export type { SourceHistory } from './source-history.js';

const PAGE = 200;

interface JournalOptions {
  home: string | undefined;
  mode: JournalMode;
  onNotice: (notice: JournalNotice) => void;
  requestQuotaBytes?: number;
}

/** The record of every event, of its delivery to each target, and of each attempt. */
export class Journal {
  readonly findEvents = this.#bind(findEvents);
  readonly eventAt = this.#bind(eventAt);
  readonly readEvent = this.#bind(readEvent);
  readonly attemptsOf = this.#bind(attemptsOf);
  readonly lastOutcomeOf = this.#bind(lastOutcomeOf);
  readonly editedBodyOf = this.#bind(editedBodyOf);
  readonly targetsOfRequests = this.#bind(targetsOfRequests);
  readonly countClearable = this.#bind(countClearable);
  readonly latestDeletedAt = this.#bind(latestDeletedAt);
  readonly routeUnrouted = this.#bind(routeUnrouted);
  readonly recordResend = this.#bind(recordResend);
  readonly settle = this.#bind(settleEvent);
  readonly #connection: Connection;
  readonly #quota: RequestQuota;

  constructor({ home, mode, onNotice, requestQuotaBytes }: JournalOptions) {
    this.#connection = new Connection(home, mode, onNotice);
    this.#quota = new RequestQuota(this.#connection, requestQuotaBytes);
  }

  get isOnDisk(): boolean {
    return this.#connection.home !== undefined;
  }

  close(): void {
    this.#connection.close();
  }

  /** Takes a target's queue for this process, until `release` is called on it. What the filter refuses stays waiting. */
  claimQueue(sourceKey: string, target: string, filter?: EventFilter): Queue {
    return new Queue(this.#connection, sourceKey, target, filter);
  }

  historyOf(sourceKey: string, queues: readonly Queue[]): SourceHistory {
    return new SourceHistory(this.#connection, sourceKey, queues);
  }

  /** Stores all of it or none. In the `synced` mode it is on the disk when this returns. */
  store(toStore: EventsToStore): StoreResult {
    return this.#connection.mode === 'synced'
      ? this.#quota.store(toStore)
      : this.#connection.use((database) => storeEvents(database, toStore));
  }

  /** Yields every match, oldest first. Events that arrive meanwhile are left out, so it always ends. */
  *eachEvent(query: Omit<EventQuery, 'limit' | 'before' | 'after'>): Generator<EventRecord> {
    const before = this.lastSeq() + 1;
    for (let after: number | undefined = 0; after !== undefined;) {
      const page = this.findEvents({ ...query, after, before, limit: PAGE });
      yield* page;
      after = page.at(-1)?.seq;
    }
  }

  lastSeq(): number {
    return this.findEvents({ limit: 1 })[0]?.seq ?? 0;
  }

  /** Reads a slice at a time, so that forwarding goes on meanwhile. */
  search(search: EventSearch, signal: AbortSignal): Promise<EventRecord[]> {
    return searchEvents(this.#connection, search, signal);
  }

  counterOf(sourceKey: string): Pick<EventCounter, 'count'> {
    return new EventCounter(this.#connection, sourceKey);
  }

  /** Returns how many events were deleted. */
  async clear(query: ClearQuery): Promise<number> {
    const cleared = await clearEvents(this.#connection, query);
    this.removeUnused();
    return cleared;
  }

  async prune(now: number, signal?: AbortSignal): Promise<void> {
    this.#connection.keepReserve();
    if (this.#connection.mode === 'synced') this.#quota.deleteStrays();
    await pruneEvents(this.#connection, now, signal);
    this.removeUnused(now);
  }

  /** Deletes the empty queues and the locks that no listener holds. */
  removeUnused(now = Date.now()): void {
    this.#connection.transaction((database) => {
      const { home } = this.#connection;
      if (home !== undefined) removeEmptyQueues(database, home, now);
    });
  }

  #bind<Args extends unknown[], Result>(
    query: (database: Database, ...args: Args) => Result,
  ): (...args: Args) => Result {
    return (...args) => this.#connection.use((database) => query(database, ...args));
  }
}
