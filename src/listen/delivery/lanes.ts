import { type WebhookEvent, isAccountEvent, isStandInCallback } from '../../http/event.js';
import { isAccepted } from '../../http/reply.js';
import { type Target, isSameHandler, serverKey } from '../../http/target.js';
import { messageOf } from '../../platform/errors.js';
import { PendingWork, after, pause } from '../../platform/waiting.js';
import { type Journal, type Queue, isStorageFailure } from '../journal/journal.js';
import { type Delivery, sourceOf } from '../journal/types.js';
import type { ListenNotice } from '../notices.js';
import type { WaitingSender } from '../sources/source.js';
import { DeliveryClient, type DeliveryClientOptions } from './delivery-client.js';
import { deliverDirectly } from './direct-delivery.js';
import { Dispatcher } from './dispatcher.js';
import { type NextStep, RETRY_TIMING, type RetryTiming } from './retry-plan.js';
import { type CallbackRouting, type Destination, localOriginOf } from './routes.js';
import type { Signer } from './signer.js';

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
    const others = options.reopensTargets ? MAX_REOPENED_TARGETS : 0;
    for (const url of journal.targetsOfRequests(sourceKey, others)) {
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
    return this.#lanes.reduce((sum, { dispatcher }) => sum + dispatcher.waiting, 0);
  }

  get servers(): string[] {
    return [...new Set(this.#lanes.map(({ target }) => serverKey(target.url)))];
  }

  queuesFor(event: WebhookEvent): number[] {
    const { callbackRouting } = this.options;
    if (callbackRouting && isStandInCallback(event))
      return callbackRouting
        .targetsOf(event)
        .map((target) => this.#laneForCallbacks(target).queue.id);
    return this.#lanes.filter(({ filter }) => filter?.(event) ?? true).map(({ queue }) => queue.id);
  }

  /** Queues the requests that earlier runs left unrouted, and that this one has a route for. */
  routeUnrouted(): void {
    const lanes = this.#lanes.map((lane) => ({ ...lane, server: serverKey(lane.target.url) }));
    const routed = this.journal.routeUnrouted(this.sourceKey, (request, servers) =>
      lanes
        .filter(
          ({ server, filter }) =>
            (servers?.includes(server) ?? true) && (filter?.(request) ?? true),
        )
        .map(({ queue }) => queue.id),
    );
    if (routed > 0) for (const { dispatcher } of lanes) dispatcher.lookAgain();
  }

  /** Starts sending the deliveries whose ids are above `afterId`. */
  startSending(afterId: number): void {
    this.#sendingAfter = afterId;
    for (const { dispatcher } of this.#lanes) dispatcher.start(afterId);
  }

  offer(byQueue: ReadonlyMap<number, Delivery[]>): void {
    for (const { queue, dispatcher } of this.#lanes) dispatcher.offer(byQueue.get(queue.id) ?? []);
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
    const giveUp = (): void => {
      if (!replied) this.options.onNotice({ kind: 'sender_unanswered', event });
      replyOnce(undefined);
    };
    const cancelDeadline = sender.staysQueued ? after(sender.withinMs, giveUp) : undefined;
    const attempts = this.#lanes.map(async (lane) => {
      const [delivery] = byQueue.get(lane.queue.id) ?? [];
      if (!delivery) return;
      const sending = this.#sendToLane(event, delivery, lane, { ...sender, onReply: replyOnce });
      const rested = sending.then((next) => pause(next.state === 'waiting' ? next.waitMs : 0));
      if (sender.staysQueued) lane.dispatcher.holdPlace(delivery, rested);
      await sending;
    });
    const done = Promise.all(attempts).catch(this.onError);
    this.#directDeliveries.track(
      done.finally(() => {
        cancelDeadline?.();
        replyOnce(undefined);
      }),
    );
  }

  /** Delivers what can still be delivered. See `Dispatcher.finish`. */
  async finish(patienceMs: number, signal: AbortSignal): Promise<void> {
    await Promise.all([
      ...this.#lanes.map(async ({ dispatcher }) => dispatcher.finish(patienceMs, signal)),
      // The source has stopped by now, which cuts each direct delivery short.
      ...this.#directDeliveries,
    ]);
  }

  /** Requests in flight get `graceMs` to be answered. The rest stays in the journal. */
  async close(graceMs: number): Promise<void> {
    const stopped = this.#lanes.map(async ({ dispatcher }) => dispatcher.stop(graceMs));
    await Promise.all([...stopped, ...this.#directDeliveries]);
    await Promise.all(this.deliveryClients.map((client) => client.close()));
    for (const { queue } of this.#lanes) queue.release();
  }

  async #sendToLane(
    event: WebhookEvent,
    delivery: Delivery,
    { queue, client, dispatcher }: Lane,
    sender: WaitingSender,
  ): Promise<NextStep> {
    const { signer, onNotice } = this.options;
    const sent = await deliverDirectly(event, client, signer, sender);
    const { answer } = sent.attempt;
    if (answer.kind === 'reply') sender.onReply(answer);
    let next: NextStep = { state: isAccepted(answer) ? 'delivered' : 'failed' };
    if (sender.staysQueued) next = dispatcher.newPlan().nextAfter(answer);
    if (sender.staysQueued && answer.kind === 'failure' && next.state === 'failed')
      next = { state: 'waiting', why: 'restarting', waitMs: 0 };
    try {
      queue.recordAttempt(delivery, sent.attempt, next.state);
    } catch (error) {
      if (!isStorageFailure(error)) throw error;
      onNotice({ kind: 'attempt_unrecorded', reason: messageOf(error) });
    }
    const number = ++delivery.attempts;
    onNotice({ kind: 'attempt', event, target: queue.target, number, next, ...sent });
    return next;
  }

  #open(destination: Destination): Lane {
    const { callbackRouting, sending, retries, retryTiming } = this.options;
    const { target, filter } = destination;
    // A callback in a queue was routed there by its own rule, so only --events may filter it out.
    const queueFilter: Destination['filter'] =
      filter && callbackRouting
        ? (event) => (isAccountEvent(event) ? filter : callbackRouting.isWanted)(event)
        : filter;
    const client = new DeliveryClient(target, sending);
    const queue = this.journal.claimQueue(this.sourceKey, target.url, queueFilter);
    const dispatcher = new Dispatcher({
      ...this.options,
      queue,
      client,
      retries: retries ?? 0,
      retriesErrors: retries === undefined && sourceOf(this.sourceKey) !== 'account',
      timing: { ...RETRY_TIMING, ...retryTiming },
      onError: this.onError,
    });
    const lane = { ...destination, client, queue, dispatcher };
    this.#lanes.push(lane);
    return lane;
  }

  #laneForCallbacks(target: Target): Lane {
    const existing = this.#lanes.find((lane) => isSameHandler(lane.target.url, target.url));
    if (existing) return existing;
    const lane = this.#open({ target, filter: () => false });
    lane.isForCallbacks = true;
    if (this.#sendingAfter !== undefined) lane.dispatcher.start(this.#sendingAfter);
    return lane;
  }
}
