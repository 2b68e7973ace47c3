import * as v from 'valibot';
import type { Database } from '../../platform/sqlite.js';

export type RecordScope = [account: string, provider: string, kind: string];

const IN_SCOPE = 'account = ? AND provider = ? AND kind = ?';

/** Things of one kind that are not transactions, such as recipients. Each is stored as JSON. */
export class Records<Value> {
  constructor(
    private readonly database: Database,
    private readonly scope: RecordScope,
    private readonly schema: v.GenericSchema<unknown, Value>,
    private readonly onWrite?: () => void,
  ) {}

  get(id: string): Value | undefined {
    const sql = `SELECT content FROM records WHERE ${IN_SCOPE} AND id = ?`;
    const content = this.database.value<string>(sql, [...this.scope, id]);
    return content === undefined ? undefined : v.parse(this.schema, JSON.parse(content));
  }

  /** Adds or replaces a record. One that is replaced keeps its place in the list. */
  put(id: string, value: Value): void {
    this.database.run(
      `INSERT INTO records (account, provider, kind, id, content) VALUES (?,?,?,?,?)
       ON CONFLICT (account, provider, kind, id) DO UPDATE SET content = excluded.content`,
      [...this.scope, id, JSON.stringify(value)],
    );
    this.onWrite?.();
  }

  delete(id: string): void {
    const sql = `DELETE FROM records WHERE ${IN_SCOPE} AND id = ?`;
    if (this.database.run(sql, [...this.scope, id]).changes > 0) this.onWrite?.();
  }

  /** Lists the oldest 1,000. To find one among many, keep a second kind of record as an index. */
  list(): Value[] {
    return this.database
      .column<string>(
        `SELECT content FROM records INDEXED BY records_in_order
         WHERE ${IN_SCOPE} ORDER BY seq LIMIT 1000`,
        this.scope,
      )
      .map((content) => v.parse(this.schema, JSON.parse(content)));
  }

  count(): number {
    return this.database.value(`SELECT count(*) FROM records WHERE ${IN_SCOPE}`, this.scope) ?? 0;
  }

  /** Returns part of the list that has the newest first. */
  slice(offset: number, limit: number): Value[] {
    return this.database
      .column<string>(
        `SELECT content FROM records INDEXED BY records_in_order
         WHERE ${IN_SCOPE} ORDER BY seq DESC LIMIT ? OFFSET ?`,
        [...this.scope, limit, offset],
      )
      .map((content) => v.parse(this.schema, JSON.parse(content)));
  }
}
