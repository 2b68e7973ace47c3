import type { Clock } from '../../src/sandbox/engine/timers.js';

/** A clock that stands still until `tick`, so that nothing happens behind a test's back. */
export class ManualClock implements Clock {
  #now: number;
  readonly #timers = new Set<{ at: number; action: () => void }>();

  constructor(now = Date.now()) {
    this.#now = now;
  }

  now() {
    return this.#now;
  }

  after(ms: number, action: () => void) {
    const timer = { at: this.#now + ms, action };
    this.#timers.add(timer);
    if (ms <= 0) setImmediate(() => this.tick(0));
    return () => void this.#timers.delete(timer);
  }

  tick(ms: number) {
    this.#now += ms;
    for (const timer of [...this.#timers])
      if (timer.at <= this.#now && this.#timers.delete(timer)) timer.action();
  }
}
