// Takes deposits and makes payouts. It stays right when a callback is lost, early or repeated, when a
// reply is lost, and when the process dies. Amounts are whole Rwandan francs.
import { randomUUID } from 'node:crypto';

/** A request that we gave up on may still be on its way, so NOT_FOUND counts only after this long. */
const NOT_FOUND_IS_FINAL_MS = 15 * 60_000;

// No balance is stored, so none can be credited twice. A payout counts from the moment it is saved.
const SCHEMA = `
  CREATE TABLE IF NOT EXISTS transfers (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL CHECK (kind IN ('deposit', 'payout')),
    customer TEXT NOT NULL,
    amount INTEGER NOT NULL CHECK (amount > 0),
    createdAt INTEGER NOT NULL,
    status TEXT NOT NULL DEFAULT 'pending' CHECK (status IN ('pending', 'paid', 'failed')),
    reason TEXT
  ) STRICT;
  CREATE INDEX IF NOT EXISTS by_customer ON transfers (customer);
  CREATE INDEX IF NOT EXISTS by_status ON transfers (status)`;

const BALANCE = `
  SELECT coalesce(sum(CASE
    WHEN kind = 'deposit' AND status = 'paid' THEN amount
    WHEN kind = 'payout' AND status != 'failed' THEN -amount
  END), 0) FROM transfers WHERE customer = :customer`;

/**
 * @typedef {object} Transfer
 * @property {string} id
 * @property {import('./pawapay.js').Kind} kind
 * @property {string} customer
 * @property {string} amount
 * @property {number} createdAt
 * @property {'pending' | 'paid' | 'failed'} status
 * @property {string | null} reason
 */

export class Wallet {
  /** @param {import('libsql').Database} db @param {import('./pawapay.js').PawaPay} pawapay */
  constructor(db, pawapay) {
    this.db = db;
    this.pawapay = pawapay;
    db.exec(SCHEMA);
  }

  /** @param {string} customer @param {string} amount @param {string} phone */
  deposit(customer, amount, phone) {
    return this.#start('deposit', customer, amount, phone);
  }

  /**
   * Returns nothing if the balance is too low.
   * @param {string} customer @param {string} amount @param {string} phone
   */
  withdraw(customer, amount, phone) {
    return this.#start('payout', customer, amount, phone);
  }

  /** @param {string} customer */
  balance(customer) {
    return String(this.db.prepare(BALANCE).safeIntegers().pluck().all({ customer })[0]);
  }

  /** @param {Transfer['kind']} kind */
  list(kind) {
    return this.#select('kind = ?', kind);
  }

  /**
   * Asks pawaPay how a transfer stands. If that throws, the transfer stays pending.
   * @param {string} id
   */
  async refresh(id) {
    const [transfer] = this.#select('id = ?', id);
    if (transfer?.status !== 'pending') return;
    const found = await this.pawapay.find(transfer.kind, id);
    if (found?.status === 'COMPLETED') this.#end(id, 'paid');
    if (found?.status === 'FAILED') this.#end(id, 'failed', found.failureReason?.failureCode);
    if (!found && Date.now() - transfer.createdAt > NOT_FOUND_IS_FINAL_MS)
      this.#end(id, 'failed', 'NOT_FOUND');
  }

  /** Asks about all that is still pending, because its callback may never come. */
  async reconcile() {
    for (const { id } of this.#select('status = ?', 'pending'))
      await this.refresh(id).catch((error) => console.warn(`Wallet: ${id} is unchecked. ${error}`));
  }

  /**
   * @param {Transfer['kind']} kind @param {string} customer @param {string} amount @param {string} phone
   * @returns {Promise<Transfer | undefined>}
   */
  async #start(kind, customer, amount, phone) {
    // Save it before the call: the callback may come before the reply, or this process may die.
    // One statement tests the balance and takes from it, so a double click can't spend it twice.
    const id = randomUUID();
    const { changes } = this.db
      .prepare(
        `INSERT INTO transfers (id, kind, customer, amount, createdAt)
         SELECT :id, :kind, :customer, :amount, :now WHERE :kind = 'deposit' OR (${BALANCE}) >= :amount`,
      )
      .run({ id, kind, customer, amount: BigInt(amount), now: Date.now() });
    if (changes === 0) return undefined;
    try {
      const refusal = await this.pawapay.start(kind, id, amount, phone);
      if (refusal) this.#end(id, 'failed', refusal);
    } catch (error) {
      // A 500 or a timeout is not a failure: the money may be moving right now.
      console.warn(`Wallet: ${id} stays pending until pawaPay says more. ${error}`);
    }
    return this.#select('id = ?', id)[0];
  }

  /**
   * A transfer ends once, so news that is repeated or late does no harm.
   * @param {string} id @param {'paid' | 'failed'} status @param {string | null} reason
   */
  #end(id, status, reason = null) {
    const { changes } = this.db
      .prepare(`UPDATE transfers SET status = ?, reason = ? WHERE id = ? AND status = 'pending'`)
      .run(status, reason, id);
    if (changes > 0) console.log(`Wallet: ${id} is ${status}.`);
  }

  /** @param {string} condition @param {string} value */
  #select(condition, value) {
    const columns = 'id, kind, customer, CAST(amount AS TEXT) AS amount, createdAt, status, reason';
    const sql = `SELECT ${columns} FROM transfers WHERE ${condition} ORDER BY rowid`;
    return /** @type {Transfer[]} */ (this.db.prepare(sql).all(value));
  }
}
