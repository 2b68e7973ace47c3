import { pause } from '../../../platform/waiting.js';

/** Lets no more than `maxRequests` requests start in any one window. */
export class RequestBudget {
  readonly #starts: number[] = [];

  constructor(
    private readonly maxRequests: number,
    private readonly windowMs = 60_000,
    private readonly clock = { now: (): number => performance.now(), pause },
  ) {}

  async take(signal: AbortSignal): Promise<void> {
    if (this.maxRequests === Infinity) return;
    const oldest = this.#starts.at(-this.maxRequests) ?? -Infinity;
    const waitMs = oldest + this.windowMs - this.clock.now();
    if (waitMs > 0) await this.clock.pause(waitMs, signal);
    signal.throwIfAborted();
    this.#starts.push(this.clock.now());
    if (this.#starts.length > this.maxRequests) this.#starts.shift();
  }
}
