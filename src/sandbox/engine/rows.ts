// What the engine's tables share: objects as rows, and pages of them.
import { LIMITS } from '../../platform/limits.js';
import type { Database, SqlValue } from '../../platform/sqlite.js';

/**
 * A page holds half of what a client accepts, since a row's stored size leaves out its small
 * fields.
 */
const PAGE_BYTES = LIMITS.apiReply / 2;

export interface ListPage<Item> {
  items: Item[];
  hasMore: boolean;
}

/** Returns the first `limit` rows, or fewer if a client would refuse so large a page. */
export function fillPage<Row extends { size: number }>(
  candidates: Row[],
  limit: number,
): ListPage<Row> {
  let bytes = 0;
  const items = candidates.slice(0, limit).filter(({ size }) => (bytes += size) <= PAGE_BYTES);
  return { items, hasMore: items.length < candidates.length };
}

/** A table whose columns are an object's fields. Its rows are not checked, since they are our own. */
export class Rows<Item extends { seq: number }> {
  constructor(
    protected readonly database: Database,
    private readonly table: string,
    /** These hold JSON. Every other field is text, a number or null. */
    private readonly jsonColumns: readonly (keyof Item & string)[],
    private readonly columns = '*',
  ) {}

  /** Returns the new `seq`. */
  insert(fields: Omit<Item, 'seq'>): number {
    return this.database.insert(this.table, { ...this.#encode(fields), seq: null });
  }

  /** SQLite rewrites each index that holds a column which is set, so name only those that change. */
  update(seq: number, fields: Partial<Item>): void {
    const row = this.#encode(fields);
    const settings = Object.keys(row).map((name) => `${name} = ?`);
    const sql = `UPDATE ${this.table} SET ${settings.join()} WHERE seq = ?`;
    this.database.run(sql, [...Object.values(row), seq]);
  }

  /** Says whether it was still there. */
  remove(seq: number): boolean {
    return this.database.run(`DELETE FROM ${this.table} WHERE seq = ?`, [seq]).changes > 0;
  }

  get(seq: number): Item | undefined {
    return this.select('WHERE seq = ?', [seq])[0];
  }

  protected select(rest: string, values: SqlValue[]): Item[] {
    const rows = this.database.all<Item>(
      `SELECT ${this.columns} FROM ${this.table} ${rest}`,
      values,
    );
    for (const row of rows) {
      // eslint-disable-next-line @typescript-eslint/no-unsafe-assignment
      for (const name of this.jsonColumns) row[name] = JSON.parse(String(row[name]));
    }
    return rows;
  }

  /** Reads a page. `candidates` gives the `seq` and `size` of one row more than the page may hold. */
  protected page(candidates: string, values: SqlValue[], limit: number): ListPage<Item> {
    const sizes = this.database.all<{ seq: number; size: number }>(candidates, values);
    const { items, hasMore } = fillPage(sizes, limit);
    const seqs = JSON.stringify(items.map(({ seq }) => seq));
    const inOrder = 'WHERE seq IN (SELECT value FROM json_each(?))';
    const bySeq = new Map(this.select(inOrder, [seqs]).map((item) => [item.seq, item]));
    return { items: items.flatMap(({ seq }) => bySeq.get(seq) ?? []), hasMore };
  }

  #encode(fields: object): Record<string, SqlValue> {
    const row: Record<string, SqlValue> = { ...fields };
    for (const name of this.jsonColumns)
      if (name in row && row[name] !== null) row[name] = JSON.stringify(row[name] ?? null);
    return row;
  }
}
