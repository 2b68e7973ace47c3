// Joins the parts: a source fills the journal, and a lane for each target empties it.
import { type WebhookEvent, isAccountEvent, isStandInCallback } from '../http/event.js';
import { type Target, isSameHandler, serverKey } from '../http/target.js';
import { codeOf, messageOf } from '../platform/errors.js';
import { PendingWork, after, pause } from '../platform/waiting.js';
import { DeliveryClient, type DeliveryClientOptions } from './delivery/delivery-client.js';
import { Dispatcher } from './delivery/dispatcher.js';
import { RETRY_TIMING, type RetryTiming } from './delivery/retry-plan.js';
import { type CallbackRouting, type Destination, localOriginOf } from './delivery/routes.js';
import type { Signer } from './delivery/signer.js';
import {
  type EventFilter,
  type Journal,
  type Queue,
  type SourceHistory,
  isStorageFailure,
} from './journal/journal.js';
import type { Backlog, Delivery } from './journal/types.js';
import type { ListenNotice } from './notices.js';
import type { Batch, Source, SourceStep, WaitingSender } from './sources/source.js';

const PRUNE_EVERY_MS = 600_000;
/** A backlog older than this is announced before it is sent. */
const OLD_BACKLOG_MS = 3_600_000;
/** At the end of a run, this bounds the last fetch and the wait for a handler that struggles. */
const DRAIN_MS = 5000;
const MAX_REOPENED_TARGETS = 20;

export interface DeliveryOptions {
  destinations: Destination[];
  /** This is set when the source is the sandbox, whose stand-ins' callbacks may go to further targets. */
  callbackRouting?: CallbackRouting;
  signer: Signer;
  sending: DeliveryClientOptions;
  concurrency: number;
  /** Without this, only received requests are retried, and only after a server error. */
  retries: number | undefined;
  /** Also opens the targets that earlier runs sent callbacks to, so that a resend can go there. */
  reopensTargets?: boolean;
  retryTiming?: Partial<RetryTiming>;
  onNotice: (notice: ListenNotice) => void;
}

/** A lane holds everything that serves one target. A slow or dead target holds up no other lane. */
interface Lane extends Destination {
  queue: Queue;
  client: DeliveryClient;
  dispatcher: Dispatcher;
}

export interface ListenerOptions extends DeliveryOptions {
  source: Source;
  journal: Journal;
}

export class Listener {
  readonly #lanes: Lane[] = [];
  readonly #history: SourceHistory;
  readonly #servers: string[];
  readonly #directDeliveries = new PendingWork();
  readonly #failed = new AbortController();
  #sendingAfter: number | undefined;
  #filteredOut = 0;
  #refusalReason: string | undefined;

  constructor(private readonly options: ListenerOptions) {
    const { journal, source, destinations, callbackRouting, reopensTargets } = options;
    const named = destinations.map((destination) => this.#openLane(destination).queue);
    this.#history = journal.historyOf(source.key, named);
    const others = reopensTargets ? MAX_REOPENED_TARGETS : 0;
    for (const url of callbackRouting ? journal.targetsOfRequests(source.key, others) : []) {
      const target = localOriginOf(url);
      if (target?.url === url) this.#laneForCallbacks(target);
    }
    this.#servers = [...new Set(this.#lanes.map(({ target }) => serverKey(target.url)))];
    if (source.reporter) source.reporter.isIdle = () => this.waiting === 0;
  }

  get deliveryClients(): DeliveryClient[] {
    return this.#lanes.map(({ client }) => client);
  }

  /** Counts the deliveries of this run that have no final answer yet. */
  get waiting(): number {
    return this.#lanes.reduce((sum, { dispatcher }) => sum + dispatcher.waiting, 0);
  }

  /** Takes events until the signal is aborted. Deliveries go on until `close`. */
  async run(stop: AbortSignal): Promise<void> {
    const { source, onNotice } = this.options;
    const signal = AbortSignal.any([stop, this.#failed.signal]);
    for (const { target, otherListeners } of this.#history.queues)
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
    const finished = this.#lanes.map(async ({ dispatcher }) => dispatcher.finish(DRAIN_MS, signal));
    // The source has stopped by now, which cuts each direct delivery short.
    await Promise.all([...finished, ...this.#directDeliveries]);
    this.#failed.signal.throwIfAborted();
    return fetchedAll;
  }

  /** Requests in flight get `graceMs` to be answered. The rest stays in the journal. */
  async close(graceMs: number): Promise<void> {
    const stopped = this.#lanes.map(async ({ dispatcher }) => dispatcher.stop(graceMs));
    await Promise.all([...stopped, ...this.#directDeliveries]);
    await Promise.all(this.deliveryClients.map((client) => client.close()));
    for (const { queue } of this.#lanes) queue.release();
    await this.options.source.reporter?.close();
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
        this.#sendingAfter = step.withBacklog ? 0 : this.#history.lastDeliveryId();
        for (const { dispatcher } of this.#lanes) dispatcher.start(this.#sendingAfter);
        return;
      case 'ready':
        // A listener beside this one may have left more, up to the place where this one began.
        this.#routeUnrouted();
        if (this.#filteredOut > 0) onNotice({ kind: 'filtered_out', count: this.#filteredOut });
        onNotice({ kind: 'ready', backlog: this.#backlog(), url: step.url });
        this.#pruneRegularly(signal).catch((error: unknown) => {
          if (!signal.aborted) this.#failed.abort(error);
        });
    }
  }

  /** Queues the requests that earlier runs left unrouted, and that this one has a route for. */
  #routeUnrouted(): void {
    const { journal, source } = this.options;
    if (source.name === 'account') return;
    const lanes = this.#lanes.map((lane) => ({ ...lane, server: serverKey(lane.target.url) }));
    try {
      const routed = journal.routeUnrouted(source.key, (request, servers) =>
        queuesWanting(
          request,
          lanes.filter(({ server }) => servers?.includes(server) ?? true),
        ),
      );
      if (routed > 0) for (const { dispatcher } of lanes) dispatcher.lookAgain();
    } catch (error) {
      // They stay unrouted, and the start says so.
      if (!isStorageFailure(error)) throw error;
    }
  }

  #backlog(): Backlog {
    return this.#history.backlog(this.#lanes.map(({ queue }) => queue.id));
  }

  #announceOldBacklog(): void {
    const backlog = this.#backlog();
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
    if (event && waitingSender && waitingSender.withinMs > 0)
      return this.#sendAhead(event, stored.deliveries, waitingSender);
    if (!waitingSender || waitingSender.staysQueued) {
      for (const { queue, dispatcher } of this.#lanes)
        dispatcher.offer(stored.deliveries.get(queue.id) ?? []);
    } else if (event && stored.deliveries.size > 0)
      onNotice({ kind: 'not_sent', event, state: 'failed' });
    waitingSender?.onReply(undefined);
  }

  /** Sends an event to all of its targets at once, and gives its sender the first reply. */
  #sendAhead(event: WebhookEvent, byQueue: Map<number, Delivery[]>, sender: WaitingSender): void {
    let replied = false;
    const replyOnce: WaitingSender['onReply'] = (reply) => {
      if (!replied) sender.onReply(reply);
      replied = true;
    };
    const giveUp = (): void => {
      if (!replied) this.options.onNotice({ kind: 'sender_unanswered', event });
      replyOnce(undefined);
    };
    const cancelDeadline = sender.staysQueued ? after(sender.withinMs, giveUp) : undefined;
    const attempts = this.#lanes.map(async ({ queue, dispatcher }) => {
      const [delivery] = byQueue.get(queue.id) ?? [];
      if (delivery) await dispatcher.sendAhead(delivery, event, { ...sender, onReply: replyOnce });
    });
    const done = Promise.all(attempts).catch(this.#onError);
    this.#directDeliveries.track(
      done.finally(() => {
        cancelDeadline?.();
        replyOnce(undefined);
      }),
    );
  }

  #writeToJournal(batch: Batch): ReturnType<Journal['store']> {
    const { events, cursor, queues, requeue, waitingSender } = batch;
    const { journal, source } = this.options;
    const routed = events.map((event) => ({ event, queues: this.#queuesFor(event) }));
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

  #queuesFor(event: WebhookEvent): number[] {
    const { callbackRouting: routing } = this.options;
    if (!routing || !isStandInCallback(event)) return queuesWanting(event, this.#lanes);
    return routing.targetsOf(event).map((target) => this.#laneForCallbacks(target).queue.id);
  }

  #openLane(destination: Destination): Lane {
    const { journal, source, callbackRouting, sending, retries, retryTiming } = this.options;
    const { target, filter } = destination;
    // A callback in a queue was routed there by its own rule, so only --events may filter it out.
    const queueFilter: Destination['filter'] =
      filter && callbackRouting
        ? (event) => (isAccountEvent(event) ? filter : callbackRouting.isWanted)(event)
        : filter;
    const client = new DeliveryClient(target, sending);
    const queue = journal.claimQueue(source.key, target.url, queueFilter);
    const dispatcher = new Dispatcher({
      ...this.options,
      queue,
      client,
      retries: retries ?? 0,
      retriesErrors: retries === undefined && source.name !== 'account',
      timing: { ...RETRY_TIMING, ...retryTiming },
      onError: this.#onError,
      onNotice: (notice) => {
        if (notice.kind === 'attempt') source.reporter?.onAttempt(notice);
        this.options.onNotice(notice);
      },
    });
    const lane = { ...destination, client, queue, dispatcher };
    this.#lanes.push(lane);
    return lane;
  }

  /** A lane that the user didn't name takes only stand-ins' callbacks, and keeps no cursor. */
  #laneForCallbacks(target: Target): Lane {
    const existing = this.#lanes.find((lane) => isSameHandler(lane.target.url, target.url));
    if (existing) return existing;
    const lane = this.#openLane({ target, filter: () => false });
    if (this.#sendingAfter !== undefined) lane.dispatcher.start(this.#sendingAfter);
    return lane;
  }

  readonly #onError = (error: unknown): void => this.#failed.abort(error);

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

function queuesWanting(event: Parameters<EventFilter>[0], lanes: Lane[]): number[] {
  return lanes.filter(({ filter }) => filter?.(event) ?? true).map(({ queue }) => queue.id);
}
