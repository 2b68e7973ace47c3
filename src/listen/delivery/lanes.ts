import { type WebhookEvent, isAccountEvent, isStandInCallback } from '../../http/event.js';
import type { Target } from '../../http/target.js';
import { messageOf } from '../../platform/errors.js';
import { PendingWork } from '../../platform/waiting.js';
import { type Journal, type Queue, isStorageFailure } from '../journal/journal.js';
import type { Delivery } from '../journal/types.js';
import type { ListenNotice } from '../notices.js';
import type { WaitingSender } from '../sources/source.js';
import { DeliveryClient, type DeliveryClientOptions } from './delivery-client.js';
import { deliverDirectly } from './direct-delivery.js';
import { Dispatcher } from './dispatcher.js';
import { RETRY_TIMING, type RetryTiming } from './retry-plan.js';
import { type CallbackRouting, type Destination, localOriginOf } from './routes.js';
import type { Signer } from './signer.js';

export interface DeliveryOptions {
  destinations: Destination[];
  /** This is set when the source is the sandbox, whose stand-ins' callbacks may go to further targets. */
  callbackRouting?: CallbackRouting;
  signer: Signer;
  sending: DeliveryClientOptions;
  concurrency: number;
  retries: number;
  retryTiming?: Partial<RetryTiming>;
  onNotice: (notice: ListenNotice) => void;
}

/** A lane holds everything that serves one target. A slow or dead target holds up no other lane. */
interface Lane extends Destination {
  queue: Queue;
  client: DeliveryClient;
  dispatcher?: Dispatcher;
  /** This is set for a lane that the user didn't name. It takes only stand-ins' callbacks, and keeps no cursor. */
  isForCallbacks?: boolean;
}

/** Opens a lane for each target of a run, and gives each lane its events. */
export class Lanes {
  readonly #lanes: Lane[] = [];
  readonly #directDeliveries = new PendingWork();
  #sendingAfter: number | undefined;

  constructor(
    private readonly journal: Journal,
    private readonly sourceKey: string,
    private readonly options: DeliveryOptions,
    private readonly onError: (error: unknown) => void,
  ) {
    for (const destination of options.destinations) this.#open(destination);
    if (!options.callbackRouting) return;
    for (const url of journal.targetsWithWaitingRequests(sourceKey)) {
      const target = localOriginOf(url);
      if (target?.url === url) this.#laneForCallbacks(target);
    }
  }

  get queues(): Queue[] {
    return this.#lanes.map(({ queue }) => queue);
  }

  get namedQueues(): Queue[] {
    return this.#lanes.filter(({ isForCallbacks }) => !isForCallbacks).map(({ queue }) => queue);
  }

  get deliveryClients(): DeliveryClient[] {
    return this.#lanes.map(({ client }) => client);
  }

  /** Counts the deliveries of this run that have no final answer yet. */
  get waiting(): number {
    return this.#lanes.reduce((sum, { dispatcher }) => sum + (dispatcher?.waiting ?? 0), 0);
  }

  queuesFor(event: WebhookEvent): number[] {
    const { callbackRouting } = this.options;
    if (callbackRouting && isStandInCallback(event))
      return callbackRouting
        .targetsOf(event)
        .map((target) => this.#laneForCallbacks(target).queue.id);
    return this.#lanes.filter(({ filter }) => filter?.(event) ?? true).map(({ queue }) => queue.id);
  }

  /** Starts sending the deliveries whose ids are above `after`. */
  startSending(after: number): void {
    this.#sendingAfter = after;
    for (const lane of this.#lanes) this.#startDispatcher(lane, after);
  }

  offer(byQueue: ReadonlyMap<number, Delivery[]>): void {
    for (const { queue, dispatcher } of this.#lanes) dispatcher?.offer(byQueue.get(queue.id) ?? []);
  }

  /** Sends an event to all of its targets at once, and gives its sender the first reply. */
  sendDirectly(
    event: WebhookEvent,
    byQueue: ReadonlyMap<number, Delivery[]>,
    sender: WaitingSender,
  ): void {
    let replied = false;
    const replyOnce: WaitingSender['onReply'] = (reply) => {
      if (!replied) sender.onReply(reply);
      replied = true;
    };
    const { signer, onNotice } = this.options;
    const limits = { signer, withinMs: sender.withinMs, signal: sender.signal };
    const attempts = this.#lanes.map(async ({ queue, client }) => {
      const [delivery] = byQueue.get(queue.id) ?? [];
      if (!delivery) return;
      const notice = await deliverDirectly(event, client, limits);
      if (notice.attempt.answer.kind === 'reply') replyOnce(notice.attempt.answer);
      onNotice(notice);
      try {
        queue.recordAttempt(delivery, notice.attempt, notice.next.state);
      } catch (error) {
        if (!isStorageFailure(error)) throw error;
        onNotice({ kind: 'attempt_unrecorded', reason: messageOf(error) });
      }
    });
    const done = Promise.all(attempts).catch(this.onError);
    this.#directDeliveries.track(done.finally(() => replyOnce(undefined)));
  }

  /** Delivers what can still be delivered. See `Dispatcher.finish`. */
  async finish(patienceMs: number, signal: AbortSignal): Promise<void> {
    await Promise.all([
      ...this.#lanes.map(async ({ dispatcher }) => dispatcher?.finish(patienceMs, signal)),
      // The source has stopped by now, which cuts each direct delivery short.
      ...this.#directDeliveries,
    ]);
  }

  /** Requests in flight get `graceMs` to be answered. The rest stays in the journal. */
  async close(graceMs: number): Promise<void> {
    const stopped = this.#lanes.map(async ({ dispatcher }) => dispatcher?.stop(graceMs));
    await Promise.all([...stopped, ...this.#directDeliveries]);
    await Promise.all(this.deliveryClients.map((client) => client.close()));
    for (const { queue } of this.#lanes) queue.release();
  }

  #open(destination: Destination): Lane {
    const { callbackRouting, sending } = this.options;
    const { target, filter } = destination;
    // A callback in a queue was routed there by its own rule, so only --events may filter it out.
    const queueFilter: Destination['filter'] =
      filter && callbackRouting
        ? (event) => (isAccountEvent(event) ? filter : callbackRouting.isWanted)(event)
        : filter;
    const client = new DeliveryClient(target, sending);
    const lane = {
      ...destination,
      client,
      queue: this.journal.claimQueue(this.sourceKey, target.url, queueFilter),
    };
    this.#lanes.push(lane);
    return lane;
  }

  #laneForCallbacks(target: Target): Lane {
    const existing = this.#lanes.find((lane) => lane.target.url === target.url);
    if (existing) return existing;
    const lane = this.#open({ target, filter: () => false });
    lane.isForCallbacks = true;
    if (this.#sendingAfter !== undefined) this.#startDispatcher(lane, this.#sendingAfter);
    return lane;
  }

  #startDispatcher(lane: Lane, after: number): void {
    const timing = { ...RETRY_TIMING, ...this.options.retryTiming };
    const { queue, client } = lane;
    lane.dispatcher = new Dispatcher({
      ...this.options,
      queue,
      client,
      after,
      timing,
      onError: this.onError,
    });
    lane.dispatcher.offer([]);
  }
}
