// A success must outlive the process before the next event may go. A SQLite commit for each takes
// a fifth of a burst's time, so each is one line appended to a file, and the lines are folded into
// the database in groups. Whoever opens the journal folds in what a killed listener left.
import {
  closeSync,
  constants,
  existsSync,
  ftruncateSync,
  openSync,
  readFileSync,
  readdirSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { PRIVATE_FILE, makePrivateFolder } from '../../platform/private-files.js';
import type { Database } from '../../platform/sqlite.js';
import { insertAttempt } from './attempts.js';

/** The name carries the format's version: a line is a Receipt in JSON. */
const FOLDER = 'receipts-1';

export type Receipt = [
  delivery: number,
  eventId: string,
  sentAt: number,
  durationMs: number,
  signature: string | null,
  status: number,
  reply: string,
];

/** One queue's file. Only the listener that holds the queue writes or empties it. */
export class ReceiptFile {
  readonly #descriptor: number;
  readonly #path: string;
  #position = 0;

  constructor(home: string, name: string) {
    makePrivateFolder(join(home, FOLDER));
    this.#path = join(home, FOLDER, name);
    this.#descriptor = openSync(this.#path, constants.O_WRONLY | constants.O_CREAT, PRIVATE_FILE);
  }

  read(): Receipt[] {
    return readReceipts(this.#path);
  }

  append(receipt: Receipt): void {
    const line = Buffer.from(`${JSON.stringify(receipt)}\n`);
    const written = writeSync(this.#descriptor, line, 0, line.length, this.#position);
    if (written < line.length) throw new Error('The disk is full.');
    this.#position += written;
  }

  /** Writing over folded lines is quicker than growing a file, and those that remain do no harm. */
  rewind(): void {
    this.#position = 0;
  }

  empty(): void {
    ftruncateSync(this.#descriptor);
    this.rewind();
  }

  close(): void {
    closeSync(this.#descriptor);
  }
}

/**
 * Safe to repeat, and beside a running listener. The event's id is checked too, since a journal
 * that was replaced gives out the same delivery ids again.
 */
export function foldReceipts(database: Database, receipts: Receipt[]): void {
  if (receipts.length === 0) return;
  database.transaction(() => {
    for (const [delivery, eventId, sentAt, durationMs, signature, status, reply] of receipts) {
      const { changes } = database.run(
        `UPDATE deliveries SET attempts = attempts + 1, state = 'delivered'
         WHERE id = ?1 AND (SELECT id FROM events WHERE seq = event) = ?2
           AND NOT EXISTS (SELECT 1 FROM attempts WHERE delivery = ?1 AND sent_at = ?3 AND status = ?4)`,
        [delivery, eventId, sentAt, status],
      );
      if (changes === 0) continue;
      insertAttempt(database, delivery, {
        sentAt,
        signature: signature ?? undefined,
        answer: { kind: 'reply', status, body: reply, durationMs },
      });
    }
  });
}

export function readAllReceipts(home: string): Receipt[] {
  const folder = join(home, FOLDER);
  return existsSync(folder)
    ? readdirSync(folder).flatMap((name) => readReceipts(join(folder, name)))
    : [];
}

/** Part of a line is left out: it was written over, or its event was in flight at a crash. */
function readReceipts(path: string): Receipt[] {
  return readFileSync(path, 'utf8')
    .split('\n')
    .flatMap((line) => {
      try {
        const parsed: unknown = JSON.parse(line);
        return isReceipt(parsed) ? [parsed] : [];
      } catch (error) {
        if (error instanceof SyntaxError) return [];
        throw error;
      }
    });
}

function isReceipt(value: unknown): value is Receipt {
  const kinds = Array.isArray(value)
    ? value.map((field) => (field === null ? 'null' : typeof field))
    : [];
  return /^number string number number (string|null) number string$/.test(kinds.join(' '));
}
