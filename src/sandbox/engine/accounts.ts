import * as v from 'valibot';
import type { Database } from '../../platform/sqlite.js';
import type { Clock } from './timers.js';
import { type Aim, type Faults, NO_FAULTS, faultsAimedAt } from './faults.js';
import { SAMPLE_KIND } from './transaction.js';

/** A reset empties these tables too. It leaves `claims` alone, since the listeners still run. */
const OTHER_ACCOUNT_TABLES = ['replies', 'transaction_keys', 'balances', 'records', 'outbox'];

/** The rows that wait for a time, and the index that holds only those. */
const TIMERS = [
  ['transactions', 'transactions_due', 'dueAt IS NOT NULL'],
  ['outbox', 'outbox_queued', "state = 'queued'"],
  ['outbox', 'outbox_held', "state IN ('planned', 'held')"],
] as const;

interface ClockOffset {
  /** How far the account's clock is ahead of real time. */
  offsetMs: number;
  /** When it was last advanced, in real time. */
  advancedAt: number;
}

/** Stores each account's clock and faults. An account that was never written to needs no row. */
export class Accounts {
  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  clockOffset(account: string): ClockOffset {
    const sql = 'SELECT offsetMs, advancedAt FROM accounts WHERE id = ?';
    return this.database.get<ClockOffset>(sql, [account]) ?? { offsetMs: 0, advancedAt: 0 };
  }

  now(account: string): number {
    return this.clock.now() + this.clockOffset(account).offsetMs;
  }

  /** Converts a time on the account's clock to the real time that timers use. */
  toRealTime(account: string, at: number): number {
    return at - this.clockOffset(account).offsetMs;
  }

  /** Moves the clock on, which brings the account's timers that much nearer. */
  advance(account: string, ms: number): void {
    this.#createIfMissing(account);
    const sql = 'UPDATE accounts SET offsetMs = offsetMs + ?, advancedAt = ? WHERE id = ?';
    this.database.run(sql, [ms, this.clock.now(), account]);
    for (const [table, index, isTimer] of TIMERS) {
      this.database.run(
        `UPDATE ${table} INDEXED BY ${index} SET dueAt = dueAt - ? WHERE account = ? AND ${isTimer}`,
        [ms, account],
      );
    }
  }

  /** With a `target`, the faults that are aimed elsewhere read as off. */
  faults(account: string, target?: Aim): Faults {
    const json = this.database.value<string>('SELECT faults FROM accounts WHERE id = ?', [account]);
    // eslint-disable-next-line @typescript-eslint/no-unsafe-assignment -- The row is our own.
    const faults: Faults = json ? { ...NO_FAULTS, ...JSON.parse(json) } : NO_FAULTS;
    return target ? faultsAimedAt(faults, target) : faults;
  }

  setFaults(account: string, faults: Faults): void {
    this.#createIfMissing(account);
    const json = JSON.stringify(faults);
    this.database.run('UPDATE accounts SET faults = ? WHERE id = ?', [json, account]);
  }

  /** Returns the account's own URL for each provider that it has set one for. */
  callbackUrls(account: string): Record<string, string> {
    const json = this.database.value<string>('SELECT callbackUrls FROM accounts WHERE id = ?', [
      account,
    ]);
    return v.parse(v.record(v.string(), v.string()), JSON.parse(json ?? '{}'));
  }

  setCallbackUrls(account: string, urls: Readonly<Record<string, string>>): void {
    this.#createIfMissing(account);
    this.database.run('UPDATE accounts SET callbackUrls = ? WHERE id = ?', [
      JSON.stringify(urls),
      account,
    ]);
  }

  /** Lists those of `providers` whose settings the account has ever changed. */
  configuredProviders(account: string, providers: readonly string[]): string[] {
    return this.database.column(
      `SELECT DISTINCT provider FROM records
       WHERE account = ? AND provider IN (SELECT value FROM json_each(?)) AND kind = 'engine.setting'`,
      [account, JSON.stringify(providers)],
    );
  }

  /** Forgets everything about the account but its callback URLs, and says how much that was. */
  reset(account: string): { payments: number; events: number } {
    const empty = (table: string): number =>
      this.database.run(`DELETE FROM ${table} WHERE account = ?`, [account]).changes;
    return this.database.transaction(() => {
      this.database.run(
        "UPDATE accounts SET offsetMs = 0, advancedAt = 0, faults = '{}' WHERE id = ?",
        [account],
      );
      OTHER_ACCOUNT_TABLES.forEach(empty);
      this.database.run('DELETE FROM transactions WHERE account = ? AND kind = ?', [
        account,
        SAMPLE_KIND,
      ]);
      return { payments: empty('transactions'), events: empty('events') };
    });
  }

  delete(account: string): { payments: number; events: number } {
    const deleted = this.reset(account);
    this.database.run('DELETE FROM accounts WHERE id = ?', [account]);
    return deleted;
  }

  #createIfMissing(account: string): void {
    this.database.run('INSERT OR IGNORE INTO accounts (id) VALUES (?)', [account]);
  }
}
