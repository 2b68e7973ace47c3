import type { Backoff } from '../../../platform/waiting.js';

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
