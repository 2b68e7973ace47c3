import type { Database } from '../../platform/sqlite.js';
import type { StoredEvent } from './event-log.js';
import type { Faults } from './faults.js';

/** A held webhook waits this long, so that a payment that completes after two seconds overtakes it. */
export const REORDER_HOLD_MS = 5000;

export interface QueuedWebhook {
  seq: number;
  account: string;
  eventSeq: number;
  url: string;
  /** How many attempts have been made. */
  attempts: number;
  dueAt: number;
}

/** Stores the webhooks and callbacks that the sandbox has yet to deliver. */
export class DeliveryQueue {
  constructor(private readonly database: Database) {}

  /** Queues a webhook. The reorder fault holds it until the next one for its URL has gone. */
  add({ seq, account }: StoredEvent, url: string, dueAt: number, faults: Faults): void {
    const hold = faults.reorder_webhooks && !this.#release(account, url, dueAt + 1);
    const timing = { held: Number(hold), dueAt: hold ? dueAt + REORDER_HOLD_MS : dueAt };
    for (let copies = faults.repeat_webhooks ? 2 : 1; copies > 0; copies--)
      this.database.insert('deliveries', { account, eventSeq: seq, url, ...timing });
  }

  /** Lists the URLs that deliveries wait for: every account's, unless one is named. */
  urls(account?: string): string[] {
    const [where, values] = account === undefined ? ['', []] : ['WHERE account = ?', [account]];
    return this.database.column(`SELECT DISTINCT url FROM deliveries ${where}`, values);
  }

  /** Returns the first webhook in line for a URL, whether or not it is due. */
  next(url: string): QueuedWebhook | undefined {
    return this.database.get<QueuedWebhook>(
      'SELECT * FROM deliveries WHERE url = ? ORDER BY dueAt, seq LIMIT 1',
      [url],
    );
  }

  /** Says whether an event in that range of `seq` still waits for its first attempt to end. */
  hasUntried(afterSeq: number, lastSeq: number): boolean {
    return this.database.hasRow(
      'SELECT 1 FROM deliveries WHERE attempts = 0 AND eventSeq > ? AND eventSeq <= ? LIMIT 1',
      [afterSeq, lastSeq],
    );
  }

  /** Says whether the account has a first attempt to make, or a retry that is due. */
  hasWork(account: string, now: number): boolean {
    return this.database.hasRow(
      'SELECT 1 FROM deliveries WHERE account = ? AND (attempts = 0 OR dueAt <= ?) LIMIT 1',
      [account, now],
    );
  }

  count(account: string): number {
    return this.database.value('SELECT count(*) FROM deliveries WHERE account = ?', [account]) ?? 0;
  }

  get(seq: number): QueuedWebhook | undefined {
    return this.database.get<QueuedWebhook>('SELECT * FROM deliveries WHERE seq = ?', [seq]);
  }

  retryAt(seq: number, dueAt: number): void {
    this.database.run(
      'UPDATE deliveries SET attempts = attempts + 1, held = 0, dueAt = ? WHERE seq = ?',
      [dueAt, seq],
    );
  }

  remove(seq: number): void {
    this.database.run('DELETE FROM deliveries WHERE seq = ?', [seq]);
  }

  #release(account: string, url: string, dueAt: number): boolean {
    const { changes } = this.database.run(
      `UPDATE deliveries SET held = 0, dueAt = ?
       WHERE url = ? AND dueAt BETWEEN ? AND ? AND account = ? AND held = 1`,
      [dueAt, url, dueAt, dueAt + REORDER_HOLD_MS, account],
    );
    return changes > 0;
  }
}
