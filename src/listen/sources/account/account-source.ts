import type { ApiEvent } from '../../../api/events.js';
import { type WebhookEvent, accountRequest, labelledEvent } from '../../../http/event.js';
import { InputError } from '../../../platform/errors.js';
import { quoted } from '../../../platform/text.js';
import { after } from '../../../platform/waiting.js';
import type { SourceHistory } from '../../journal/journal.js';
import type { SkippedRange } from '../../journal/types.js';
import type { ListenNotice } from '../../notices.js';
import type { Batch, Since, Source, SourceStep, Start } from '../source.js';
import { EventFeed, type FeedOptions } from './feed.js';
import { MAX_HISTORY } from './pages.js';
import type { EventReader, FeedBatch } from './reader.js';
import type { StandInCallbacks } from './stand-in-callbacks.js';

/** After this many tries in one run, a skipped range is left for --resume. */
const MAX_SKIPPED_TRIES = 4;
const SKIPPED_RETRY_GROWTH = 4;
/** This is enough to count what a plain start passes over, without holding up `Ready!` for long. */
const MAX_BACKLOG_PAGES = 5;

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
    this.#history = history;
    yield* this.#readHistory(history, signal);
    // What a plain start skipped belongs to the backlog, which only --resume sends.
    if (this.options.start.kind !== 'resume') this.#skipped = [];
    while (!signal.aborted) {
      yield* this.#followUntilRetryIsDue(signal);
      yield* this.#retrySkipped(signal);
    }
  }

  async *readRest(signal: AbortSignal): AsyncGenerator<Batch> {
    for await (const read of this.#feed.catchUp(signal)) yield this.#toBatch(read);
  }

  /** Reads the part of the past that a run starts with, and leaves the feed's reader at the end. */
  async *#readHistory(history: SourceHistory, signal: AbortSignal): AsyncGenerator<SourceStep> {
    const { start, onNotice } = this.options;
    const resumes = start.kind === 'resume';
    const saved = history.savedCursors({ orLatest: resumes });
    if (resumes) {
      for (const range of history.skippedRanges()) {
        // Nothing is being sent yet, so its events go ahead of the later ones that still wait.
        const filledAfter = history.lastDeliveryId();
        if (yield* this.#readRange(range, signal, 'if_waiting'))
          history.closeSkippedRange(range, filledAfter);
        else {
          const reason = `the server still can't go on from ${range.afterId}`;
          onNotice({ kind: 'gap', reason, kept: history.countRefusal(range) });
        }
      }
      // What the journal holds goes out at once, even with the network down.
      yield { kind: 'start_sending', withBacklog: true };
      if (saved.length === 0) onNotice({ kind: 'nothing_to_resume' });
    }
    // Each group of queues reads from its own cursor, so none gets an event twice. The feed then goes
    // on from where the first group ended, which is the earliest place.
    for (const [at, cursor] of saved.entries()) {
      const reader = at === 0 ? this.#feed.reader : this.#feed.newReader();
      await reader.startAfter(cursor.id, signal);
      if (!resumes) yield* this.#storeBacklog(reader, cursor.queues, signal);
      else
        for await (const read of reader.catchUp(signal)) yield this.#toBatch(read, cursor.queues);
    }
    if (saved.length === 0 && (resumes || start.kind === 'now')) {
      const cursor = await skipToEnd(this.#feed.reader, signal);
      if (cursor) yield this.#toBatch({ events: [], cursor });
    }
    if (!resumes) yield { kind: 'start_sending', withBacklog: false };
    if (start.kind === 'time' || start.kind === 'event') yield* this.#replay(start, signal);
  }

  /** Stores what came while nobody listened, for --resume. The rest of a long backlog becomes a skipped range. */
  async *#storeBacklog(
    reader: EventReader,
    queues: number[],
    signal: AbortSignal,
  ): AsyncGenerator<Batch> {
    let pages = 0;
    const isEnough = (): boolean => ++pages > MAX_BACKLOG_PAGES;
    for await (const read of reader.catchUp(signal, { isEnough }))
      yield this.#toBatch(read, queues);
    const afterId = reader.cursor;
    if (pages <= MAX_BACKLOG_PAGES || afterId === undefined) return;
    const cursor = await skipToEnd(reader, signal);
    // If the server can't show its latest page, the reader goes on from where it was.
    if (cursor?.id === undefined) return reader.startAfter(afterId, signal);
    if (cursor.id === afterId) return;
    this.#history?.addSkippedRange({ afterId, untilId: cursor.id, includesUntil: true, queues });
    yield this.#toBatch({ events: [], cursor }, queues);
  }

  /** Yields a skipped range's events, and returns whether the server gave them all. */
  async *#readRange(
    range: SkippedRange,
    signal: AbortSignal,
    requeue?: Batch['requeue'],
  ): AsyncGenerator<Batch, boolean> {
    const { link, pages, reader } = this.#feed;
    for (let cursor = range.afterId; ;) {
      const after = cursor;
      const page = await link.retryUntilReachable(() => pages.strictlyAfter(after, signal), signal);
      if (!page) return false;
      const end = page.entries.findIndex(({ id }) => id === range.untilId);
      const entries =
        end === -1 ? page.entries : page.entries.slice(0, range.includesUntil ? end + 1 : end);
      yield { ...this.#toBatch({ events: reader.usableEvents(entries) }, range.queues), requeue };
      if (end !== -1 || page.cursor === undefined || page.cursor === cursor) return true;
      cursor = page.cursor;
    }
  }

  /** The API pages only forward, so a time is reached from the journal's last event before it. */
  async *#replay(start: Since, signal: AbortSignal): AsyncGenerator<Batch> {
    const { onNotice } = this.options;
    if (start.kind === 'event') await this.#assertKnown(start.id, signal);
    const time = start.kind === 'time' ? start.time : -Infinity;
    const from = start.kind === 'event' ? start.id : this.#history?.lastEventBefore(time);
    if (from === undefined) this.#feed.reader.forgetPosition();
    else await this.#feed.reader.startAfter(from, signal);

    const found: { undated?: boolean; older?: boolean; gap?: string } = {};
    const isWanted = ({ createdAt = Infinity }: ApiEvent): boolean => createdAt >= time;
    const options = {
      limit: from === undefined ? MAX_HISTORY : undefined,
      onGap: (reason: string) => (found.gap = reason),
    };
    for await (const read of this.#feed.reader.catchUp(signal, options)) {
      const events = read.events.filter(isWanted);
      found.older ||= events.length < read.events.length;
      found.undated ||= events.some(({ createdAt }) => createdAt === undefined);
      if (found.gap !== undefined && !found.older) onNotice({ kind: 'gap', reason: found.gap });
      found.gap = undefined;
      yield { ...this.#toBatch({ events, cursor: read.cursor }), requeue: 'always' };
    }
    if (found.undated && start.kind === 'time') onNotice({ kind: 'undated_history' });
  }

  async #assertKnown(id: string, signal: AbortSignal): Promise<void> {
    const { link, pages } = this.#feed;
    if (await link.retryUntilReachable(() => pages.isKnown(id, signal), signal)) return;
    throw new InputError(`--since: the server knows no event ${quoted(id)}.`, {
      code: 'unknown_event',
      hint: 'Check the id, or give a duration such as 10m.',
    });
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

  async *#retrySkipped(signal: AbortSignal): AsyncGenerator<Batch> {
    for (const { range, tries } of this.#skipped.splice(0)) {
      signal.throwIfAborted();
      if (yield* this.#readRange(range, signal)) {
        this.#history?.closeSkippedRange(range);
        this.options.onNotice({ kind: 'gap_filled' });
      } else if (tries + 1 < MAX_SKIPPED_TRIES) this.#skipped.push({ range, tries: tries + 1 });
    }
  }

  /** A skipped range is saved here, before the batch moves the cursor past it. */
  #toBatch({ events, cursor, skipped }: FeedBatch, queues?: number[]): Batch {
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
  }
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

/** Finds the end of the stream. It reads on from the "latest" page, in case that is the server's oldest. */
async function skipToEnd(reader: EventReader, signal: AbortSignal): Promise<FeedBatch['cursor']> {
  reader.forgetPosition();
  let cursor: FeedBatch['cursor'];
  for await (const read of reader.catchUp(signal, { isEnough: ({ short }) => short }))
    cursor = read.cursor;
  return cursor;
}
