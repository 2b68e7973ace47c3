// Keeps what each account's app sent to a provider's API, and what it got back.
import { EventEmitter, once } from 'node:events';
import type { Database, SqlValue } from '../../platform/sqlite.js';
import { after } from '../../platform/waiting.js';
import type { ControlInput } from '../controls/schemas.js';
import type { LoggedRequest } from '../controls/shapes.js';
import type { Notify } from '../notices.js';
import { fillPage } from './rows.js';

/** Rows are written in batches, since a commit for each would cost more than most requests do. */
const FLUSH_MS = 50;
const FLUSH_ROWS = 256;

interface LogSize {
  requests: number;
  bytes: number;
}

/** An account keeps its newest requests, within both of these. */
const LOG_LIMITS: LogSize = { requests: 50_000, bytes: 200 * 1024 * 1024 };

type Filter = ControlInput<'requests'>;
type Page = { data: LoggedRequest[]; has_more: boolean };

export class RequestLog {
  #lastSeq: number;
  #pending: { seq: number; account: string; request: LoggedRequest }[] = [];
  #cancelFlush: (() => void) | undefined;
  readonly #sizes = new Map<string, LogSize>();
  readonly #news = new EventEmitter().setMaxListeners(0);

  constructor(
    private readonly database: Database,
    private readonly notify: Notify,
    private readonly closing: AbortSignal,
    private readonly limits = LOG_LIMITS,
  ) {
    // An id is never used again, even after a reset, since a follower may still hold it.
    this.#lastSeq = database.value("SELECT seq FROM sqlite_sequence WHERE name = 'requests'") ?? 0;
    closing.addEventListener('abort', () => this.#news.emit('flush'));
  }

  /** The request must be masked already. */
  add(account: string, fields: Omit<LoggedRequest, 'id'>): LoggedRequest {
    const seq = ++this.#lastSeq;
    const request = { id: `req_${seq}`, ...fields };
    if (this.#pending.push({ seq, account, request }) >= FLUSH_ROWS) this.flush();
    else this.#cancelFlush ??= after(FLUSH_MS, () => this.flush());
    return request;
  }

  get(account: string, id: string): LoggedRequest | undefined {
    this.flush();
    return this.#read(account, seqOf(id));
  }

  /** Lists the newest first or, with `after`, the oldest first. It may wait for one to match. */
  async list(account: string, filter: Filter): Promise<Page> {
    const deadline = performance.now() + (filter.wait_ms ?? 0);
    let afterSeq = seqOf(filter.after ?? 'req_0');
    for (;;) {
      this.flush();
      const page = this.#page(account, filter, afterSeq);
      const waitMs = deadline - performance.now();
      if (page.data.length > 0 || waitMs <= 0 || this.closing.aborted) return page;
      afterSeq = Math.max(afterSeq, this.#lastSeq);
      const cancel = after(waitMs, () => this.#news.emit('flush'));
      await once(this.#news, 'flush');
      cancel();
    }
  }

  forget(account: string): void {
    this.#pending = this.#pending.filter((row) => row.account !== account);
    this.#sizes.delete(account);
    this.database.run('DELETE FROM requests WHERE account = ?', [account]);
  }

  /** A failure to store the log is reported, and fails no request. */
  flush(): void {
    this.#cancelFlush?.();
    this.#cancelFlush = undefined;
    const rows = this.#pending.splice(0);
    if (rows.length === 0) return;
    try {
      this.database.transaction(() => {
        for (const { seq, account, request } of rows) this.#insert(seq, account, request);
        for (const account of new Set(rows.map((row) => row.account))) this.#trim(account);
      });
    } catch (error) {
      this.#sizes.clear();
      this.notify({ kind: 'error', error });
    }
    this.#news.emit('flush');
  }

  #insert(seq: number, account: string, request: LoggedRequest): void {
    const { provider, path, transaction_id: transaction, refused, reason, warnings } = request;
    const content = JSON.stringify(request);
    const bytes = Buffer.byteLength(content);
    const size = this.#sizeOf(account);
    this.database.run('INSERT INTO requests VALUES (?,?,?,?,?,?,?,?,?)', [
      ...[seq, account, provider, path, transaction],
      ...[Number(refused), Number(reason !== null || warnings.length > 0), bytes, content],
    ]);
    size.requests += 1;
    size.bytes += bytes;
  }

  #sizeOf(account: string): LogSize {
    const sql =
      'SELECT count(*) AS requests, total(bytes) AS bytes FROM requests WHERE account = ?';
    const size = this.#sizes.get(account) ??
      this.database.get<LogSize>(sql, [account]) ?? { requests: 0, bytes: 0 };
    this.#sizes.set(account, size);
    return size;
  }

  #trim(account: string): void {
    const size = this.#sizeOf(account);
    while (size.requests > this.limits.requests || size.bytes > this.limits.bytes) {
      const deleted = this.database.column<number>(
        `DELETE FROM requests WHERE seq IN
           (SELECT seq FROM requests WHERE account = ? ORDER BY seq LIMIT ?) RETURNING bytes`,
        [account, Math.max(1, size.requests - this.limits.requests)],
      );
      if (deleted.length === 0) return;
      size.requests -= deleted.length;
      for (const bytes of deleted) size.bytes -= bytes;
    }
  }

  #page(account: string, filter: Filter, afterSeq: number): Page {
    const { limit = 20, refused, problems } = filter;
    const conditions = Object.entries<SqlValue | undefined>({
      'account = ?': account,
      'seq > ?': afterSeq,
      'seq < ?': filter.before && seqOf(filter.before),
      'provider = ?': filter.provider,
      // Only `*` is special in our patterns.
      'path GLOB ?': filter.path?.replace(/[[?]/g, '[$&]'),
      'transactionId = ?': filter.transaction,
      'refused = ?': refused === undefined ? undefined : Number(refused),
      'hasProblem = ?': problems === undefined ? undefined : Number(problems),
    }).filter(([, value]) => value !== undefined);
    const found = this.database.all<{ seq: number; size: number }>(
      `SELECT seq, bytes AS size FROM requests WHERE ${conditions.map(([sql]) => sql).join(' AND ')}
       ORDER BY seq ${filter.after === undefined ? 'DESC' : 'ASC'} LIMIT ?`,
      [...conditions.map(([, value]) => value ?? null), limit + 1],
    );
    const { items, hasMore } = fillPage(found, limit);
    return { data: items.flatMap(({ seq }) => this.#read(account, seq) ?? []), has_more: hasMore };
  }

  #read(account: string, seq: number): LoggedRequest | undefined {
    const sql = 'SELECT content FROM requests WHERE seq = ? AND account = ?';
    const content = this.database.value<string>(sql, [seq, account]);
    // eslint-disable-next-line @typescript-eslint/no-unsafe-return -- The row is our own.
    return content === undefined ? undefined : JSON.parse(content);
  }
}

function seqOf(id: string): number {
  return Number(id.slice('req_'.length));
}
