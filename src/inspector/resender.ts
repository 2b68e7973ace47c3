import { setImmediate } from 'node:timers/promises';
import { resendEvent, targetsOf } from '../actions/resend-events.js';
import type { ApiClient } from '../api/client.js';
import { isAccepted } from '../http/reply.js';
import { describeTarget } from '../http/target.js';
import type { DeliveryClient } from '../listen/delivery/delivery-client.js';
import { isHandlerDown } from '../listen/delivery/retry-plan.js';
import type { Signer } from '../listen/delivery/signer.js';
import type { Journal } from '../listen/journal/journal.js';
import type { EventRecord } from '../listen/journal/types.js';
import type { AttemptNotice } from '../listen/notices.js';
import type { Source } from '../listen/sources/source.js';
import { messageOf } from '../platform/errors.js';
import { PendingWork } from '../platform/waiting.js';
import type { BulkResend } from './protocol.js';

const BATCH_SIZE = 100;

/** What the inspector needs from the running listener. */
export interface InspectorDeps {
  journal: Journal;
  source: Pick<Source, 'name' | 'key' | 'reporter'>;
  /** The page can send only through these clients, so it can name no other target. */
  listener: { readonly deliveryClients: DeliveryClient[]; readonly waiting: number };
  signer: Signer;
  /** With --local, this reaches the sandbox. */
  sandbox?: ApiClient;
  /** Gives a command for the empty page to suggest. `url` is where the source receives. */
  triggerCommand: (url: string | undefined) => string;
  onResend: (notice: AttemptNotice) => void;
  /** Reports a failure in the inspector, which must not end the listener. */
  onError: (error: unknown) => void;
}

/** Makes the page's resends: single ones, and one bulk resend at a time through all that failed. */
export class Resender {
  /** The bulk resend that is running, or else the last one. */
  bulkResend: BulkResend | undefined;
  #stopping = new AbortController();
  readonly #bulkResends = new PendingWork();
  /** The resends that have yet to be answered and recorded. */
  readonly #inFlight = new Set<{ seq: number; client: DeliveryClient }>();

  constructor(
    private readonly deps: InspectorDeps,
    private readonly closing: AbortSignal,
  ) {}

  async send(
    record: EventRecord,
    client: DeliveryClient,
    editedBody?: Buffer,
  ): Promise<AttemptNotice> {
    const { journal, source, signer, onResend } = this.deps;
    const sent = resendEvent(journal, { record, client, signer, editedBody, signal: this.closing });
    const flight = { seq: record.seq, client };
    this.#inFlight.add(flight);
    const notice = await sent.finally(() => this.#inFlight.delete(flight));
    onResend(notice);
    // The sandbox must learn that a callback which failed has now been delivered.
    if (!editedBody && isAccepted(notice.attempt.answer)) source.reporter?.onAttempt(notice);
    return notice;
  }

  /** Starts resending all that failed, or returns the bulk resend that is already running. */
  startBulkResend(): BulkResend {
    if (this.bulkResend?.state === 'running') return this.bulkResend;
    const id = (this.bulkResend?.id ?? 0) + 1;
    const bulkResend: BulkResend = {
      id,
      state: 'running',
      delivered: 0,
      failed: 0,
      atOtherTargets: 0,
    };
    this.#stopping = new AbortController();
    const { signal } = this.#stopping;
    const ended = this.#sendFailed(bulkResend, signal).then(
      () => {
        if (!signal.aborted) bulkResend.state = 'done';
      },
      (error: unknown) => {
        bulkResend.state = 'stopped';
        if (signal.aborted) return;
        bulkResend.problem = messageOf(error);
        this.deps.onError(error);
      },
    );
    this.#bulkResends.track(ended);
    return (this.bulkResend = bulkResend);
  }

  /** The request that is under way has been sent, so its answer is still awaited and recorded. */
  stopBulkResend(): void {
    this.#stopping.abort();
    if (this.bulkResend?.state === 'running') this.bulkResend.state = 'stopped';
  }

  async close(): Promise<void> {
    this.stopBulkResend();
    await Promise.all(this.#bulkResends);
  }

  async #sendFailed(bulkResend: BulkResend, signal: AbortSignal): Promise<void> {
    const { deliveryClients } = this.deps.listener;
    const downClients = new Set<DeliveryClient>();
    for await (const event of this.#failedEvents(signal)) {
      const urls = targetsOf(event, ['failed']);
      const matchingClients = deliveryClients.filter(({ target }) => urls.includes(target.url));
      bulkResend.atOtherTargets += urls.length - matchingClients.length;
      for (const client of matchingClients.filter((each) => !downClients.has(each))) {
        signal.throwIfAborted();
        if ([...this.#inFlight].some((each) => each.seq === event.seq && each.client === client))
          continue;
        const { answer } = (await this.send(event, client)).attempt;
        bulkResend[isAccepted(answer) ? 'delivered' : 'failed']++;
        // Sending more would replace each event's real failure with "connection refused".
        if (isHandlerDown(answer)) {
          downClients.add(client);
          bulkResend.problem = `${describeTarget(client.target.url)} is down, so no more were sent to it.`;
        }
      }
      if (downClients.size === deliveryClients.length) return;
    }
  }

  /** Yields failed events, oldest first. It leaves out new arrivals, so that it always ends. */
  async *#failedEvents(signal: AbortSignal): AsyncGenerator<EventRecord> {
    const { journal, source } = this.deps;
    const before = journal.lastSeq() + 1;
    for (let after: number | undefined = 0; after !== undefined;) {
      const batch = await journal.search(
        { sourceKey: source.key, outcome: 'failed', after, before, limit: BATCH_SIZE },
        signal,
      );
      for (const { seq } of batch) {
        // It may have been resent or cleared while it waited for its turn.
        const event = journal.eventAt(seq);
        if (event) yield event;
      }
      after = batch.at(-1)?.seq;
      await setImmediate();
    }
  }
}
