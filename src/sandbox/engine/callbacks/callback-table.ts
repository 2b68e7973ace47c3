import type { Database } from '../../../platform/sqlite.js';

/**
 * Who sends a callback. It is `offered` while a listener's claim covers it, `taken` once a listener
 * has had an attempt signed, and `answered` once that listener has reported on the attempt.
 */
type CallbackState = 'sandbox' | 'unsent' | 'offered' | 'taken' | 'answered';

/** Holds the parts of a callback that must stay off the stream, such as its secret. */
export interface CallbackRow {
  eventSeq: number;
  account: string;
  provider: string;
  type: string;
  state: CallbackState;
  role: 'notice' | 'probe' | 'question';
  /** The `seq` of the transaction that waits for this callback's answer. The first answer clears it. */
  askedBy: number | null;
  /** The URL includes any user name and password. */
  url: string | null;
  signed: 0 | 1;
  secret: string | null;
}

export class CallbackTable {
  constructor(private readonly database: Database) {}

  add(row: CallbackRow): void {
    this.database.insert('callbacks', { ...row });
  }

  get(eventSeq: number): CallbackRow | undefined {
    return this.database.get<CallbackRow>('SELECT * FROM callbacks WHERE eventSeq = ?', [eventSeq]);
  }

  setState(eventSeq: number, state: CallbackState): void {
    this.database.run('UPDATE callbacks SET state = ? WHERE eventSeq = ?', [state, eventSeq]);
  }

  closeQuestion(eventSeq: number): void {
    this.database.run('UPDATE callbacks SET askedBy = NULL WHERE eventSeq = ?', [eventSeq]);
  }

  /** Returns the callbacks after `afterSeq` that wait for a listener, oldest first. */
  listAwaitingListener(account: string, afterSeq: number, limit: number): CallbackRow[] {
    return this.database.all<CallbackRow>(
      `SELECT * FROM callbacks INDEXED BY callbacks_with_listener
       WHERE account = ? AND eventSeq > ? AND state IN ('offered', 'taken')
       ORDER BY eventSeq LIMIT ?`,
      [account, afterSeq, limit],
    );
  }
}
