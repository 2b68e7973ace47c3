// Joins the parts: a source fills the journal, and a lane for each target empties it.
import { codeOf, messageOf } from '../platform/errors.js';
import { pause } from '../platform/waiting.js';
import type { DeliveryClient } from './delivery/delivery-client.js';
import { type DeliveryOptions, Lanes } from './delivery/lanes.js';
import { type Journal, type SourceHistory, isStorageFailure } from './journal/journal.js';
import type { Batch, Source, SourceStep } from './sources/source.js';

const PRUNE_EVERY_MS = 600_000;
/** A backlog older than this is announced before it is sent. */
const OLD_BACKLOG_MS = 3_600_000;
/** At the end of a run, this bounds the last fetch and the wait for a handler that struggles. */
const DRAIN_MS = 5000;

export interface ListenerOptions extends DeliveryOptions {
  source: Source;
  journal: Journal;
}

export class Listener {
  readonly #lanes: Lanes;
  readonly #history: SourceHistory;
  readonly #servers: string[];
  readonly #failed = new AbortController();
  #filteredOut = 0;
  #refusalReason: string | undefined;

  constructor(private readonly options: ListenerOptions) {
    const { journal, source } = options;
    const onNotice: ListenerOptions['onNotice'] = (notice) => {
      if (notice.kind === 'attempt') source.onAttempt?.(notice);
      options.onNotice(notice);
    };
    this.#lanes = new Lanes(journal, source.key, { ...options, onNotice }, (error) =>
      this.#failed.abort(error),
    );
    this.#servers = this.#lanes.servers;
    source.watchDeliveries?.(() => this.waiting === 0);
    this.#history = journal.historyOf(source.key, this.#lanes.namedQueues);
  }

  get deliveryClients(): DeliveryClient[] {
    return this.#lanes.deliveryClients;
  }

  /** Counts the deliveries of this run that have no final answer yet. */
  get waiting(): number {
    return this.#lanes.waiting;
  }

  /** Takes events until the signal is aborted. Deliveries go on until `close`. */
  async run(stop: AbortSignal): Promise<void> {
    const { source, onNotice } = this.options;
    const signal = AbortSignal.any([stop, this.#failed.signal]);
    for (const { target, otherListeners } of this.#lanes.namedQueues)
      for (const pid of otherListeners) onNotice({ kind: 'other_listener', target, pid });
    try {
      for await (const step of source.read(this.#history, signal)) this.#take(step, signal);
    } catch (error) {
      if (!signal.aborted) throw error;
    }
    this.#failed.signal.throwIfAborted();
  }

  /** Call this after `run`. It fetches and delivers what is left, and returns whether it fetched all. */
  async drain(stop: AbortSignal): Promise<boolean> {
    const signal = AbortSignal.any([stop, this.#failed.signal]);
    const timeout = AbortSignal.timeout(DRAIN_MS);
    const fetching = AbortSignal.any([signal, timeout]);
    let fetchedAll = true;
    try {
      for await (const batch of this.options.source.readRest?.(fetching) ?? []) this.#store(batch);
    } catch (error) {
      if (!timeout.aborted && !signal.aborted) throw error;
      fetchedAll = false;
      this.options.onNotice({ kind: 'gap', reason: 'there was no time to fetch the last events' });
    }
    await this.#lanes.finish(DRAIN_MS, signal);
    this.#failed.signal.throwIfAborted();
    return fetchedAll;
  }

  /** Requests in flight get `graceMs` to be answered. The rest stays in the journal. */
  async close(graceMs: number): Promise<void> {
    await this.#lanes.close(graceMs);
    await this.options.source.close?.();
    await this.#cleanUp(() => this.options.journal.removeUnused());
  }

  #take(step: SourceStep, signal: AbortSignal): void {
    const { onNotice } = this.options;
    switch (step.kind) {
      case 'batch':
        return this.#store(step);
      case 'start_sending':
        this.#routeUnrouted();
        if (step.withBacklog) this.#announceOldBacklog();
        return this.#lanes.startSending(step.withBacklog ? 0 : this.#history.lastDeliveryId());
      case 'ready':
        // A listener beside this one may have left more, up to the place where this one began.
        this.#routeUnrouted();
        if (this.#filteredOut > 0) onNotice({ kind: 'filtered_out', count: this.#filteredOut });
        onNotice({
          kind: 'ready',
          backlog: this.#history.backlog(this.#lanes.queues),
          url: step.url,
        });
        this.#pruneRegularly(signal).catch((error: unknown) => {
          if (!signal.aborted) this.#failed.abort(error);
        });
    }
  }

  #routeUnrouted(): void {
    try {
      if (this.options.source.name !== 'account') this.#lanes.routeUnrouted();
    } catch (error) {
      // They stay unrouted, and the start says so.
      if (!isStorageFailure(error)) throw error;
    }
  }

  #announceOldBacklog(): void {
    const backlog = this.#history.backlog(this.#lanes.queues);
    if (Date.now() - (backlog.oldestAt ?? Infinity) > OLD_BACKLOG_MS)
      this.options.onNotice({ kind: 'old_backlog', backlog });
  }

  #store(batch: Batch): void {
    const { onNotice } = this.options;
    const { events, waitingSender, onStored } = batch;
    let stored;
    try {
      stored = this.#writeToJournal(batch);
    } catch (error) {
      if (!onStored || !isStorageFailure(error)) throw error;
      const reason = messageOf(error);
      if (reason !== this.#refusalReason)
        onNotice({ kind: 'journal_refusing', reason, isFull: codeOf(error) === 'journal_full' });
      this.#refusalReason = reason;
      return onStored(reason);
    }
    onStored?.();
    if (this.#refusalReason !== undefined) onNotice({ kind: 'journal_accepting' });
    this.#refusalReason = undefined;
    for (const event of stored.unrouted) onNotice({ kind: 'not_sent', event, state: 'unrouted' });

    const [event] = events;
    if (!waitingSender || !event) return this.#lanes.offer(stored.deliveries);
    if (waitingSender.withinMs > 0)
      return this.#lanes.sendDirectly(event, stored.deliveries, waitingSender);
    if (waitingSender.staysQueued) this.#lanes.offer(stored.deliveries);
    else if (stored.deliveries.size > 0) onNotice({ kind: 'not_sent', event, state: 'failed' });
    waitingSender.onReply(undefined);
  }

  #writeToJournal(batch: Batch): ReturnType<Journal['store']> {
    const { events, cursor, queues, requeue, waitingSender } = batch;
    const { journal, source } = this.options;
    const routed = events.map((event) => ({ event, queues: this.#lanes.queuesFor(event) }));
    // An account's events can be fetched again, so one that no target wants is not recorded.
    const kept =
      source.name === 'account' ? routed.filter((entry) => entry.queues.length > 0) : routed;
    if (requeue !== 'always') this.#filteredOut += routed.length - kept.length;
    if (queues) {
      const leftOut = this.#history.queueIds.filter((id) => !queues.includes(id));
      for (const entry of kept) entry.queues = entry.queues.filter((id) => !leftOut.includes(id));
    }
    // An answer that comes late is worthless, so such a request is stored in a way that no run sends.
    const isNowOrNever = waitingSender !== undefined && !waitingSender.staysQueued;
    // All of a home's projects share the receiving source, while a channel belongs to one.
    const servers = source.name === 'receive' ? this.#servers : undefined;
    return journal.store({
      sourceKey: source.key,
      entries: source.name === 'account' ? kept.filter((entry) => entry.queues.length > 0) : kept,
      state: isNowOrNever ? 'failed' : 'waiting',
      servers: isNowOrNever ? [] : servers,
      requeue,
      cursor: cursor && { id: cursor.id, queues: queues ?? this.#history.queueIds },
    });
  }

  async #pruneRegularly(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await this.#cleanUp(() => this.options.journal.prune(Date.now(), signal));
      await pause(PRUNE_EVERY_MS, signal);
    }
  }

  /** A clean-up can wait for a later time, so a full or busy disk must not end the run. */
  async #cleanUp(work: () => unknown): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!isStorageFailure(error)) throw error;
      this.options.onNotice({ kind: 'clean_up_failed', reason: messageOf(error) });
    }
  }
}
