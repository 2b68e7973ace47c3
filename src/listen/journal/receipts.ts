// Each success must be saved before the next event is sent. A SQLite commit for each takes a
// fifth of a burst's time, so each is appended to a file as one line, a receipt, and the receipts
// are flushed to the database in groups. The next run flushes what a killed listener left.
import {
  closeSync,
  constants,
  existsSync,
  ftruncateSync,
  openSync,
  readFileSync,
  readdirSync,
  statSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import type { Header } from '../../http/headers.js';
import { codeOf, messageOf } from '../../platform/errors.js';
import { tryParseLoosely } from '../../platform/json.js';
import { PRIVATE_FILE, makePrivateFolder } from '../../platform/files.js';
import type { Database, SqlValue } from '../../platform/sqlite.js';
import type { JournalNotice } from './types.js';

/** A folder's name carries its format's version. Each line is a ReceiptLine in JSON. */
const FOLDER = 'receipts-2';
const ALL_FOLDERS = ['receipts-1', FOLDER];

const RECEIPT_SHAPE = /^number string number number (string|null) number string( headers)?$/;

/** A line of a file. Those of version 1 have no headers. */
type ReceiptLine = [
  delivery: number,
  eventId: string,
  sentAt: number,
  durationMs: number,
  signature: string | null,
  status: number,
  reply: string,
  replyHeaders?: readonly Header[],
];

/** The record of one attempt that succeeded. */
export interface Receipt {
  delivery: number;
  eventId: string;
  sentAt: number;
  durationMs: number;
  signature: string | null;
  status: number;
  reply: string;
  /** These are JSON text, as the database stores them. */
  replyHeaders: string | null;
}

/** One queue's file. Only the listener that holds the queue's lock writes to it. */
export class ReceiptWriter {
  readonly #descriptor: number;
  #position = 0;

  constructor(home: string, queueName: string) {
    makePrivateFolder(join(home, FOLDER));
    const flags = constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC;
    this.#descriptor = openSync(join(home, FOLDER, queueName), flags, PRIVATE_FILE);
  }

  append(receipt: Receipt): void {
    const { delivery, eventId, sentAt, durationMs, signature, status, reply, replyHeaders } =
      receipt;
    // The headers are JSON already, so they are put in before the array's closing bracket.
    const start: ReceiptLine = [delivery, eventId, sentAt, durationMs, signature, status, reply];
    const line = `${JSON.stringify(start).slice(0, -1)},${replyHeaders ?? '[]'}]\n`;
    const written = writeSync(this.#descriptor, line, this.#position);
    if (written < Buffer.byteLength(line)) throw new Error('The disk is full.');
    this.#position += written;
  }

  /** Writing over flushed lines is quicker than growing a file, and those that remain do no harm. */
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

type OnNotice = (notice: JournalNotice) => void;

interface ReceiptFile {
  path: string;
  queueName: string;
  receipts: Receipt[];
}

/** Reads every receipt file in a home. One that can't be read is reported and left out. */
export function readReceiptFiles(home: string, onNotice: OnNotice): ReceiptFile[] {
  const orSkip = <Item>(path: string, read: () => Item[]): Item[] => {
    try {
      return read();
    } catch (error) {
      // Another process may have just flushed and removed it.
      if (codeOf(error) !== 'ENOENT')
        onNotice({ kind: 'receipts_unreadable', path, reason: messageOf(error) });
      return [];
    }
  };
  return ALL_FOLDERS.map((name) => join(home, name))
    .filter((folder) => existsSync(folder))
    .flatMap((folder) =>
      orSkip(folder, () => readdirSync(folder)).flatMap((queueName) => {
        const path = join(folder, queueName);
        return orSkip(path, () => [{ path, queueName, receipts: readReceipts(path) }]);
      }),
    );
}

export function readAllReceipts(home: string, onNotice: OnNotice): Receipt[] {
  return readReceiptFiles(home, onNotice).flatMap(({ receipts }) => receipts);
}

/** Leaves out a part of a line: it was written over, or its event was in flight at a crash. */
function readReceipts(path: string): Receipt[] {
  // Reading a pipe would wait for ever.
  if (!statSync(path).isFile()) throw new Error('it is not a file');
  return readFileSync(path, 'utf8')
    .split('\n')
    .map(tryParseLoosely)
    .filter(isReceiptLine)
    .map(receiptOf);
}

function receiptOf(line: ReceiptLine): Receipt {
  const [delivery, eventId, sentAt, durationMs, signature, status, reply, headers] = line;
  const replyHeaders = headers ? JSON.stringify(headers) : null;
  return { delivery, eventId, sentAt, durationMs, signature, status, reply, replyHeaders };
}

function isReceiptLine(value: unknown): value is ReceiptLine {
  return Array.isArray(value) && RECEIPT_SHAPE.test(value.map(shapeOf).join(' '));
}

function shapeOf(field: unknown): string {
  if (field === null) return 'null';
  const isPair = (item: unknown): boolean =>
    Array.isArray(item) && item.map((part) => typeof part).join() === 'string,string';
  return Array.isArray(field) && field.every(isPair) ? 'headers' : typeof field;
}

/**
 * Tests a row of `deliveries` against the first of `receiptValues`: ?1 to ?4 are its delivery, event id,
 * time and status. The event's id is checked because a journal that was replaced reuses delivery ids.
 */
export const LACKS_RECEIPT = `id = ?1 AND (SELECT id FROM main.events WHERE seq = event) = ?2
  AND NOT EXISTS (SELECT 1 FROM main.attempts WHERE delivery = ?1 AND sent_at = ?3 AND status = ?4)`;

/** Returns how many were new. It is safe to repeat, and to run beside the listener that wrote them. */
export function flushReceipts(database: Database, receipts: readonly Receipt[]): number {
  if (receipts.length === 0) return 0;
  const markDelivered = `UPDATE deliveries SET attempts = attempts + 1, state = 'delivered' WHERE ${LACKS_RECEIPT}`;
  const insertAttempt = `INSERT INTO attempts
    (delivery, number, sent_at, duration_ms, signature, status, reply, reply_headers)
    VALUES (?1, (SELECT attempts FROM deliveries WHERE id = ?1), ?3, ?5, ?6, ?4, ?7, ?8)`;
  return database.transaction(() => {
    let flushed = 0;
    for (const receipt of receipts) {
      const values = receiptValues(receipt);
      if (database.run(markDelivered, values.slice(0, 4)).changes === 0) continue;
      database.run(insertAttempt, values);
      flushed++;
    }
    return flushed;
  });
}

/** Lists a receipt's fields as the parameters ?1 to ?8 of a statement. */
export function receiptValues(receipt: Receipt): SqlValue[] {
  const { delivery, eventId, sentAt, status, durationMs, signature, reply, replyHeaders } = receipt;
  return [delivery, eventId, sentAt, status, durationMs, signature, reply, replyHeaders];
}
