import type { Database, SqlValue } from '../../../platform/sqlite.js';
import { type ListPage, fillPage } from '../../../sandbox/engine/paging.js';
import type { StoredPayment } from './payment.js';

const FIXED_COLUMNS = [
  'id',
  'account',
  'sessionId',
  'amount',
  'currency',
  'reference',
  'invoiceReference',
  'createdAt',
  'expiresAt',
  'successUrl',
  'cancelUrl',
  'webhookUrl',
  'baseUrl',
  'metadata',
  'merchantName',
  'description',
  'requestedProvider',
  'isSample',
] as const;
const CHANGING_COLUMNS = [
  'status',
  'refundedAmount',
  'updatedAt',
  'completedAt',
  'settlesAt',
  'method',
  'provider',
  'providerReference',
  'flow',
  'failureReason',
  'customerEmail',
  'customerPhone',
  'customerFirstName',
  'customerLastName',
  'retriedAs',
] as const;
const COLUMNS = [...FIXED_COLUMNS, ...CHANGING_COLUMNS];
const SELECT = `SELECT ${COLUMNS.join()} FROM payments`;
const SAVE = `INSERT INTO payments (${COLUMNS.join()}, dueAt) VALUES (${'?,'.repeat(COLUMNS.length)}?)
  ON CONFLICT (id) DO UPDATE SET ${[...CHANGING_COLUMNS, 'dueAt'].map((name) => `${name} = excluded.${name}`).join()}`;

/** Few payments share a reference. Each combination of the others has an index of its own. */
const FILTERS = ['reference', 'status', 'provider', 'currency'] as const;
/** Estimates a row's size in bytes. A request's limits keep all but `metadata` short. */
const SIZE = 'octet_length(metadata) + 16384';

interface PaymentTableQuery extends Partial<Record<(typeof FILTERS)[number], string>> {
  limit: number;
  startingAfter?: StoredPayment;
  createdFrom?: number;
  createdTo?: number;
}

export class PaymentTable {
  constructor(private readonly database: Database) {}

  /** Inserts or updates a payment. `dueAt` is when its next timer fires, in real time. */
  save(payment: StoredPayment, dueAt: number | null): void {
    this.database.run(SAVE, [...COLUMNS.map((name) => payment[name]), dueAt]);
  }

  remove(id: string): void {
    this.database.run('DELETE FROM payments WHERE id = ?', [id]);
  }

  /** Finds a payment by its own id or its session's. */
  find(id: string): StoredPayment | undefined {
    const column = id.startsWith('cs_') ? 'sessionId' : 'id';
    return this.#select(`WHERE ${column} = ?`, [id])[0];
  }

  /** Lists the newest first. Every form of the query walks one index from its starting point. */
  list(account: string, query: PaymentTableQuery): ListPage<StoredPayment> {
    const { limit, startingAfter, createdFrom = 0, createdTo = Number.MAX_SAFE_INTEGER } = query;
    const filters = FILTERS.filter((name) => query[name] !== undefined);
    const conditions = ['account = ?', 'NOT isSample', 'createdAt BETWEEN ? AND ?'];
    const values: SqlValue[] = [
      account,
      createdFrom,
      Math.min(createdTo, startingAfter?.createdAt ?? createdTo),
    ];
    for (const name of filters) {
      conditions.push(`${name} = ?`);
      values.push(query[name] ?? null);
    }
    if (startingAfter) {
      conditions.push('(+createdAt < ? OR +seq < (SELECT seq FROM payments WHERE id = ?))');
      values.push(startingAfter.createdAt, startingAfter.id);
    }
    const index = filters.includes('reference') ? 'reference' : filters.join('_') || 'account';
    const rest = `INDEXED BY payments_by_${index} WHERE ${conditions.join(' AND ')}
      ORDER BY createdAt DESC, seq DESC LIMIT ?`;
    const sizes = this.database.all<{ size: number }>(
      `SELECT ${SIZE} AS size FROM payments ${rest}`,
      [...values, limit + 1],
    );
    const { items, hasMore } = fillPage(sizes, limit);
    return { items: this.#select(rest, [...values, items.length]), hasMore };
  }

  /** Returns the open payments that wait for the customer's phone, the latest to expire first. */
  listWithPrompts(limit: number): StoredPayment[] {
    return this.#select(
      `INDEXED BY payments_due WHERE dueAt IS NOT NULL AND flow IN ('ussd_push', 'otp')
       ORDER BY dueAt DESC LIMIT ?`,
      [limit],
    );
  }

  /**
   * Returns the payments whose timers are due, the oldest timer first. `account` narrows the
   * choice.
   */
  due(now: number, limit: number, account?: string): StoredPayment[] {
    const isDue = 'dueAt <= ? ORDER BY dueAt, seq LIMIT ?';
    return account === undefined
      ? this.#select(`WHERE ${isDue}`, [now, limit])
      : this.#select(`WHERE account = ? AND ${isDue}`, [account, now, limit]);
  }

  /** Counts due timers by what they will do to their payments. */
  countDue(account: string, now: number): { completed: number; expired: number } {
    const sql = `SELECT count(*) AS total, count(*) FILTER (WHERE settlesAt < expiresAt) AS completed
      FROM payments WHERE account = ? AND dueAt <= ?`;
    const { total = 0, completed = 0 } =
      this.database.get<Record<string, number>>(sql, [account, now]) ?? {};
    return { completed, expired: total - completed };
  }

  /** Lists the `webhook_url`s of the payments that a timer will complete or expire. */
  openWebhookUrls(account: string): string[] {
    return this.database.column(
      `SELECT DISTINCT webhookUrl FROM payments
         WHERE account = ? AND dueAt IS NOT NULL AND webhookUrl IS NOT NULL`,
      [account],
    );
  }

  nextDueAt(): number | undefined {
    return this.database.value('SELECT min(dueAt) FROM payments WHERE dueAt IS NOT NULL');
  }

  #select(rest: string, values: SqlValue[]): StoredPayment[] {
    return this.database.all(`${SELECT} ${rest}`, values);
  }
}
