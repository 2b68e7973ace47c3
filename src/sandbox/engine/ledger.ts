import * as v from 'valibot';
import { STATUSES, type Status } from '../../payments/statuses.js';
import type { Database, SqlValue } from '../../platform/sqlite.js';
import type { Transaction } from './transaction.js';

const StoredPrompt = v.nullable(v.object({ sender: v.string(), code: v.optional(v.string()) }));
const StoredPlan = v.array(
  v.object({
    at: v.number(),
    status: v.picklist(STATUSES),
    stage: v.optional(v.string()),
    reason: v.optional(v.string()),
    isTimeout: v.optional(v.boolean()),
  }),
);

type Row = Omit<Transaction, 'prompt' | 'plan' | 'details'> & {
  prompt: string | null;
  plan: string;
  details: string;
};

const FIXED_COLUMNS = [
  'account',
  'provider',
  'id',
  'kind',
  'direction',
  'amount',
  'fee',
  'currency',
  'wallet',
  'createdAt',
] as const;
const PLAIN_CHANGING_COLUMNS = [
  'status',
  'stage',
  'reason',
  'phone',
  'updatedAt',
  'endedAt',
] as const;
/** `changingValues` gives its values in this order. The last three are stored as JSON. */
const CHANGING_COLUMNS = [...PLAIN_CHANGING_COLUMNS, 'prompt', 'plan', 'details'];
const COLUMNS = [...FIXED_COLUMNS, ...CHANGING_COLUMNS];
const SELECT = `SELECT seq, ${COLUMNS.join()} FROM transactions`;
const INSERT = `INSERT INTO transactions (${COLUMNS.join()}, dueAt) VALUES (${COLUMNS.map(() => '?').join()}, ?)`;
const UPDATE = `UPDATE transactions SET ${CHANGING_COLUMNS.map((name) => `${name} = ?`).join()}, dueAt = ? WHERE seq = ?`;

interface TransactionQuery {
  provider?: string;
  status?: Status;
  limit: number;
}

interface KeyQuery {
  value: string;
  /** Leave these two out to search the keys of every provider and name. */
  provider?: string;
  name?: string;
  limit: number;
}

/** Stores stand-ins' transactions. Their `details` come back as they were parsed, unchecked. */
export class TransactionTable {
  constructor(private readonly database: Database) {}

  /** Returns the new `seq`. `dueAt` is when the first planned step falls due, in real time. */
  insert(transaction: Omit<Transaction, 'seq'>, dueAt: number | null): number {
    const fixed = FIXED_COLUMNS.map((name) => transaction[name]);
    return this.database.run(INSERT, [...fixed, ...changingValues(transaction), dueAt]).lastId;
  }

  update(transaction: Transaction, dueAt: number | null): void {
    this.database.run(UPDATE, [...changingValues(transaction), dueAt, transaction.seq]);
  }

  postpone(seq: number, dueAt: number): void {
    this.database.run('UPDATE transactions SET dueAt = ? WHERE seq = ?', [dueAt, seq]);
  }

  addKey({ account, provider, seq }: Transaction, name: string, value: string): void {
    this.database.insert('transaction_keys', { account, value, provider, name, seq }, 'IGNORE');
  }

  bySeq(seq: number): Transaction | undefined {
    return this.#select('WHERE seq = ?', [seq])[0];
  }

  /** Returns every provider's transactions with that id, newest first. */
  byId(account: string, id: string): Transaction[] {
    return this.#select(
      'INDEXED BY transactions_by_id WHERE account = ? AND id = ? ORDER BY seq DESC',
      [account, id],
    );
  }

  /** Returns the newest first. */
  byKey(account: string, query: KeyQuery): Transaction[] {
    const { conditions, values } = equalities(query, ['value', 'provider', 'name']);
    return this.#select(
      `WHERE seq IN (SELECT seq FROM transaction_keys WHERE account = ? ${conditions}
         ORDER BY seq DESC LIMIT ?) ORDER BY seq DESC`,
      [account, ...values, query.limit],
    );
  }

  /** Returns the newest first. */
  list(account: string, query: TransactionQuery): Transaction[] {
    const { conditions, values } = equalities(query, ['provider', 'status']);
    const rest = `NOT INDEXED WHERE account = ? ${conditions} ORDER BY seq DESC LIMIT ?`;
    return this.#select(rest, [account, ...values, query.limit]);
  }

  /** Returns those that wait for the customer's phone, newest first. */
  listWithPrompts(account: string, limit: number): Transaction[] {
    return this.#select(
      `INDEXED BY transactions_prompted WHERE account = ? AND prompt IS NOT NULL
       ORDER BY seq DESC LIMIT ?`,
      [account, limit],
    );
  }

  /** Returns the longest due first. They are of every account, unless one is named. */
  due(now: number, limit: number, account?: string): Transaction[] {
    return this.#select(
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
      'SELECT DISTINCT provider FROM transactions INDEXED BY transactions_due WHERE dueAt IS NOT NULL',
    );
  }

  #select(rest: string, values: SqlValue[]): Transaction[] {
    return this.database.all<Row>(`${SELECT} ${rest}`, values).map((row) => {
      const details: unknown = JSON.parse(row.details);
      const prompt = v.parse(StoredPrompt, JSON.parse(row.prompt ?? 'null'));
      return { ...row, prompt, plan: v.parse(StoredPlan, JSON.parse(row.plan)), details };
    });
  }
}

function changingValues(transaction: Omit<Transaction, 'seq'>): SqlValue[] {
  const { prompt, plan, details } = transaction;
  return [
    ...PLAIN_CHANGING_COLUMNS.map((name) => transaction[name]),
    prompt && JSON.stringify(prompt),
    JSON.stringify(plan),
    JSON.stringify(details ?? null),
  ];
}

/** Makes `AND name = ?` for each of those fields that the query gives. */
function equalities<Name extends string>(
  query: Partial<Record<Name, string>>,
  names: readonly Name[],
): { conditions: string; values: SqlValue[] } {
  const given = names.filter((name) => query[name] !== undefined);
  return {
    conditions: given.map((name) => `AND ${name} = ?`).join(' '),
    values: given.map((name) => query[name] ?? null),
  };
}
