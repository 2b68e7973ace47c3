import { ZeroFeeError } from '../../platform/errors.js';
import type { Database } from '../../platform/sqlite.js';
import { OPEN_STATES_SQL } from './schema.js';

export const REQUEST_QUOTA_BYTES = 1024 ** 3;
/** Measuring reads every open request, so it may take only this share of the time. */
const MEASURING_SHARE = 0.1;
/** Another listener in the home adds requests that this one doesn't see until it measures. */
const MEASURE_AFTER_SHARE = 1 / 8;

/** Limits the received requests that wait or have failed, which are never deleted unasked. */
export class RequestQuota {
  #measured: number | undefined;
  #addedSince = 0;
  #nextMeasureAt = 0;

  constructor(private readonly maxBytes: number) {}

  add(bytes: number): void {
    this.#addedSince += bytes;
  }

  /** Throws an error with the code `journal_full` once the quota is used up. */
  assertRoom(database: Database): void {
    const seemsFull = (): boolean =>
      (this.#measured ?? Infinity) + this.#addedSince >= this.maxBytes;
    const isStale = seemsFull() || this.#addedSince > this.maxBytes * MEASURE_AFTER_SHARE;
    const wasFull = (this.#measured ?? 0) >= this.maxBytes;
    if (isStale && (!wasFull || performance.now() >= this.#nextMeasureAt)) this.#measure(database);
    if (!seemsFull()) return;
    throw new ZeroFeeError('1 GiB of received requests is waiting or has failed', {
      code: 'journal_full',
    });
  }

  #measure(database: Database): void {
    const startedAt = performance.now();
    const sql = `SELECT total(size) FROM requests r
      WHERE EXISTS (SELECT 1 FROM deliveries WHERE event = r.event AND state IN ${OPEN_STATES_SQL})`;
    this.#measured = database.value(sql) ?? 0;
    this.#addedSince = 0;
    this.#nextMeasureAt = startedAt + (performance.now() - startedAt) / MEASURING_SHARE;
  }
}
