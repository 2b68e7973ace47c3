import type { Database } from '../../platform/sqlite.js';
import { isoTime } from '../../platform/time.js';
import { sign } from '../../providers/signing/signature.js';
import { type ListPage, Rows } from './rows.js';
import type { UnitOfWork } from './unit-of-work.js';

export interface StoredEvent {
  /** This number is never used twice, not even after a reset. */
  seq: number;
  id: string;
  account: string;
  type: string;
  createdAt: number;
  signature: string;
  reference: string | null;
  body: string;
}

/** Writes an event as the WebSocket and `/v1/events` give it, with the signed text untouched. */
export function eventJson(event: StoredEvent): string {
  const { id, type, createdAt, signature, reference, body } = event;
  const labels = JSON.stringify({ id, type, created_at: isoTime(createdAt), signature, reference });
  return `${labels.slice(0, -1)},"data":${body}}`;
}

/** Stores each account's stream of events, and announces an event only once it is committed. */
export class EventLog extends Rows<StoredEvent> {
  /** Says how many WebSockets follow an account's stream. Whoever serves them sets this. */
  countFollowers: (account: string) => number = () => 0;
  readonly #storeId: string;
  readonly #subscribers: ((event: StoredEvent) => void)[] = [];

  constructor(
    database: Database,
    private readonly unitOfWork: UnitOfWork,
    private readonly secret: string,
  ) {
    super(database, 'events', []);
    this.#storeId = database.value<string>('SELECT id FROM store') ?? '';
  }

  subscribe(subscriber: (event: StoredEvent) => void): void {
    this.#subscribers.push(subscriber);
  }

  append(event: Omit<StoredEvent, 'seq' | 'signature'>): StoredEvent {
    const signed = { ...event, signature: sign({ payload: event.body, secret: this.secret }) };
    const stored = { ...signed, seq: this.insert(signed) };
    this.unitOfWork.afterCommit(() => {
      for (const subscriber of this.#subscribers) subscriber(stored);
    });
    return stored;
  }

  seqOf(account: string, id: string): number | undefined {
    return this.database.value('SELECT seq FROM events WHERE id = ? AND account = ?', [
      id,
      account,
    ]);
  }

  /**
   * Makes a cursor. It holds a `seq` and not an id, so it still works after a reset deletes the
   * event.
   */
  cursorAt(seq: number): string {
    return `cur_${this.#storeId}_${seq}`;
  }

  /** Returns the `seq` that a cursor or an event's id stands for. Another store's cursor has none. */
  seqOfCursor(account: string, after: string): number | undefined {
    const [, storeId, seq] = /^cur_([\da-f]+)_(\d{1,15})$/.exec(after) ?? [];
    return storeId === this.#storeId ? Number(seq) : this.seqOf(account, after);
  }

  /** Returns the events after that `seq`, oldest first. With no `seq`, it returns the latest events. */
  page(account: string, after: number | undefined, limit: number): ListPage<StoredEvent> {
    const latest = after === undefined;
    const { items, hasMore } = this.readPage(
      `SELECT seq, octet_length(body) + ifnull(octet_length(reference), 0) AS size FROM events
       WHERE account = ? AND seq > ? ORDER BY seq ${latest ? 'DESC' : 'ASC'} LIMIT ?`,
      [account, after ?? 0, limit + 1],
      limit,
    );
    return latest ? { items: items.reverse(), hasMore: false } : { items, hasMore };
  }
}
