import { storeAttempt } from './attempts.js';
import { type Connection, isStorageFailure } from './connection.js';
import { type Receipt, ReceiptWriter, flushReceipts } from './receipts.js';
import type { Attempt, DeliveryState } from './types.js';

const FLUSH_AFTER_MS = 50;
/** A longer reply goes straight to the database, which keeps the groups small. */
const LONGEST_RECEIPT_REPLY = 2048;

/** Records one queue's attempts. Each survives a kill once `record` has returned. */
export class AttemptLog {
  #unflushed: Receipt[] = [];
  #file: ReceiptWriter | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly connection: Connection,
    queueName: string,
  ) {
    const { home } = connection;
    if (home !== undefined) this.#tryFile(() => (this.#file = new ReceiptWriter(home, queueName)));
  }

  /** The deliveries that have succeeded, though the database doesn't say so yet. */
  get unflushedDeliveries(): number[] {
    return this.#unflushed.map(({ delivery }) => delivery);
  }

  record(delivery: number, eventId: string, attempt: Attempt, state: DeliveryState): void {
    const { sentAt, signature = null, answer } = attempt;
    const file = this.#file;
    if (
      file &&
      state === 'delivered' &&
      answer.kind === 'reply' &&
      answer.body.length <= LONGEST_RECEIPT_REPLY
    ) {
      const { durationMs, status, body: reply, headers = [] } = answer;
      const replyHeaders = JSON.stringify(headers);
      const receipt = {
        delivery,
        eventId,
        sentAt,
        durationMs,
        signature,
        status,
        reply,
        replyHeaders,
      };
      if (this.#tryFile(() => file.append(receipt))) {
        this.#unflushed.push(receipt);
        this.#timer ??= setTimeout(() => this.#onTimer(), FLUSH_AFTER_MS);
        return;
      }
    }
    this.connection.use(storeAttempt, delivery, attempt, state);
  }

  /** Receipts that can't be flushed stay in the file for the next run. */
  close(): void {
    clearTimeout(this.#timer);
    this.#flushToDatabase();
    this.#closeFile();
  }

  #onTimer(): void {
    if (this.#unflushed.length > 0) {
      this.#flushToDatabase();
      this.#timer?.refresh();
    } else {
      // The burst is over. Replies may hold customers' details, so none is left in the file.
      this.#tryFile(() => this.#file?.empty());
      this.#timer = undefined;
    }
  }

  #flushToDatabase(): void {
    try {
      this.connection.use(flushReceipts, this.#unflushed);
    } catch (error) {
      // The receipts are safe in the file, and the next flush tries them again.
      if (isStorageFailure(error)) return;
      throw error;
    }
    this.#unflushed = [];
    // A journal that has moved to memory leaves its receipts for the next run to flush to disk.
    if (this.connection.home === undefined) this.#closeFile();
    this.#file?.rewind();
  }

  /** The file only saves time. If it fails, attempts go to the database, which reports its own trouble. */
  #tryFile(work: () => unknown): boolean {
    try {
      work();
      return true;
    } catch {
      this.#closeFile();
      return false;
    }
  }

  #closeFile(): void {
    this.#file?.close();
    this.#file = undefined;
  }
}
