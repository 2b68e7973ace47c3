import type { WebhookEvent } from '../../../http/event.js';
import { REPLY_DEADLINE_MS } from '../../../http/intake/messages.js';
import type { Reply } from '../../../http/reply.js';
import { InputError, messageOf } from '../../../platform/errors.js';
import { count, quoted } from '../../../platform/text.js';
import { PendingWork, pause } from '../../../platform/waiting.js';
import { AWAITED_TYPES } from '../../../providers/incoming.js';
import type { ChannelUrl } from '../../../relay/channel.js';
import type { FetchMessage, RelayPage, Cursor } from '../../../relay/protocol.js';
import type { SourceHistory } from '../../journal/journal.js';
import { relayKey } from '../../journal/types.js';
import type { ListenNotice } from '../../notices.js';
import { labelRequest, replyForSender } from '../receive.js';
import type { Batch, Since, Source, SourceStep, Start } from '../source.js';
import { RelayLink, type RelayLinkOptions } from './relay-link.js';

/** A server that answers at once with nothing is asked no more often than this. */
const IDLE_SPACING_MS = 100;
/** At a stop, the last confirmation and replies get this long to be sent. A stop must take under two seconds. */
const CLOSING_GRACE_MS = 500;
/** A replay starts this much earlier, since the clocks of a relay's nodes may differ. */
const CLOCK_MARGIN_MS = 60_000;
const JOURNAL_RETRY_MS = 1000;
const USABLE_CONTENT_TYPE = /^[ -~]{1,1024}$/;

interface ChannelReaderOptions extends RelayLinkOptions {
  verificationKeys: ReadonlyMap<string, string>;
  journalRetryMs?: number;
  onNotice: (notice: ListenNotice) => void;
}

/** Groups the targets' queues that have read a channel equally far. A first run has no position. */
interface QueueGroup {
  position: SavedPosition | undefined;
  /** When this is left out, the group holds all of the run's queues. */
  queues?: readonly number[];
}

interface RelaySourceOptions extends Omit<ChannelReaderOptions, 'url'> {
  channel: ChannelUrl;
  start: Start;
}

/** Takes requests from a relay's channel, which keeps them while no listener runs. */
export class RelaySource implements Source {
  readonly name = 'relay';
  readonly key: string;
  /** Holds the position of all the run's queues, once they have caught up with one another. */
  readonly #allQueues: QueueGroup = { position: undefined };

  constructor(private readonly options: RelaySourceOptions) {
    this.key = relayKey(options.channel.identity);
  }

  async *read(history: SourceHistory, signal: AbortSignal): AsyncGenerator<SourceStep> {
    const { channel, start } = this.options;
    const since = start.kind === 'time' || start.kind === 'event' ? start : undefined;
    const reader = this.#newReader();
    try {
      // What the journal holds was acknowledged, so it is sent even while the relay is out of reach.
      if (!since) yield { kind: 'start_sending', withBacklog: true };
      const groups = savedGroups(history);
      for (const group of groups) yield* reader.catchUp(group, signal);
      // The first group stopped earliest. The other groups may get a request twice, and the journal drops it by its id.
      const position = (this.#allQueues.position = groups[0]?.position);
      if (since) {
        yield* reader.replay(since, position?.cursor.seq ?? 0, signal);
        yield { kind: 'start_sending', withBacklog: true };
      }
      yield { kind: 'ready', url: channel.href };
      yield* reader.follow(this.#allQueues, signal);
    } finally {
      await reader.close();
    }
  }

  async *readRest(signal: AbortSignal): AsyncGenerator<Batch> {
    // One or two pages are not worth a new socket, or a notice about polling.
    const reader = this.#newReader({
      transport: 'polling',
      onNotice: (notice) => {
        if (notice.kind !== 'link' || notice.link.state === 'offline')
          this.options.onNotice(notice);
      },
    });
    try {
      yield* reader.catchUp(this.#allQueues, signal);
    } finally {
      await reader.close();
    }
  }

  #newReader(changes: Partial<ChannelReaderOptions> = {}): ChannelReader {
    const url = new URL(this.options.channel.href);
    return new ChannelReader({ ...this.options, url, ...changes });
  }
}

/** A new target goes on from where this home's last run on the channel stopped. */
function savedGroups(history: SourceHistory): QueueGroup[] {
  const saved = history.savedCursors({ orLatest: true });
  if (saved.length === 0) return [{ position: undefined }];
  return saved.map(({ id, queues }) => ({ position: parsePosition(id), queues }));
}

/** Reads a channel page by page. Asking for a page confirms the one before, which is in the journal. */
class ChannelReader {
  readonly #link: RelayLink;
  /** Each promise resolves when a handler's reply has been sent to the relay, or is known not to come. */
  readonly #pendingReplies = new PendingWork();
  /** The position that the relay may not have heard of yet. */
  #unconfirmed: SavedPosition | undefined;

  constructor(private readonly options: ChannelReaderOptions) {
    this.#link = new RelayLink(options);
  }

  /** Reads as far as the channel went when this began, so it ends however fast requests come. */
  async *catchUp(group: QueueGroup, signal: AbortSignal): AsyncGenerator<Batch> {
    let untilSeq = Infinity;
    for (;;) {
      const { end, latest } = yield* this.#readNextPage(group, false, signal);
      untilSeq = Math.min(untilSeq, latest);
      if (end.seq >= untilSeq) return;
    }
  }

  /** Reads until the signal is aborted. */
  async *follow(group: QueueGroup, signal: AbortSignal): AsyncGenerator<Batch> {
    for (;;) {
      const askedAt = performance.now();
      const { start, end } = yield* this.#readNextPage(group, true, signal);
      if (end.seq === start.seq)
        await pause(Math.max(0, askedAt + IDLE_SPACING_MS - performance.now()), signal);
    }
  }

  /** Queues again what came after `since`, as far as request number `untilSeq`. It moves no cursor. */
  async *replay(since: Since, untilSeq: number, signal: AbortSignal): AsyncGenerator<Batch> {
    const time = since.kind === 'time' ? since.time : arrivalTimeOf(since.id);
    let from: FetchMessage['from'] = { at: 'time', time: Math.max(0, time - CLOCK_MARGIN_MS) };
    let awaitedId = since.kind === 'event' ? since.id : undefined;
    for (let isDone = false; !isDone;) {
      const page = await this.#link.fetch({ from, confirm: false }, false, signal);
      if (page.kind === 'behind') {
        this.options.onNotice({ kind: 'relay_behind' });
        return;
      }
      const requests = page.requests.filter(({ id, receivedAt }) => {
        if (since.kind === 'time') return receivedAt >= time;
        const isAfter = awaitedId === undefined;
        if (id === awaitedId) awaitedId = undefined;
        return isAfter;
      });
      yield* this.#toBatches({ ...page, requests }, { requeue: 'always' }, signal);
      from = { at: 'cursor', cursor: page.end };
      isDone = page.end.seq >= Math.min(untilSeq, page.latest);
    }
    if (awaitedId !== undefined)
      throw new InputError(`--since: the relay has no request ${quoted(awaitedId)}.`, {
        code: 'unknown_event',
      });
  }

  async close(): Promise<void> {
    const finished = new AbortController();
    // If the confirmation is lost, the next run's first fetch carries it.
    const confirmed = this.#unconfirmed && this.#link.confirm(this.#unconfirmed.cursor);
    void Promise.allSettled([confirmed, ...this.#pendingReplies]).then(() => finished.abort());
    await pause(CLOSING_GRACE_MS, finished.signal);
    await this.#link.close();
  }

  /** Puts the group's next page in the journal, and moves the group past it. */
  async *#readNextPage(
    group: QueueGroup,
    wait: boolean,
    signal: AbortSignal,
  ): AsyncGenerator<Batch, RelayPage> {
    const { onNotice } = this.options;
    const { page, position: before } = await this.#fetch(group.position, wait, signal);
    const wasRewound = before !== group.position;
    // A catch-up saves even a position that has not moved, since a new target has none saved yet.
    if (wait && page.end.seq === page.start.seq && !wasRewound) return page;
    // After a rewind, the requests that are gone are mostly ones that this listener has.
    if (page.missed > 0 && !wasRewound) onNotice({ kind: 'relay_missed', count: page.missed });
    if (page.unusable > 0)
      onNotice({
        kind: 'gap',
        reason: `${count(page.unusable, 'request')} from the relay can't be read`,
      });
    const position = advance(before ?? { cursor: page.start, checkpoints: [] }, page.end);
    yield* this.#toBatches(
      page,
      { cursor: { id: formatPosition(position) }, queues: group.queues },
      signal,
    );
    group.position = position;
    if (page.end.seq > page.start.seq) this.#unconfirmed = position;
    return page;
  }

  /** Returns the position that the page follows. It is an earlier one if the store is behind. */
  async #fetch(
    saved: SavedPosition | undefined,
    wait: boolean,
    signal: AbortSignal,
  ): Promise<{ page: RelayPage; position: SavedPosition | undefined }> {
    for (let position = saved; ; position &&= rewind(position)) {
      const from: FetchMessage['from'] = position
        ? { at: 'cursor', cursor: position.cursor }
        : { at: 'unfetched' };
      const page = await this.#link.fetch(
        { from, confirm: true },
        wait && position === saved,
        signal,
      );
      if (page.kind === 'page') return { page, position };
      if (!position) await pause(IDLE_SPACING_MS, signal);
      else if (position === saved) this.options.onNotice({ kind: 'relay_behind' });
    }
  }

  /** Ends once the whole page is in the journal. The cursor goes with the last batch. */
  async *#toBatches(
    page: RelayPage,
    options: Pick<Batch, 'cursor' | 'queues' | 'requeue'>,
    signal: AbortSignal,
  ): AsyncGenerator<Batch> {
    const arrivedAt = performance.now();
    const queued: WebhookEvent[] = [];
    for (const { id, receivedAt, replyBy, ...request } of page.requests) {
      const labels = { id, source: 'relay', receivedAt } as const;
      const { event } = labelRequest(request, labels, this.options.verificationKeys);
      // A request that stays queued keeps its place once its sender has given up.
      if (replyBy === null || (replyBy <= page.now && AWAITED_TYPES.includes(event.type))) {
        queued.push(event);
        continue;
      }
      yield* this.#offerUntilStored(signal, () => {
        // This goes by the relay's clock, since this machine's may be wrong.
        const leftMs = Math.floor(replyBy - page.now - (performance.now() - arrivedAt));
        const withinMs = Math.max(0, Math.min(leftMs, REPLY_DEADLINE_MS));
        return { events: [event], queues: options.queues, ...this.#awaitReply(event, withinMs) };
      });
    }
    yield* this.#offerUntilStored(signal, () => ({ events: queued, ...options }));
  }

  /** Offers a batch until the journal takes it. This has no deadline: the relay keeps the rest meanwhile. */
  async *#offerUntilStored(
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
      await pause(this.options.journalRetryMs ?? JOURNAL_RETRY_MS, signal);
      signal.throwIfAborted();
    }
  }

  #awaitReply(
    { id, type }: WebhookEvent,
    withinMs: number,
  ): Pick<Batch, 'waitingSender' | 'onStored'> {
    let onReply: (reply: Reply | undefined) => void = () => undefined;
    const replySent = new Promise<Reply | undefined>((resolve) => (onReply = resolve))
      .then((reply) => reply && this.#sendReply(id, reply))
      .catch((error: unknown) =>
        this.options.onNotice({ kind: 'relay_reply_lost', reason: messageOf(error) }),
      );
    this.#pendingReplies.track(replySent);
    return {
      waitingSender: {
        withinMs,
        staysQueued: AWAITED_TYPES.includes(type),
        signal: this.#link.closedSignal,
        onReply,
      },
      onStored: (problem) => {
        if (problem !== undefined) onReply(undefined);
      },
    };
  }

  #sendReply(requestId: string, reply: Reply): Promise<void> {
    const { status, contentType, body } = replyForSender(reply);
    const isUsable = contentType !== null && USABLE_CONTENT_TYPE.test(contentType);
    return this.#link.reply(
      { kind: 'reply', requestId, status, contentType: isUsable ? contentType : undefined },
      body,
    );
  }
}

/** A request's id starts with the time of its arrival. */
function arrivalTimeOf(requestId: string): number {
  const [, time] = /^req_([\da-f]{11})/.exec(requestId) ?? [];
  if (time !== undefined) return parseInt(time, 16);
  throw new InputError(`--since: ${quoted(requestId)} is not the id of a relay's request.`, {
    hint: 'Those start with req_. "zerofee events list --source relay" shows them.',
  });
}

const BEGINNING: Cursor = { seq: 0, id: '' };

/** Records how far a listener has read a channel. The journal keeps it as text. */
interface SavedPosition {
  cursor: Cursor;
  /**
   * Earlier cursors to go back to when the relay's store is behind, newest first. The last one is
   * where the first run began. Going straight back there would repeat all that the journal has pruned.
   */
  checkpoints: Cursor[];
}

export function formatPosition({ cursor, checkpoints }: SavedPosition): string {
  return [cursor, ...checkpoints].map(({ seq, id }) => `${seq}:${id}`).join(' ');
}

/** A position that can't be read counts as the beginning, so that nothing is missed. */
export function parsePosition(text = ''): SavedPosition {
  const [cursor = BEGINNING, ...checkpoints] = text.split(' ').map((part) => {
    const [, seq = 0, id = ''] = /^(\d{1,15}):([\w-]{0,64})$/.exec(part) ?? [];
    return { seq: Number(seq), id };
  });
  return { cursor, checkpoints };
}

/**
 * Moves the position on to `cursor`. Older checkpoints are kept further apart: one is dropped if the
 * gap that this leaves is no longer than the distance from that gap to the cursor. So a few dozen cover
 * any channel, and a rewind goes at most twice as far as it must.
 */
export function advance(position: SavedPosition, cursor: Cursor): SavedPosition {
  if (cursor.seq === position.cursor.seq) return position;
  const earlier = [position.cursor, ...position.checkpoints];
  const checkpoints: Cursor[] = [];
  for (const [at, checkpoint] of earlier.entries()) {
    const newer = checkpoints.at(-1) ?? cursor;
    const older = earlier[at + 1];
    if (!older || newer.seq - older.seq > cursor.seq - newer.seq) checkpoints.push(checkpoint);
  }
  return { cursor, checkpoints };
}

/** Returns the earlier position to try when the relay doesn't have the cursor's request. */
export function rewind(position: SavedPosition): SavedPosition {
  const [cursor = BEGINNING, ...checkpoints] = position.checkpoints;
  return { cursor, checkpoints };
}
