// Where in an account's events a listener begins, and what becomes of those before.
import type { ApiEvent } from '../api/events.js';
import type { EventFeed } from './feed/feed.js';
import type { Intake } from './journal/intake.js';
import type { Journal } from './journal/journal.js';
import { lastEventBefore, latestPlace } from './journal/overview.js';
import type { Queue, SavedPlace } from './journal/queue.js';
import type { ListenNotice } from './notices.js';

export type Start =
  | { kind: 'now' }
  | { kind: 'resume' }
  | { kind: 'time'; time: number }
  | { kind: 'event'; id: string };

/** Enough to count what a plain start passes over, without holding up `Ready!` for long. */
const MOST_BACKLOG_PAGES = 5;

export interface Surroundings {
  feed: EventFeed;
  journal: Journal;
  account: string;
  queues: Queue[];
  store: (events: ApiEvent[], options: Pick<Intake, 'place' | 'again'>) => void;
  onNotice: (notice: ListenNotice) => void;
  signal: AbortSignal;
}

/**
 * Reads the history that `start` calls for, and leaves the feed at its end. Returns false if part
 * of what --resume would bring is still on the server, so that the saved cursor must not move.
 */
export async function readHistory(start: Start, around: Surroundings): Promise<boolean> {
  const { feed, journal, account, queues, signal } = around;
  const [saved] = queues
    .flatMap((queue) => queue.savedPlace() ?? [])
    .sort((a, b) => a.savedAt - b.savedAt);
  if (start.kind === 'time' || start.kind === 'event') {
    // The replay may begin after the saved cursor, which must then stay for a later --resume.
    await replay(start, saved === undefined, around);
    return saved === undefined;
  }
  const place =
    start.kind === 'resume'
      ? (saved ?? journal.use((database) => latestPlace(database, account)))
      : saved;
  if (
    place &&
    (await readMissed(place, start.kind === 'resume' ? Infinity : MOST_BACKLOG_PAGES, around))
  )
    return true;
  if (!place && start.kind === 'resume') around.onNotice({ kind: 'nothing_to_resume' });

  feed.reader.moveTo(undefined);
  feed.reader.sink = (_history, cursor) =>
    around.store([], { place: place ? undefined : { cursor } });
  await feed.persist(() => feed.reader.readPage(signal), signal);
  return !place;
}

/** Stores what came while nobody listened. A plain start doesn't send it, but a later --resume still can. */
function readMissed(
  { cursor }: SavedPlace,
  mostPages: number,
  { feed, store, signal }: Surroundings,
): Promise<boolean> {
  let pages = 0;
  feed.reader.moveTo(cursor);
  feed.reader.sink = (events, next) => store(events, { place: { cursor: next } });
  return feed.persist(() => feed.reader.catchUp(signal, () => ++pages > mostPages), signal);
}

/** The API pages only forward from an event, so a time is reached from the journal's last event before it. */
async function replay(
  start: Extract<Start, { kind: 'time' | 'event' }>,
  savesPlace: boolean,
  around: Surroundings,
): Promise<void> {
  const { feed, journal, account, store, onNotice, signal } = around;
  const time = start.kind === 'time' ? start.time : -Infinity;
  const found = { undated: false, older: false };
  feed.reader.moveTo(
    start.kind === 'event'
      ? start.id
      : journal.use((database) => lastEventBefore(database, account, time)),
  );
  feed.reader.sink = (events, cursor) => {
    const wanted = events.filter(({ createdAt = Infinity }) => createdAt >= time);
    found.older ||= wanted.length < events.length;
    found.undated ||= wanted.some(({ createdAt }) => createdAt === undefined);
    store(wanted, { again: true, place: savesPlace ? { cursor } : undefined });
  };
  const { gap } = await feed.persist(() => feed.reader.readPage(signal), signal);
  if (gap && !found.older) onNotice({ kind: 'gap', reason: gap });
  await feed.persist(() => feed.reader.catchUp(signal), signal);
  if (found.undated && start.kind === 'time') onNotice({ kind: 'undated_history' });
}
