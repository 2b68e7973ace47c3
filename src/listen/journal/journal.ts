// The journal's one interface. The SQL is private to this folder.
import type { WebhookEvent } from '../../http/event.js';
import type { FailureCause } from '../../http/network-failure.js';
import {
  type ResendRecord,
  attemptsOf,
  editedBodyOf,
  lastOutcomeOf,
  recordResend,
  settleEvent,
} from './attempts.js';
import { Connection, type JournalMode } from './connection.js';
import {
  KEPT_STRAYS,
  REQUEST_QUOTA_BYTES,
  RequestQuota,
  clearEvents,
  countClearable,
  deleteStrays,
  latestDeletedAt,
  pruneEvents,
  removeEmptyQueues,
} from './pruning.js';
import { type EventFilter, Queue, claimQueue, targetsOfRequests } from './queue.js';
import { eventAt, findEvents, readEvent } from './records.js';
import { EventCounter, searchEvents } from './search.js';
import { SourceHistory } from './source-history.js';
import {
  type EventsToStore,
  type Router,
  type StoreResult,
  routeUnrouted,
  storeEvents,
} from './storing.js';
import type {
  ClearQuery,
  DeliveryState,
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
/** This is about what a request takes beside its body. */
const HEAD_BYTES = 1024;
/** Finding the strays reads every delivery, so their quota is applied only after this share more. */
const STRAYS_OVERSHOOT = 0.2;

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
  /** The share of the strays' quota that unrecognised requests may have added since it was applied. */
  #strayShare = 0;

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

  /** Takes a target's queue for this process, until `release` is called on it. What the filter refuses stays waiting. */
  claimQueue(sourceKey: string, target: string, filter?: EventFilter): Queue {
    const connection = this.#connection;
    const claim = connection.use((database) =>
      database.transaction(() =>
        claimQueue(database, connection.home, { sourceKey, target, filter }),
      ),
    );
    return new Queue(connection, claim, target);
  }

  historyOf(sourceKey: string, queues: readonly Queue[]): SourceHistory {
    return new SourceHistory(this.#connection, sourceKey, queues);
  }

  targetsOfRequests(sourceKey: string, others: number): string[] {
    return this.#connection.use(targetsOfRequests, sourceKey, others);
  }

  routeUnrouted(sourceKey: string, router: Router): number {
    return this.#connection.use(routeUnrouted, sourceKey, router);
  }

  /** Stores all of it or none. In the `synced` mode it is on the disk when this returns. */
  store(toStore: EventsToStore): StoreResult {
    if (this.#connection.mode !== 'synced') return this.#connection.use(storeEvents, toStore);
    if (this.#strayShare > STRAYS_OVERSHOOT) this.#deleteStrays();
    let bytes = 0;
    for (const { event } of toStore.entries) {
      const size = event.body.length + HEAD_BYTES;
      bytes += size;
      if (event.provider === null)
        this.#strayShare += Math.max(1 / KEPT_STRAYS.count, size / KEPT_STRAYS.bytes);
    }
    const stored = this.#connection.useSynced(bytes, (database) => {
      if (bytes > 0) this.#quota.assertRoom(database);
      return storeEvents(database, toStore);
    });
    this.#quota.add(stored.bytes);
    return stored;
  }

  /** Returns the attempt's number. */
  recordResend(resend: ResendRecord): number {
    return this.#connection.use(recordResend, resend);
  }

  settle(seq: number, states: readonly DeliveryState[]): void {
    this.#connection.use(settleEvent, seq, states);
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
    this.#connection.keepReserve();
    if (this.#connection.mode === 'synced') this.#deleteStrays();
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

  #deleteStrays(): void {
    this.#strayShare = 0;
    if (this.#connection.use(deleteStrays) > 0)
      this.#connection.onNotice({ kind: 'strays_deleted' });
  }
}
