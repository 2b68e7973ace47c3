// Stores every provider's transactions. Their `details` come back as they were parsed, unchecked.
import type { Status } from '../../payments/statuses.js';
import type { Database, SqlValue } from '../../platform/sqlite.js';
import { type ListPage, Rows } from './rows.js';
import { SAMPLE_KIND, type Transaction } from './transaction.js';

/** The first of these that a list filters by chooses its index, which also holds those after it. */
const INDEXED_FILTERS = ['status', 'channel', 'currency'] as const;
/** Estimates the size of a transaction in a reply. Only `details` can be long. */
const SIZE = 'octet_length(details) + 16384';

type Key = readonly [name: string, value: string];

/** A filter that is left out matches every transaction. */
export interface TransactionFilter {
  provider?: string;
  kind?: string;
  status?: Status;
  currency?: string;
  channel?: string;
  /** The name and value of one of the transaction's `keys`. It needs `provider` too. */
  key?: Key;
  /** The earliest and the latest `createdAt`, both included. */
  from?: number;
  to?: number;
}

export interface TransactionQuery extends TransactionFilter {
  limit: number;
  /** The page starts after this transaction, however deep in the list that is. */
  after?: Pick<Transaction, 'seq' | 'createdAt'>;
  /** How many to skip, for a provider that numbers its pages. */
  offset?: number;
}

/** `dueAt` is when the first planned step falls due, in real time. */
export class Ledger extends Rows<Transaction & { dueAt: number | null }> {
  constructor(database: Database) {
    super(database, 'transactions', ['requested', 'prompt', 'plan', 'history', 'details']);
  }

  /** Stores the fields in which a transaction differs from what it was. */
  replace(before: Transaction, changed: Transaction, dueAt: number | null): void {
    const earlier: Record<string, unknown> = { ...before };
    const fields = Object.entries(changed).filter(([name, value]) => value !== earlier[name]);
    this.update(changed.seq, { ...Object.fromEntries(fields), dueAt });
  }

  /** A key outlasts a transaction that is removed, and then finds nothing: a `seq` is never used twice. */
  addKey({ account, provider, seq }: Transaction, name: string, value: string): void {
    this.database.insert('transaction_keys', { account, value, provider, name, seq }, 'IGNORE');
  }

  /** Returns the refunds and reversals of a transaction, oldest first. */
  childrenOf(seq: number): Transaction[] {
    return this.select('WHERE parentSeq = ? ORDER BY seq', [seq]);
  }

  /** Returns every provider's transactions with that id, newest first. */
  byId(account: string, id: string): Transaction[] {
    return this.select(
      'INDEXED BY transactions_by_id WHERE id = ? AND account = ? ORDER BY seq DESC',
      [id, account],
    );
  }

  /** Returns one provider's transactions that have the key, newest first. */
  byKey(account: string, provider: string, key: Key, limit: number): Transaction[] {
    return this.select(
      `WHERE seq IN (SELECT seq FROM transaction_keys WHERE name = ? AND value = ? AND account = ?
         AND provider = ? ORDER BY seq DESC LIMIT ?) ORDER BY seq DESC`,
      [...key, account, provider, limit],
    );
  }

  /** Returns every provider's transactions that have the value under any key, newest first. */
  byAnyKey(account: string, value: string, limit: number): Transaction[] {
    return this.select(
      `WHERE seq IN (SELECT seq FROM transaction_keys WHERE value = ? AND account = ?
         ORDER BY seq DESC LIMIT ?) ORDER BY seq DESC`,
      [value, account, limit],
    );
  }

  /** Finds the account of a transaction, by its id or by the named key, for a link that has no credential. */
  ownerOf(provider: string, id: string, keyName: string): string | undefined {
    return this.database.value(
      `SELECT account FROM transactions WHERE seq IN (
         SELECT seq FROM transactions WHERE id = ?1 AND provider = ?2 UNION ALL
         SELECT seq FROM transaction_keys WHERE value = ?1 AND provider = ?2 AND name = ?3)
       ORDER BY kind = '${SAMPLE_KIND}' LIMIT 1`,
      [id, provider, keyName],
    );
  }

  /** Lists the newest first. It walks one index from the page's start, and sorts nothing. */
  list(account: string, query: TransactionQuery): ListPage<Transaction> {
    const { sql, values } = matching(account, query);
    const { limit, offset = 0 } = query;
    const candidates = `SELECT seq, ${SIZE} AS size ${sql} LIMIT ? OFFSET ?`;
    return this.readPage(candidates, [...values, limit + 1, offset], limit);
  }

  amounts(account: string, filter: TransactionFilter): string[] {
    const { sql, values } = matching(account, filter);
    return this.database.column(`SELECT amount ${sql}`, values);
  }

  count(account: string, filter: TransactionFilter): number {
    const { sql, values } = matching(account, filter);
    return this.database.value(`SELECT count(*) ${sql}`, values) ?? 0;
  }

  /** Returns those of every account that wait for the customer's phone, newest first. */
  listWithPrompts(limit: number): Transaction[] {
    return this.select(
      'INDEXED BY transactions_prompted WHERE prompt IS NOT NULL ORDER BY seq DESC LIMIT ?',
      [limit],
    );
  }

  /** Plans the expiry of each payment whose prompt waits for nothing but the clock, now that it has moved. */
  timeOutPrompts(account: string, now: number, offsetMs: number): void {
    const dueAt = "?2 - ?3 + (prompt ->> 'timesOutAtOffset')";
    this.database.run(
      `UPDATE transactions INDEXED BY transactions_prompted SET dueAt = ${dueAt},
         plan = json_array(json_object('at', ${dueAt} + ?3, 'status', 'expired'))
       WHERE prompt IS NOT NULL AND account = ?1 AND direction = 'in' AND dueAt IS NULL
         AND prompt ->> 'timesOutAtOffset' <= ?3`,
      [account, now, offsetMs],
    );
  }

  /** Lists the values of one field of `details`, among the transactions that a timer will move on. */
  detailsWithTimers(account: string, provider: string, field: string): string[] {
    return this.database.column(
      `SELECT DISTINCT details ->> ?2 FROM transactions INDEXED BY transactions_due
       WHERE dueAt IS NOT NULL AND account = ?1 AND provider = ?3 AND details ->> ?2 IS NOT NULL`,
      [account, field, provider],
    );
  }

  /** Returns the longest due first. They are of every account, unless one is named. */
  due(now: number, limit: number, account?: string): Transaction[] {
    return this.select(
      `INDEXED BY transactions_due WHERE dueAt <= ? AND account = ifnull(?, account)
       ORDER BY dueAt, seq LIMIT ?`,
      [now, account ?? null, limit],
    );
  }

  /** Counts those with a step that is due, by the status that they will have by `accountNow`. */
  countDue(account: string, now: number, accountNow: number): Map<string, number> {
    const rows = this.database.all<{ status: string; count: number }>(
      `SELECT (SELECT value ->> 'status' FROM json_each(plan) WHERE value ->> 'at' <= ?
               ORDER BY key DESC LIMIT 1) AS status, count(*) AS count
       FROM transactions INDEXED BY transactions_due WHERE dueAt <= ? AND account = ? GROUP BY 1`,
      [accountNow, now, account],
    );
    return new Map(rows.map(({ status, count }) => [status, count]));
  }

  nextDueAt(): number | undefined {
    return this.database.value('SELECT min(dueAt) FROM transactions WHERE dueAt IS NOT NULL');
  }

  providersWithTimers(): string[] {
    return this.database.column(
      `SELECT provider FROM transactions INDEXED BY transactions_due WHERE dueAt IS NOT NULL UNION
       SELECT provider FROM transactions INDEXED BY transactions_prompted WHERE prompt IS NOT NULL`,
    );
  }
}

/** Writes a query from its FROM to its ORDER BY. */
function matching(
  account: string,
  query: Omit<TransactionQuery, 'limit'>,
): { sql: string; values: SqlValue[] } {
  const { key, after, from = 0, to = Number.MAX_SAFE_INTEGER } = query;
  const conditions = ['account = ?', `kind != '${SAMPLE_KIND}'`, 'createdAt BETWEEN ? AND ?'];
  const values: SqlValue[] = [account, from, Math.min(to, after?.createdAt ?? to)];
  for (const name of ['provider', 'kind', ...INDEXED_FILTERS] as const) {
    const value = query[name];
    if (value === undefined) continue;
    conditions.push(`${name} = ?`);
    values.push(value);
  }
  if (key) {
    // One provider's transactions are numbered in the order of their times.
    const sql = `FROM transaction_keys CROSS JOIN transactions USING (seq, account, provider)
      WHERE ${conditions.join(' AND ')} AND name = ? AND value = ? AND seq < ? ORDER BY seq DESC`;
    return { sql, values: [...values, ...key, after?.seq ?? Number.MAX_SAFE_INTEGER] };
  }
  if (after) {
    // The plus signs keep SQLite to the range of `createdAt` above.
    conditions.push('(+createdAt < ? OR +seq < ?)');
    values.push(after.createdAt, after.seq);
  }
  const index = INDEXED_FILTERS.find((name) => query[name] !== undefined) ?? 'time';
  const sql = `FROM transactions INDEXED BY transactions_by_${index}
    WHERE ${conditions.join(' AND ')} ORDER BY createdAt DESC, seq DESC`;
  return { sql, values };
}
