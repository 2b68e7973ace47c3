import type { ApiEvent } from '../api/events.js';
import { ZeroFeeError } from '../platform/errors.js';
import { EventFeed, type FeedOptions } from './feed/feed.js';

/** The API can't page backwards, so one page is all the history there is. */
export const MOST_HISTORY = 1000;
const USUAL_PAGE = 100;

export interface TailOptions extends FeedOptions {
  /** How many past events to start with. */
  limit: number;
  /** Absent when every event is wanted. */
  wants?: (event: ApiEvent) => boolean;
  follow: boolean;
  onEvent: (event: ApiEvent) => void;
  onReady: () => void;
}

/** An account's latest events, oldest first, and then each new one until the signal is aborted. */
export async function tailEvents(options: TailOptions, signal: AbortSignal): Promise<void> {
  const { limit, wants = () => true, follow, onEvent } = options;
  const feed = new EventFeed(options);
  const pageSize = options.wants || limit > USUAL_PAGE ? MOST_HISTORY : undefined;
  feed.reader.sink = (events) => {
    if (limit > 0) events.filter(wants).slice(-limit).forEach(onEvent);
  };
  await feed.persist(() => feed.reader.readPage(signal, pageSize), signal, follow ? Infinity : 3);
  if (follow) {
    feed.reader.sink = (events) => events.filter(wants).forEach(onEvent);
    await feed.follow(signal, options.onReady);
  } else if (!feed.reader.hasHistory) {
    throw new ZeroFeeError('This server lacks GET /v1/events, so it has no past events to show.', {
      code: 'route_missing',
      hint: 'Leave out --no-follow to see new events as they come.',
    });
  }
}
