import { ApiError, ConnectionError } from '../../platform/errors.js';
import { type Backoff, backoffMs, pause } from '../../platform/waiting.js';
import type { FeedNotice, Link } from './source.js';

const MAX_RETRY_AFTER_MS = 300_000;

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
