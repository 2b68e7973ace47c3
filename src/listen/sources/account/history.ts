// Reads the part of an account's past that a run starts with, and leaves the feed's reader at the end.
import type { ApiEvent } from '../../../api/events.js';
import { InputError } from '../../../platform/errors.js';
import { quoted } from '../../../platform/text.js';
import type { SourceHistory } from '../../journal/journal.js';
import type { SavedCursor, SkippedRange } from '../../journal/types.js';
import type { ListenNotice } from '../../notices.js';
import type { Batch, SourceStep, Start } from '../source.js';
import type { EventFeed } from './feed.js';
import { MAX_HISTORY } from './pages.js';
import type { EventReader, FeedBatch } from './reader.js';

/** This is enough to count what a plain start passes over, without holding up `Ready!` for long. */
const MAX_BACKLOG_PAGES = 5;

export interface StartupContext {
  feed: EventFeed;
  history: SourceHistory;
  /** Turns what the feed read into a batch for these queues, and keeps any range that it skipped. */
  toBatch: (read: FeedBatch, queues?: number[]) => Batch;
  onNotice: (notice: ListenNotice) => void;
  signal: AbortSignal;
}

export async function* readHistory(
  start: Start,
  context: StartupContext,
): AsyncGenerator<SourceStep> {
  const { feed, history, toBatch, onNotice, signal } = context;
  const resumes = start.kind === 'resume';
  const saved = history.savedCursors({ orLatest: resumes });
  if (resumes) {
    for (const range of history.skippedRanges()) yield* refillInOrder(range, context);
    // What the journal holds goes out at once, even with the network down.
    yield { kind: 'start_sending', withBacklog: true };
    if (saved.length === 0) onNotice({ kind: 'nothing_to_resume' });
  }
  // Each group of queues reads from its own cursor, so none gets an event twice. The feed then goes
  // on from where the first group ended, which is the earliest place.
  for (const [at, cursor] of saved.entries()) {
    const reader = at === 0 ? feed.reader : feed.newReader();
    await reader.startAfter(cursor.id, signal);
    if (!resumes) yield* storeBacklog(reader, cursor, context);
    else for await (const read of reader.catchUp(signal)) yield toBatch(read, cursor.queues);
  }
  if (saved.length === 0 && (resumes || start.kind === 'now')) {
    const cursor = await skipToEnd(feed.reader, signal);
    if (cursor) yield toBatch({ events: [], cursor });
  }
  if (!resumes) yield { kind: 'start_sending', withBacklog: false };
  if (start.kind === 'time' || start.kind === 'event') yield* replay(start, context);
}

/** Stores what came while nobody listened, for --resume. The rest of a long backlog becomes a skipped range. */
async function* storeBacklog(
  reader: EventReader,
  { queues }: SavedCursor,
  context: StartupContext,
): AsyncGenerator<Batch> {
  const { history, toBatch, signal } = context;
  let pages = 0;
  const isEnough = (): boolean => ++pages > MAX_BACKLOG_PAGES;
  for await (const read of reader.catchUp(signal, { isEnough })) yield toBatch(read, queues);
  const afterId = reader.cursor;
  if (pages <= MAX_BACKLOG_PAGES || afterId === undefined) return;
  const cursor = await skipToEnd(reader, signal);
  // If the server can't show its latest page, the reader goes on from where it was.
  if (cursor?.id === undefined) return reader.startAfter(afterId, signal);
  if (cursor.id === afterId) return;
  history.addSkippedRange({ afterId, untilId: cursor.id, includesUntil: true, queues });
  yield toBatch({ events: [], cursor }, queues);
}

/** Finds the end of the stream. It reads on from the "latest" page, in case that is the server's oldest. */
async function skipToEnd(reader: EventReader, signal: AbortSignal): Promise<FeedBatch['cursor']> {
  reader.forgetPosition();
  let cursor: FeedBatch['cursor'];
  for await (const read of reader.catchUp(signal, { isEnough: ({ short }) => short }))
    cursor = read.cursor;
  return cursor;
}

/** Queues a skipped range's events ahead of the later ones that still wait. No queue may be sending yet. */
async function* refillInOrder(range: SkippedRange, context: StartupContext): AsyncGenerator<Batch> {
  const { history, onNotice } = context;
  const filledAfter = history.lastDeliveryId();
  if (yield* readRange(range, context, 'if_waiting')) {
    history.closeSkippedRange(range, filledAfter);
    return;
  }
  const kept = history.countRefusal(range);
  onNotice({ kind: 'gap', reason: `the server still can't go on from ${range.afterId}`, kept });
}

/** Yields a skipped range's events, and returns whether the server gave them all. */
export async function* readRange(
  range: SkippedRange,
  { feed, toBatch, signal }: StartupContext,
  requeue?: Batch['requeue'],
): AsyncGenerator<Batch, boolean> {
  for (let cursor = range.afterId; ;) {
    const after = cursor;
    const page = await feed.link.retryUntilReachable(
      () => feed.pages.strictlyAfter(after, signal),
      signal,
    );
    if (!page) return false;
    const end = page.entries.findIndex(({ id }) => id === range.untilId);
    const entries =
      end === -1 ? page.entries : page.entries.slice(0, range.includesUntil ? end + 1 : end);
    yield { ...toBatch({ events: feed.reader.usableEvents(entries) }, range.queues), requeue };
    if (end !== -1 || page.cursor === undefined || page.cursor === cursor) return true;
    cursor = page.cursor;
  }
}

/** The API pages only forward, so a time is reached from the journal's last event before it. */
async function* replay(
  start: Extract<Start, { kind: 'time' | 'event' }>,
  context: StartupContext,
): AsyncGenerator<Batch> {
  const { feed, history, toBatch, onNotice, signal } = context;
  if (start.kind === 'event') await assertKnown(start.id, context);
  const time = start.kind === 'time' ? start.time : -Infinity;
  const from = start.kind === 'event' ? start.id : history.lastEventBefore(time);
  if (from === undefined) feed.reader.forgetPosition();
  else await feed.reader.startAfter(from, signal);

  const found: { undated?: boolean; older?: boolean; gap?: string } = {};
  const isWanted = ({ createdAt = Infinity }: ApiEvent): boolean => createdAt >= time;
  const options = {
    limit: from === undefined ? MAX_HISTORY : undefined,
    onGap: (reason: string) => (found.gap = reason),
  };
  for await (const read of feed.reader.catchUp(signal, options)) {
    const events = read.events.filter(isWanted);
    found.older ||= events.length < read.events.length;
    found.undated ||= events.some(({ createdAt }) => createdAt === undefined);
    if (found.gap !== undefined && !found.older) onNotice({ kind: 'gap', reason: found.gap });
    found.gap = undefined;
    yield { ...toBatch({ events, cursor: read.cursor }), requeue: 'always' };
  }
  if (found.undated && start.kind === 'time') onNotice({ kind: 'undated_history' });
}

async function assertKnown(id: string, { feed, signal }: StartupContext): Promise<void> {
  if (await feed.link.retryUntilReachable(() => feed.pages.isKnown(id, signal), signal)) return;
  throw new InputError(`--since: the server knows no event ${quoted(id)}.`, {
    code: 'unknown_event',
    hint: 'Check the id, or give a duration such as 10m.',
  });
}
