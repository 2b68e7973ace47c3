import type { IntakeLimits } from '../../http/intake/intake-server.js';
import { REPLY_DEADLINE_MS } from '../../http/intake/messages.js';
import { LIMITS } from '../../platform/limits.js';
import type { RelayStore } from '../stores/store.js';
import type { Wakeup } from '../stores/tables.js';
import type { RelayLog } from './log.js';

/** Holds what all the parts of one node share. A node is one `relay serve` process. */
export interface NodeContext {
  store: RelayStore;
  wakeups: Wakeups;
  log: RelayLog;
  clock: Clock;
  limits: RelayLimits;
}

/** The limits that begin with `channel` hold for each channel, so that one can't use up another's share. */
export const RELAY_LIMITS = {
  channelBytes: 1024 ** 3,
  /** The memory for large bodies that are arriving or being stored. */
  channelBodyBytes: 2 * LIMITS.event,
  /** The most requests that may have been read and not yet stored. */
  channelPendingWrites: 512,
  /** The most handlers' replies that are written at once. Each takes one of PostgreSQL's ten connections. */
  channelReplyWrites: 3,
  channelWaitingSenders: 128,
  channelListeners: 32,
  /** A page ends with the batch that reaches this size. It is small enough for a weak link. */
  pageBytes: 256 * 1024,
  replyDeadlineMs: REPLY_DEADLINE_MS,
  /** How often the store is read for changes whose wakeup was lost. */
  pollMs: 1000,
  /** However many unknown URLs are tried, they make the node read the store only this often. */
  refreshSpacingMs: 50,
  retentionCheckMs: 5000,
  certificateCheckMs: 60_000,
  /** A listener's connection is closed when nothing has moved on it for this long. */
  listenerIdleMs: 60_000,
  /** When the relay stops, requests that are still arriving get this long to finish. */
  closingGraceMs: 10_000,
};

export type RelayLimits = typeof RELAY_LIMITS & { intake?: Partial<IntakeLimits> };

/** A smaller change in the clock is only the time between two readings. */
const MIN_JUMP_MS = 250;

/** Reads the system's clock, and remembers its jumps, so that they can't make a request look old. */
export class Clock {
  /** `at` is by the monotonic clock, which never jumps. */
  readonly #forwardJumps: { at: number; ms: number }[] = [];
  #offset = Date.now() - performance.now();

  now(): number {
    const [now, at] = [Date.now(), performance.now()];
    const ms = now - at - this.#offset;
    if (ms > MIN_JUMP_MS) this.#forwardJumps.push({ at, ms });
    this.#offset = now - at;
    return now;
  }

  /** Returns a time such that whatever `now` stamped before it is really more than `ageMs` old. */
  surelyBefore(ageMs: number): number {
    const now = this.now();
    const since = performance.now() - ageMs;
    const skippedMs = this.#forwardJumps.reduce(
      (sum, { at, ms }) => sum + (at > since ? ms : 0),
      0,
    );
    return Math.floor(now - ageMs - skippedMs);
  }
}

/** Lets this node's waiting listeners and senders sleep until the store may have something for them. */
export class Wakeups {
  readonly #waiters = new Map<string, Set<() => void>>();

  wake(wakeup: string): void {
    for (const wake of this.#waiters.get(wakeup) ?? []) wake();
  }

  /**
   * Calls `check` until it finds something, the time is up or the signal is aborted. It checks again at
   * each wakeup, and every `pollMs` in case one was lost. `isLast` tells it that no other call follows.
   */
  async waitFor<Found>(
    wakeup: Wakeup,
    { waitMs, pollMs, signal }: { waitMs: number; pollMs: number; signal?: AbortSignal },
    check: (isLast: boolean) => Promise<Found | undefined>,
  ): Promise<Found | undefined> {
    const deadline = performance.now() + waitMs;
    let wake = (): void => undefined;
    const onWakeup = (): void => wake();
    const waiters = this.#waiters.get(wakeup) ?? new Set();
    this.#waiters.set(wakeup, waiters.add(onWakeup));
    signal?.addEventListener('abort', onWakeup);
    try {
      for (;;) {
        // The promise is made first, so that a wakeup during the check is not lost.
        const woken = new Promise<void>((resolve) => (wake = resolve));
        const isLast = performance.now() >= deadline || signal?.aborted === true;
        const found = await check(isLast);
        if (found !== undefined || isLast) return found;
        const timer = setTimeout(
          onWakeup,
          Math.max(1, Math.min(pollMs, deadline - performance.now())),
        );
        await woken;
        clearTimeout(timer);
      }
    } finally {
      signal?.removeEventListener('abort', onWakeup);
      waiters.delete(onWakeup);
      if (waiters.size === 0) this.#waiters.delete(wakeup);
    }
  }
}
