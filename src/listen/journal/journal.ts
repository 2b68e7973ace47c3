// The journal's one interface. The SQL is private to this folder.
import type { WebhookEvent } from '../../http/event.js';
import type { FailureCause } from '../../http/network-failure.js';
import {
  type ResendRecord,
  attemptsOf,
  editedBodyOf,
  lastOutcomeOf,
  recordResend,
} from './attempts.js';
import { Connection, type JournalMode } from './connection.js';
import { EventCounter, searchEvents } from './search.js';
import {
  type EventsToStore,
  REQUEST_QUOTA_BYTES,
  RequestQuota,
  type StoreResult,
  storeEvents,
} from './storing.js';
import {
  clearEvents,
  countClearable,
  latestDeletedAt,
  pruneEvents,
  removeEmptyQueues,
} from './pruning.js';
import { type EventFilter, Queue, claimQueue, targetsWithWaitingRequests } from './queue.js';
import { eventAt, findEvents, readEvent } from './records.js';
import { SourceHistory } from './source-history.js';
import type {
  ClearQuery,
  EventQuery,
  EventRecord,
  EventSearch,
  JournalNotice,
  NumberedAttempt,
  Scope,
} from './types.js';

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
  readonly #connection: Connection;
  readonly #quota: RequestQuota;

  constructor({ home, mode, onNotice, requestQuotaBytes = REQUEST_QUOTA_BYTES }: JournalOptions) {
    this.#connection = new Connection(home, mode, onNotice);
    this.#quota = new RequestQuota(requestQuotaBytes);
  }

  get isOnDisk(): boolean {
    return this.#connection.home !== undefined;
  }

  close(): void {
    this.#connection.close();
  }

  /** Takes a target's queue for this process, until `release` is called on it. */
  claimQueue(sourceKey: string, target: string, filter?: EventFilter): Queue {
    const connection = this.#connection;
    const claim = connection.use((database) =>
      database.transaction(() => claimQueue(database, connection.home, sourceKey, target)),
    );
    return new Queue(connection, claim, target, filter);
  }

  historyOf(sourceKey: string, queues: readonly Queue[]): SourceHistory {
    return new SourceHistory(this.#connection, sourceKey, queues);
  }

  targetsWithWaitingRequests(sourceKey: string): string[] {
    return this.#connection.use(targetsWithWaitingRequests, sourceKey);
  }

  /** Stores all of it or none. In the `synced` mode it is on the disk when this returns. */
  store(toStore: EventsToStore): StoreResult {
    if (this.#connection.mode !== 'synced') return this.#connection.use(storeEvents, toStore);
    const stored = this.#connection.useSynced((database) => {
      if (toStore.entries.length > 0) this.#quota.assertRoom(database);
      return storeEvents(database, toStore);
    });
    this.#quota.add(stored.bytes);
    return stored;
  }

  /** Returns the attempt's number. */
  recordResend(resend: ResendRecord): number {
    return this.#connection.use(recordResend, resend);
  }

  findEvents(query: EventQuery): EventRecord[] {
    return this.#connection.use(findEvents, query);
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

  eventAt(seq: number, sourceKey?: string): EventRecord | undefined {
    return this.#connection.use(eventAt, seq, sourceKey);
  }

  /** Returns nothing if the event has been cleared, or if its body is larger than `maxBytes`. */
  readEvent(seq: number, maxBytes?: number): WebhookEvent | undefined {
    return this.#connection.use(readEvent, seq, maxBytes);
  }

  /** Reads a slice at a time, so that forwarding goes on meanwhile. */
  search(search: EventSearch, signal: AbortSignal): Promise<EventRecord[]> {
    return searchEvents(this.#connection, search, signal);
  }

  counterOf(sourceKey: string): Pick<EventCounter, 'count'> {
    return new EventCounter(this.#connection, sourceKey);
  }

  /** Returns a delivery's last `limit` attempts, oldest first. */
  attemptsOf(delivery: number, limit?: number): NumberedAttempt[] {
    return this.#connection.use(attemptsOf, delivery, limit);
  }

  lastOutcomeOf(delivery: number): number | FailureCause | undefined {
    return this.#connection.use(lastOutcomeOf, delivery);
  }

  editedBodyOf(delivery: number, attempt: number): Buffer | undefined {
    return this.#connection.use(editedBodyOf, delivery, attempt);
  }

  countClearable(query: ClearQuery): number {
    return this.#connection.use(countClearable, query);
  }

  latestDeletedAt(scope: Scope): number | undefined {
    return this.#connection.use(latestDeletedAt, scope);
  }

  /** Returns how many events were deleted. */
  async clear(query: ClearQuery): Promise<number> {
    const cleared = await clearEvents(this.#connection, query);
    this.removeUnused();
    return cleared;
  }

  async prune(now: number, signal?: AbortSignal): Promise<void> {
    await pruneEvents(this.#connection, now, signal);
    this.removeUnused(now);
  }

  /** Deletes the empty queues and the locks that no listener holds. */
  removeUnused(now = Date.now()): void {
    this.#connection.use((database) => {
      const { home } = this.#connection;
      if (home !== undefined) removeEmptyQueues(database, home, now);
    });
  }
}
