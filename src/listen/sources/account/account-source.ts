import type { ApiEvent } from '../../../api/events.js';
import { type WebhookEvent, accountRequest, labelledEvent } from '../../../http/event.js';
import { after } from '../../../platform/waiting.js';
import type { SourceHistory } from '../../journal/journal.js';
import type { SkippedRange } from '../../journal/types.js';
import type { ListenNotice } from '../../notices.js';
import type { Batch, Source, SourceStep, Start } from '../source.js';
import { EventFeed, type FeedOptions } from './feed.js';
import { type StartupContext, readHistory, readRange } from './history.js';
import type { FeedBatch } from './reader.js';
import type { StandInCallbacks } from './stand-in-callbacks.js';

/** After this many tries in one run, a skipped range is left for --resume. */
const MAX_SKIPPED_TRIES = 4;
const SKIPPED_RETRY_GROWTH = 4;

export interface AccountSourceOptions extends FeedOptions {
  key: string;
  start: Start;
  /** This is set for the sandbox, whose stream also carries its stand-ins' callbacks. */
  standIns?: StandInCallbacks;
  onNotice: (notice: ListenNotice) => void;
}

/** Reads an account's stream of events, from the hosted service or from the sandbox. */
export class AccountSource implements Source {
  readonly name = 'account';
  readonly key: string;
  readonly reporter: StandInCallbacks | undefined;
  readonly #feed: EventFeed;
  #history: SourceHistory | undefined;
  /** The ranges that this run skipped and should have sent. */
  #skipped: { range: SkippedRange; tries: number }[] = [];

  constructor(private readonly options: AccountSourceOptions) {
    this.key = options.key;
    this.reporter = options.standIns;
    this.#feed = new EventFeed(options);
  }

  async *read(history: SourceHistory, signal: AbortSignal): AsyncGenerator<SourceStep> {
    const { start, onNotice } = this.options;
    this.#history = history;
    const context = { feed: this.#feed, history, toBatch: this.#toBatch, onNotice, signal };
    yield* readHistory(start, context);
    // What a plain start skipped belongs to the backlog, which only --resume sends.
    if (start.kind !== 'resume') this.#skipped = [];
    while (!signal.aborted) {
      yield* this.#followUntilRetryIsDue(signal);
      yield* this.#retrySkipped(context);
    }
  }

  async *readRest(signal: AbortSignal): AsyncGenerator<Batch> {
    for await (const read of this.#feed.catchUp(signal)) yield this.#toBatch(read);
  }

  async *#followUntilRetryIsDue(signal: AbortSignal): AsyncGenerator<SourceStep> {
    const due = new AbortController();
    let cancelTimer: (() => void) | undefined;
    try {
      for await (const step of this.#feed.follow(AbortSignal.any([signal, due.signal]))) {
        if (step === 'ready') {
          await this.reporter?.claim();
          yield { kind: 'ready' };
        } else if (step.events.length > 0 || step.skipped || step.isHistory) {
          yield this.#toBatch(step);
          this.reporter?.onStored(step.cursor?.id);
        }
        const [first] = this.#skipped;
        if (!first || cancelTimer) continue;
        const waitMs = this.#feed.timing.skippedRetryMs * SKIPPED_RETRY_GROWTH ** first.tries;
        cancelTimer = after(waitMs, () => due.abort());
      }
    } finally {
      cancelTimer?.();
    }
  }

  async *#retrySkipped(context: StartupContext): AsyncGenerator<Batch> {
    for (const { range, tries } of this.#skipped.splice(0)) {
      context.signal.throwIfAborted();
      if (yield* readRange(range, context)) {
        context.history.closeSkippedRange(range);
        context.onNotice({ kind: 'gap_filled' });
      } else if (tries + 1 < MAX_SKIPPED_TRIES) this.#skipped.push({ range, tries: tries + 1 });
    }
  }

  /** A skipped range is saved here, before the batch moves the cursor past it. */
  readonly #toBatch = ({ events, cursor, skipped }: FeedBatch, queues?: number[]): Batch => {
    if (skipped && this.#history) {
      const range = { ...skipped, includesUntil: false, queues: queues ?? this.#history.queueIds };
      this.#history.addSkippedRange(range);
      this.#skipped.push({ range, tries: 0 });
    }
    const receivedAt = Date.now();
    const converted = events.flatMap((event) => {
      return this.reporter?.read(event, receivedAt) ?? webhookEventOf(event, receivedAt);
    });
    return { kind: 'batch', events: converted, cursor, queues };
  };
}

function webhookEventOf(event: ApiEvent, receivedAt: number): WebhookEvent {
  const { id, type, reference = null, createdAt = null, signature, data } = event;
  return labelledEvent(
    {
      id,
      source: 'account',
      receivedAt,
      createdAt,
      provider: 'zerofee',
      type,
      reference,
      verified: null,
    },
    accountRequest({ id, type, signature }, data),
  );
}
