import { ApiError, ConnectionError } from '../../platform/errors.js';
import { type Backoff, backoffMs, pause } from '../../platform/waiting.js';
import type { FeedNotice, Link } from './source.js';

const MAX_RETRY_AFTER_MS = 300_000;

export interface FeedTiming {
  pollMs: number;
  /** How long an upgrade may hang before polling starts beside it. */
  upgradeGraceMs: number;
  handshakeMs?: number;
  heartbeatMs?: number;
  /** A socket that dies sooner than this after catching up counts as a failed try. */
  stableMs: number;
  /** How often the key is checked while only the socket is in use. */
  keyCheckMs: number;
  /** The first deadline for a page. It grows while pages time out, so a slow link still gets one. */
  pageTimeoutMs: number;
  reconnect: Backoff;
  retry: Backoff;
  /** A gateway may refuse a good request, so a refusal is believed only after this many in a row. */
  refusalsToBelieve: number;
  refusalRetry: Backoff;
  /** How long to keep asking with a cursor that is refused, before going on without it. */
  cursorPatienceMs: number;
  /** The first wait before a running listener asks again for the events that it skipped. */
  skippedRetryMs: number;
  requestsPerMinute: number;
}

export const FEED_TIMING: FeedTiming = {
  pollMs: 2000,
  upgradeGraceMs: 2000,
  stableMs: 3000,
  keyCheckMs: 30_000,
  pageTimeoutMs: 10_000,
  // With a 10-second handshake, tries start at most 25 seconds apart.
  reconnect: { firstMs: 200, longestMs: 15_000 },
  retry: { firstMs: 500, longestMs: 5000 },
  refusalsToBelieve: 3,
  refusalRetry: { firstMs: 150, longestMs: 1000 },
  cursorPatienceMs: 6000,
  skippedRetryMs: 30_000,
  // The API allows 100. The rest is left for the user's own commands.
  requestsPerMinute: 90,
};

/** The built-in sandbox has no gateway or rate limit in front of it, so its first answer is trusted. */
export const LOCAL_TIMING: Partial<FeedTiming> = {
  refusalsToBelieve: 1,
  cursorPatienceMs: 0,
  requestsPerMinute: Infinity,
};

/** Tracks the state of the link to the server, and reports each change once. */
export class LinkMonitor {
  #link: Link | undefined;

  constructor(
    private readonly backoff: Backoff,
    private readonly onNotice: (notice: FeedNotice) => void,
  ) {}

  get state(): Link['state'] | undefined {
    return this.#link?.state;
  }

  announce(link: Link): void {
    if (link.state === this.#link?.state) return;
    this.#link = link;
    this.onNotice({ kind: 'link', link });
  }

  /** By default this has no deadline, because the network may be down for hours. */
  async retryUntilReachable<Result>(
    work: () => Promise<Result>,
    signal: AbortSignal,
    maxTries = Infinity,
  ): Promise<Result> {
    for (let failures = 1; ; failures++) {
      try {
        return await work();
      } catch (error) {
        if (signal.aborted || !isTransient(error) || failures >= maxTries) throw error;
        if (maxTries === Infinity)
          this.announce({ state: 'offline', reason: error.message, hint: error.hint });
        const askedMs = error instanceof ApiError ? (error.retryAfterMs ?? 0) : 0;
        await pause(
          Math.max(Math.min(askedMs, MAX_RETRY_AFTER_MS), backoffMs(this.backoff, failures)),
          signal,
        );
      }
    }
  }
}

export function isTransient(error: unknown): error is ConnectionError | ApiError {
  return error instanceof ConnectionError || error instanceof ApiError;
}
