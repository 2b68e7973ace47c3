import { type Attempt, storeAttempt } from './attempts.js';
import type { Journal } from './journal.js';
import type { Delivery } from './queue.js';
import { type Receipt, ReceiptFile, foldReceipts } from './receipts.js';
import type { DeliveryState } from './schema.js';

const FOLD_AFTER_MS = 100;
/** A longer reply goes straight to the database, which keeps the groups small. */
const LONGEST_RECEIPT_REPLY = 2048;

/** Records one queue's attempts. Each survives a kill once `record` has returned. */
export class AttemptLog {
  readonly #unfolded: Receipt[] = [];
  #file: ReceiptFile | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly journal: Journal,
    name: string,
  ) {
    this.#withFile(() => {
      if (journal.home === undefined) return;
      this.#file = new ReceiptFile(journal.home, name);
      this.#unfolded.push(...this.#file.read());
    });
    this.fold();
  }

  record({ delivery, id }: Delivery, attempt: Attempt, state: DeliveryState): void {
    const { sentAt, signature = null, answer } = attempt;
    const file = this.#file;
    if (
      !file ||
      state !== 'delivered' ||
      answer.kind !== 'reply' ||
      answer.body.length > LONGEST_RECEIPT_REPLY
    ) {
      return this.journal.use((database) => storeAttempt(database, delivery, attempt, state));
    }
    const receipt: Receipt = [
      delivery,
      id,
      sentAt,
      answer.durationMs,
      signature,
      answer.status,
      answer.body,
    ];
    this.#unfolded.push(receipt);
    if (this.#withFile(() => file.append(receipt)))
      this.#timer ??= setTimeout(() => this.fold(), FOLD_AFTER_MS);
    else this.fold();
  }

  /** Brings the database up to date. */
  fold(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const receipts = this.#unfolded.splice(0);
    this.journal.use((database) => foldReceipts(database, receipts));
    // A journal that has moved to memory leaves its receipts for the next run to fold into the file.
    if (this.journal.home === undefined) this.#closeFile();
    this.#file?.rewind();
  }

  close(): void {
    this.fold();
    this.#withFile(() => this.#file?.empty());
    this.#closeFile();
  }

  /** The file only saves time. If it fails, attempts go to the database, which reports its own trouble. */
  #withFile(work: () => void): boolean {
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
