// What happened in one scenario, in order. It is kept as data, and each report words it in its own way.
import type { JsonFields } from '../platform/json.js';

export interface Step {
  /** Counted from the scenario's start. */
  atMs: number;
  /**
   * - `driver`: an action that the driver was asked for.
   * - `request`: the app called the provider.
   * - `transaction`: the provider changed one.
   * - `callback`: the provider or a forger called the app.
   * - `visit`: the customer opened a page of the app.
   * - `fault`: something went wrong on purpose.
   * - `reading`: the app's books had a new value.
   */
  kind: 'driver' | 'request' | 'transaction' | 'callback' | 'visit' | 'fault' | 'reading';
  text: string;
  /** How it was answered. It is filled in when the answer comes. */
  outcome?: string;
  /** These name rows of the sandbox's lists. */
  transactionId?: string;
  requestId?: string;
}

/** An app that polls without a pause must not fill the memory. */
const MAX_STEPS = 1000;
const MAX_LINES = 24;

export class History {
  readonly steps: Step[] = [];
  readonly #startedAt = performance.now();

  get elapsedMs(): number {
    return Math.round(performance.now() - this.#startedAt);
  }

  add(kind: Step['kind'], text: string, more: Partial<Step> = {}): Step {
    const step = { atMs: this.elapsedMs, kind, text, ...more };
    if (this.steps.length < MAX_STEPS) this.steps.push(step);
    return step;
  }
}

export function stepJson(step: Step): JsonFields {
  const { atMs, kind, text, outcome = null, transactionId = null, requestId = null } = step;
  return { at_ms: atMs, kind, text, outcome, transaction_id: transactionId, request_id: requestId };
}

/** Gives each step a line. A step that says the same as one just before it is only counted. */
export function describeSteps(steps: readonly Step[]): string[] {
  const lines: { atMs: number; text: string; times: number }[] = [];
  for (const { atMs, text: what, outcome } of steps) {
    const text = outcome ? `${what} -> ${outcome}` : what;
    const last = lines.at(-1);
    if (last?.text === text) last.times++;
    else lines.push({ atMs, text, times: 1 });
  }
  const texts = lines.map(
    ({ atMs, text, times }) =>
      `${(atMs / 1000).toFixed(1)}s  ${text}${times > 1 ? ` (${times} times)` : ''}`,
  );
  if (texts.length <= MAX_LINES) return texts;
  const half = MAX_LINES / 2;
  return [
    ...texts.slice(0, half),
    `... ${texts.length - MAX_LINES} more, in --json`,
    ...texts.slice(-half),
  ];
}
