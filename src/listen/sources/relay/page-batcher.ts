import type { WebhookEvent } from '../../../http/event.js';
import { REPLY_DEADLINE_MS } from '../../../http/intake/responses.js';
import type { Reply } from '../../../http/reply.js';
import { messageOf } from '../../../platform/errors.js';
import { PendingWork, pause } from '../../../platform/waiting.js';
import type { RelayedRequest } from '../../../relay/protocol/records.js';
import type { RelaySourceNotice } from '../notices.js';
import { labelRequest, replyForSender } from '../received-event.js';
import type { Batch } from '../source.js';
import type { RelayPage } from './answers.js';
import type { RelayLink } from './relay-link.js';

const JOURNAL_RETRY_MS = 1000;
const USABLE_CONTENT_TYPE = /^[ -~]{1,1024}$/;

type BatchOptions = Pick<Batch, 'cursor' | 'queues' | 'requeue'>;

/** Turns pages into batches for the journal, and sends handlers' replies back to waiting senders. */
export class PageBatcher {
  /** Each promise resolves when a handler's reply has been sent to the relay, or is known not to come. */
  readonly pendingReplies = new PendingWork();

  constructor(
    private readonly link: RelayLink,
    private readonly verificationKeys: ReadonlyMap<string, string>,
    private readonly onNotice: (notice: RelaySourceNotice) => void,
  ) {}

  /** Ends once the whole page is in the journal. The cursor goes with the last batch. */
  async *toBatches(
    page: RelayPage,
    options: BatchOptions,
    signal: AbortSignal,
  ): AsyncGenerator<Batch> {
    const arrivedAt = performance.now();
    const queued: WebhookEvent[] = [];
    for (const request of page.requests) {
      const { id, replyBy } = request;
      const event = this.#label(request);
      if (replyBy === null) {
        queued.push(event);
        continue;
      }
      yield* offerUntilStored(signal, () => {
        // This goes by the relay's clock, since this machine's may be wrong.
        const leftMs = Math.floor(replyBy - page.now - (performance.now() - arrivedAt));
        const withinMs = Math.max(0, Math.min(leftMs, REPLY_DEADLINE_MS));
        return { events: [event], queues: options.queues, ...this.#awaitReply(id, withinMs) };
      });
    }
    yield* offerUntilStored(signal, () => ({ events: queued, ...options }));
  }

  #label({ id, receivedAt, replyBy, ...request }: RelayedRequest): WebhookEvent {
    return labelRequest(request, { id, source: 'relay', receivedAt }, this.verificationKeys).event;
  }

  #awaitReply(requestId: string, withinMs: number): Pick<Batch, 'waitingSender' | 'onStored'> {
    let onReply: (reply: Reply | undefined) => void = () => undefined;
    const replySent = new Promise<Reply | undefined>((resolve) => (onReply = resolve))
      .then((reply) => reply && this.#sendReply(requestId, reply))
      .catch((error: unknown) =>
        this.onNotice({ kind: 'relay_reply_lost', reason: messageOf(error) }),
      );
    this.pendingReplies.track(replySent);
    return {
      waitingSender: { withinMs, signal: this.link.closedSignal, onReply },
      onStored: (problem) => {
        if (problem !== undefined) onReply(undefined);
      },
    };
  }

  #sendReply(requestId: string, reply: Reply): Promise<void> {
    const { status, contentType, body } = replyForSender(reply);
    const isUsable = contentType !== null && USABLE_CONTENT_TYPE.test(contentType);
    return this.link.reply(
      { kind: 'reply', requestId, status, contentType: isUsable ? contentType : undefined },
      body,
    );
  }
}

/** Offers a batch until the journal takes it. This has no deadline: the relay keeps the rest meanwhile. */
async function* offerUntilStored(
  signal: AbortSignal,
  make: () => Omit<Batch, 'kind'>,
): AsyncGenerator<Batch> {
  for (;;) {
    const batch = make();
    const outcome = { isStored: false };
    const onStored = (problem?: string): void => {
      batch.onStored?.(problem);
      outcome.isStored = problem === undefined;
    };
    yield { kind: 'batch', ...batch, onStored };
    if (outcome.isStored) return;
    await pause(JOURNAL_RETRY_MS, signal);
    signal.throwIfAborted();
  }
}
