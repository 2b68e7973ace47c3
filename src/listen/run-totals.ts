import type { AttemptNotice, ListenNotice } from './notices.js';
import { matchesEvent } from '../http/event.js';

/** Counts what a run has delivered, and tracks what it still expects. */
export class RunTotals {
  delivered = 0;
  failed = 0;
  #unmet: string[];
  readonly #retrying = new Set<string>();
  readonly #met = new AbortController();

  constructor(readonly expected: readonly string[]) {
    this.#unmet = [...new Set(expected)];
  }

  get unmet(): readonly string[] {
    return this.#unmet;
  }

  /** This is aborted once every expected type has had a 2xx, and never if nothing is expected. */
  get met(): AbortSignal {
    return this.#met.signal;
  }

  /** Deliveries whose last attempt failed, and that are to be tried again. */
  get retrying(): number {
    return this.#retrying.size;
  }

  count(notice: ListenNotice): void {
    if (notice.kind === 'attempt') this.#countAttempt(notice);
    else if (notice.kind === 'not_sent' && notice.state === 'failed') this.failed++;
  }

  #countAttempt({ event, target, next }: AttemptNotice): void {
    if (next.state === 'waiting') this.#retrying.add(`${target} ${event.id}`);
    else if (this.#retrying.size > 0) this.#retrying.delete(`${target} ${event.id}`);
    if (next.state === 'failed') this.failed++;
    if (next.state !== 'delivered') return;
    this.delivered++;
    if (this.#unmet.length === 0) return;
    this.#unmet = this.#unmet.filter((pattern) => !matchesEvent(pattern, event));
    if (this.#unmet.length === 0) this.#met.abort();
  }
}
