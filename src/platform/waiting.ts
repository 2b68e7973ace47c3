/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Works like `setTimeout`, for any length of time. Returns the function that cancels it. */
export function after(ms: number, action: () => void): () => void {
  let timer: NodeJS.Timeout;
  const arm = (left: number): void => {
    timer =
      left > MAX_TIMER_MS
        ? setTimeout(arm, MAX_TIMER_MS, left - MAX_TIMER_MS)
        : setTimeout(action, left);
  };
  arm(ms);
  return () => clearTimeout(timer);
}

/** Waits, and returns early, without throwing, when the signal is aborted. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const done = (): void => {
      cancel();
      signal?.removeEventListener('abort', done);
      resolve();
    };
    const cancel = after(ms, done);
    signal?.addEventListener('abort', done);
  });
}

/** Resolves when the signal is aborted. It has no deadline: it is how a command runs until stopped. */
export function aborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    else signal.addEventListener('abort', () => resolve(), { once: true });
  });
}

/** Blocks the whole process. It is only for short waits in code that can't be asynchronous. */
export function sleepBlocking(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** Holds the promises that have yet to settle, so that their owner can wait for them as it closes. */
export class PendingWork extends Set<Promise<unknown>> {
  /** The caller deals with a rejection, before this call or after it. */
  track(work: Promise<unknown>): void {
    this.add(work);
    void Promise.allSettled([work]).then(() => this.delete(work));
  }
}

export interface Backoff {
  firstMs: number;
  longestMs: number;
}

/**
 * Returns a wait that doubles with each failure, counted from 1. Jitter keeps many clients from
 * returning at once.
 */
export function backoffMs({ firstMs, longestMs }: Backoff, failures: number): number {
  return Math.min(longestMs, firstMs * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);
}

/** Waits for `work`, but no longer than that. Says whether it ended in time, and throws if it failed in time. */
export function endsWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
  const ended = new AbortController();
  const timeUp = pause(ms, ended.signal).then(() => false);
  return Promise.race([work.then(() => true), timeUp]).finally(() => ended.abort());
}
