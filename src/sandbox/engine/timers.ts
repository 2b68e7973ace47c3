import { setImmediate } from 'node:timers/promises';
import { after } from '../../platform/waiting.js';
import type { Notify } from '../notices.js';
import type { UnitOfWork } from './unit-of-work.js';

/** The sandbox's source of time. A test passes in its own, so that it waits out no real seconds. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Runs `action` after that long, and returns the function that cancels it. */
  after(ms: number, action: () => void): () => void;
}

export const systemClock: Clock = { now: () => Date.now(), after };

/** Requests are served between batches, so a backlog of any size holds one up only this long. */
const BATCH_SIZE = 100;
const RETRY_MS = 1000;
/** A list waits this long for a backlog of timers, which is well within the deadlines of our clients. */
export const LIST_CATCH_UP_MS = 2000;

/** A table of things that fall due. Its times are on the sandbox's clock, with no account's offset. */
export interface TimerSource {
  nextDueAt(): number | undefined;
  /** Fires at most `limit`, longest due first, and returns how many. `account` narrows the choice. */
  fireDue(now: number, limit: number, account?: string): number;
}

/** Fires stored timers as they fall due. One real timer serves every account and every source. */
export class Timers {
  readonly #sources: TimerSource[] = [];
  #next: { at: number; cancel: () => void } | undefined;
  #stopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly unitOfWork: UnitOfWork,
    private readonly notify: Notify,
  ) {}

  add(...sources: TimerSource[]): void {
    this.#sources.push(...sources);
  }

  /** Fires the first batch of what is due, and goes on from there. */
  start(): void {
    this.#fireBatch();
    this.#wakeForNext();
  }

  wakeAt(at: number | undefined): void {
    if (at === undefined || this.#stopped || (this.#next && this.#next.at <= at)) return;
    const { clock, notify } = this;
    this.#next?.cancel();
    const cancel = clock.after(Math.max(0, at - clock.now()), () => {
      this.#next = undefined;
      try {
        this.start();
      } catch (error) {
        notify({ kind: 'error', error });
        this.wakeAt(clock.now() + RETRY_MS);
      }
    });
    this.#next = { at, cancel };
  }

  /** Fires one account's due timers ahead of others'. What is left at the deadline fires later. */
  async catchUp(account: string, deadlineMs: number): Promise<void> {
    const deadline = performance.now() + deadlineMs;
    while (!this.#stopped && this.#fireBatch(account) >= BATCH_SIZE && performance.now() < deadline)
      await setImmediate();
    if (!this.#stopped) this.#wakeForNext();
  }

  /** Stops for good. What has not fired is in the store, for the next run. */
  stop(): void {
    this.#stopped = true;
    this.#next?.cancel();
  }

  #wakeForNext(): void {
    for (const source of this.#sources) this.wakeAt(source.nextDueAt());
  }

  #fireBatch(account?: string): number {
    const now = this.clock.now();
    let fired = 0;
    for (const source of this.#sources) {
      if ((source.nextDueAt() ?? Infinity) <= now)
        fired += this.unitOfWork.run(() => source.fireDue(now, BATCH_SIZE, account));
    }
    return fired;
  }
}
