import type { ApiEvent } from '../api/events.js';
import { EventFeed, type FeedOptions } from '../listen/sources/account/feed.js';
import { MAX_HISTORY } from '../listen/sources/account/pages.js';
import type { CatchUpOptions } from '../listen/sources/account/reader.js';
import { ZeroFeeError } from '../platform/errors.js';

const DEFAULT_PAGE_SIZE = 100;
const TRIES_WITHOUT_FOLLOWING = 3;

export interface TailOptions extends FeedOptions {
  /** How many past events to start with. */
  limit: number;
  /** This is absent when every event is wanted. */
  wants?: (event: ApiEvent) => boolean;
  follow: boolean;
  onEvent: (event: ApiEvent) => void;
  onReady: () => void;
}

/** Gives an account's latest events, oldest first, and then each new one until the signal is aborted. */
export async function tailEvents(options: TailOptions, signal: AbortSignal): Promise<void> {
  const { limit, wants = () => true, follow, onEvent, onReady } = options;
  const feed = new EventFeed(options);
  const reading: CatchUpOptions = {
    limit: options.wants || limit > DEFAULT_PAGE_SIZE ? MAX_HISTORY : undefined,
    isEnough: ({ short }) => short,
    maxTries: follow ? Infinity : TRIES_WITHOUT_FOLLOWING,
  };
  let past: ApiEvent[] = [];
  for await (const { events } of feed.reader.catchUp(signal, reading))
    past = limit > 0 ? [...past, ...events.filter(wants)].slice(-limit) : [];
  past.forEach(onEvent);
  if (!follow && !feed.reader.canFillGaps) {
    throw new ZeroFeeError('This server lacks GET /v1/events, so it has no past events to show.', {
      code: 'route_missing',
      hint: 'Leave out --no-follow to see new events as they come.',
    });
  }
  if (!follow) return;
  for await (const step of feed.follow(signal)) {
    if (step === 'ready') onReady();
    else
      for (const event of step.events.filter(wants))
        onEvent({ ...event, createdAt: event.createdAt ?? Date.now() });
  }
}
