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

/** A table whose columns are an object's fields, with `seq` first. Its rows are not checked, since they are our own. */
export class Rows<Item extends { seq: number }> {
  readonly #names: readonly string[];
  readonly #insert: string;
  readonly #select: string;

  constructor(
    protected readonly database: Database,
    private readonly table: string,
    /** These hold an object, a list or null, as JSON. Every other field is text, a number or null. */
    jsonColumns: readonly (keyof Item & string)[],
    /** The SQL for each field that is not simply its column. */
    computed: Readonly<Record<string, string>> = {},
  ) {
    const names = (this.#names = database.column<string>('SELECT name FROM pragma_table_info(?)', [
      table,
    ]));
    const valueOf = (name: string): string =>
      computed[name] ?? (jsonColumns.some((each) => each === name) ? `json(${name})` : name);
    this.#insert = `INSERT INTO ${table} VALUES (${names.map(() => '?').join()})`;
    // One parse of a whole row takes half the time of libsql's own objects, and its fields read faster.
    this.#select = `SELECT json_object(${names.map((name) => `'${name}', ${valueOf(name)}`).join()}) FROM ${table}`;
  }

  /** Returns the new `seq`. One that `fields` holds from an earlier row is ignored. */
  insert(fields: Omit<Item, 'seq'>): number {
    const values = this.#encode(fields, this.#names);
    values[0] = null;
    return this.database.run(this.#insert, values).lastId;
  }

  /** SQLite rewrites each index that holds a column which is set, so name only those that change. */
  update(seq: number, fields: Partial<Item>): void {
    const names = Object.keys(fields);
    const sql = `UPDATE ${this.table} SET ${names.join(' = ?,')} = ? WHERE seq = ?`;
    this.database.run(sql, [...this.#encode(fields, names), seq]);
  }

  /** Says whether it was still there. */
  remove(seq: number): boolean {
    return this.database.run(`DELETE FROM ${this.table} WHERE seq = ?`, [seq]).changes > 0;
  }

  get(seq: number): Item | undefined {
    return this.select('WHERE seq = ?', [seq])[0];
  }

  /** Returns the newest row's `seq`, of any account, or 0. */
  lastSeq(): number {
    return this.database.value(`SELECT max(seq) FROM ${this.table}`) ?? 0;
  }

  protected select(rest: string, values: SqlValue[]): Item[] {
    const rows = this.database.column<string>(`${this.#select} ${rest}`, values);
    // eslint-disable-next-line @typescript-eslint/no-unsafe-return
    return JSON.parse(`[${rows.join()}]`);
  }

  /** Reads a page. `candidates` gives the `seq` and `size` of one row more than the page may hold. */
  protected readPage(candidates: string, values: SqlValue[], limit: number): ListPage<Item> {
    const sizes = this.database.all<{ seq: number; size: number }>(candidates, values);
    const { items, hasMore } = fillPage(sizes, limit);
    const seqs = JSON.stringify(items.map(({ seq }) => seq));
    const inOrder = 'WHERE seq IN (SELECT value FROM json_each(?))';
    const bySeq = new Map(this.select(inOrder, [seqs]).map((item) => [item.seq, item]));
    return { items: items.flatMap(({ seq }) => bySeq.get(seq) ?? []), hasMore };
  }

  #encode(fields: object, names: readonly string[]): SqlValue[] {
    return names.map((name) => {
      const value: unknown = Reflect.get(fields, name) ?? null;
      const isPlain = value === null || typeof value === 'string' || typeof value === 'number';
      return isPlain ? value : JSON.stringify(value);
    });
  }
}
