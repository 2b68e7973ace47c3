import type { Database } from '../../../platform/sqlite.js';
import type { TimerSource } from '../timers.js';

interface HeldCallback {
  account: string;
  provider: string;
  /** The callback, as JSON. */
  content: string;
}

/** Stores the callbacks that the `reorder_webhooks` fault keeps back: at most one for each provider. */
export class HeldCallbacks implements TimerSource {
  constructor(
    private readonly database: Database,
    private readonly publish: (held: HeldCallback) => void,
  ) {}

  hold(callback: HeldCallback, dueAt: number): void {
    this.database.insert('held_callbacks', { ...callback, dueAt });
  }

  /** Says whether a callback is held for that provider or, with none named, for any. */
  has(account: string, provider?: string): boolean {
    const sql = 'SELECT 1 FROM held_callbacks WHERE account = ? AND provider = ifnull(?, provider)';
    return this.database.hasRow(sql, [account, provider ?? null]);
  }

  release(account: string, provider: string): void {
    const held = this.database.get<HeldCallback>(
      'DELETE FROM held_callbacks WHERE account = ? AND provider = ? RETURNING *',
      [account, provider],
    );
    if (held) this.publish(held);
  }

  nextDueAt(): number | undefined {
    return this.database.value('SELECT min(dueAt) FROM held_callbacks');
  }

  fireDue(now: number, limit: number): number {
    const due = this.database.all<HeldCallback>(
      'SELECT account, provider FROM held_callbacks WHERE dueAt <= ? ORDER BY dueAt LIMIT ?',
      [now, limit],
    );
    for (const { account, provider } of due) this.release(account, provider);
    return due.length;
  }
}
