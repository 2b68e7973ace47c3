// Each account's own state, and the URL that lets tests which run at once share nothing.
import type { Database } from '../../platform/sqlite.js';
import { quoted } from '../../platform/text.js';
import { authenticate, callerOf, needsSecretKey } from '../http/access.js';
import { HttpError } from '../http/http-error.js';
import { type Aim, type Faults, NO_FAULTS, faultsAimedAt } from './faults.js';
import type { Clock } from './timers.js';
import { SAMPLE_KIND } from './transaction.js';
import type { UnitOfWork } from './unit-of-work.js';

/** A reset empties these tables too. It leaves `claims` alone, since the listeners still run. */
const OTHER_ACCOUNT_TABLES = ['replies', 'transaction_keys', 'balances', 'records', 'outbox'];

/** The rows that wait for a time, and the index that holds only those. */
const TIMERS = [
  ['transactions', 'transactions_due', 'dueAt IS NOT NULL'],
  ['outbox', 'outbox_queued', "state = 'queued'"],
  ['outbox', 'outbox_held', "state IN ('planned', 'held')"],
] as const;

const NAME_LENGTH = 16;
const ACCOUNT_PREFIX = /^\/+accounts\/+([^/?]+)/;

interface ClockOffset {
  /** How far the account's clock is ahead of real time. */
  offsetMs: number;
  /** When it was last advanced, in real time. */
  advancedAt: number;
}

interface Account extends ClockOffset {
  faults: Faults;
  callbackUrls: Readonly<Record<string, string>>;
  settings: Readonly<Record<string, Readonly<Record<string, string>>>>;
}

const NEW_ACCOUNT: Account = {
  offsetMs: 0,
  advancedAt: 0,
  faults: NO_FAULTS,
  callbackUrls: {},
  settings: {},
};
const MAX_CACHED = 1000;

/** Stores each account's clock, faults, settings and callback URLs. One that was never written to needs no row. */
export class Accounts {
  /** Counts the resets of every account, so that work in progress can tell that there was one. */
  resets = 0;
  /** Every request and every timer reads these several times. */
  readonly #cache = new Map<string, Account>();
  #cachedAfterUndos = 0;

  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
    private readonly unitOfWork: UnitOfWork,
  ) {}

  clockOffset(account: string): ClockOffset {
    return this.#read(account);
  }

  now(account: string): number {
    return this.clock.now() + this.clockOffset(account).offsetMs;
  }

  /** Converts a time on the account's clock to the real time that timers use. */
  toRealTime(account: string, at: number): number {
    return at - this.clockOffset(account).offsetMs;
  }

  /** Moves the clock on, which brings the account's timers that much nearer. */
  advance(account: string, ms: number): void {
    const offsetMs = this.#read(account).offsetMs + ms;
    this.#write(account, { offsetMs, advancedAt: this.clock.now() });
    for (const [table, index, isTimer] of TIMERS) {
      this.database.run(
        `UPDATE ${table} INDEXED BY ${index} SET dueAt = dueAt - ? WHERE account = ? AND ${isTimer}`,
        [ms, account],
      );
    }
  }

  /** With a `target`, the faults that are aimed elsewhere read as off. */
  faults(account: string, target?: Aim): Faults {
    const { faults } = this.#read(account);
    return target ? faultsAimedAt(faults, target) : faults;
  }

  setFaults(account: string, faults: Faults): void {
    this.#write(account, { faults });
  }

  /** Returns the account's own URL for each provider that it has set one for. */
  callbackUrls(account: string): Account['callbackUrls'] {
    return this.#read(account).callbackUrls;
  }

  setCallbackUrls(account: string, callbackUrls: Account['callbackUrls']): void {
    this.#write(account, { callbackUrls });
  }

  /** Returns the settings that the account has changed, by provider and by name. */
  settings(account: string): Account['settings'] {
    return this.#read(account).settings;
  }

  configure(account: string, provider: string, name: string, value: string): void {
    const all = this.settings(account);
    this.#write(account, { settings: { ...all, [provider]: { ...all[provider], [name]: value } } });
  }

  /** Forgets everything about the account but its callback URLs, and says how much that was. */
  reset(account: string): { payments: number; events: number } {
    const empty = (table: string): number =>
      this.database.run(`DELETE FROM ${table} WHERE account = ?`, [account]).changes;
    this.resets += 1;
    return this.unitOfWork.run(() => {
      this.#write(account, { ...NEW_ACCOUNT, callbackUrls: this.callbackUrls(account) });
      OTHER_ACCOUNT_TABLES.forEach(empty);
      this.database.run('DELETE FROM transactions WHERE account = ? AND kind = ?', [
        account,
        SAMPLE_KIND,
      ]);
      return { payments: empty('transactions'), events: empty('events') };
    });
  }

  delete(account: string): { payments: number; events: number } {
    const deleted = this.reset(account);
    this.database.run('DELETE FROM accounts WHERE id = ?', [account]);
    this.#cache.delete(account);
    return deleted;
  }

  #read(id: string): Account {
    const { undone } = this.unitOfWork;
    if (undone !== this.#cachedAfterUndos || this.#cache.size > MAX_CACHED) this.#cache.clear();
    this.#cachedAfterUndos = undone;
    const account = this.#cache.get(id) ?? this.#select(id);
    this.#cache.set(id, account);
    return account;
  }

  #select(id: string): Account {
    const json = this.database.value<string>(
      `SELECT json_object('offsetMs', offsetMs, 'advancedAt', advancedAt, 'faults', json(faults),
         'callbackUrls', json(callbackUrls), 'settings', json(settings)) FROM accounts WHERE id = ?`,
      [id],
    );
    // eslint-disable-next-line @typescript-eslint/no-unsafe-assignment -- The row is our own.
    const account: Account = json === undefined ? NEW_ACCOUNT : JSON.parse(json);
    return { ...account, faults: { ...NO_FAULTS, ...account.faults } };
  }

  #write(id: string, change: Partial<Account>): void {
    const { faults, callbackUrls, settings, ...clock } = { ...this.#read(id), ...change };
    const json = {
      faults: JSON.stringify(faults),
      callbackUrls: JSON.stringify(callbackUrls),
      settings: JSON.stringify(settings),
    };
    this.database.insert('accounts', { id, ...clock, ...json }, 'REPLACE');
    this.#cache.delete(id);
  }
}

interface AccessSettings {
  loopback: boolean;
  onlyKey?: string;
  standInAccount: string;
}

/** An account's name is the start of its id, so its URL doesn't give away its key. */
export function accountName(account: string): string {
  return account.slice(0, NAME_LENGTH);
}

export function withoutAccount(path: string): string {
  return path.replace(ACCOUNT_PREFIX, '');
}

export class AccountUrls {
  readonly #accounts = new Map<string, string>();

  constructor(
    private readonly database: Database,
    private readonly settings: AccessSettings,
  ) {
    // A key that a user chose may be easy to guess, so it opens nothing to other machines.
    const sql = 'SELECT account FROM account_urls WHERE hasRandomKey OR ?';
    for (const account of database.column<string>(sql, [Number(settings.loopback)]))
      this.#accounts.set(accountName(account), account);
  }

  open(account: string, { hasRandomKey = false } = {}): void {
    if (account === this.settings.standInAccount || this.#has(account)) return;
    this.database.insert('account_urls', { account, hasRandomKey: Number(hasRandomKey) }, 'IGNORE');
    this.#accounts.set(accountName(account), account);
  }

  close(account: string): void {
    this.database.run('DELETE FROM account_urls WHERE account = ?', [account]);
    this.#accounts.delete(accountName(account));
  }

  /** Returns what comes between the sandbox's origin and the account's stand-ins. */
  prefixOf(account: string): string {
    return account === this.settings.standInAccount ? '' : `/accounts/${accountName(account)}`;
  }

  named(name: string): string {
    const account = this.#accounts.get(name);
    if (account !== undefined) return account;
    const message = `There is no account named ${quoted(name)}. It may have been deleted.`;
    throw new HttpError(404, { error: 'unknown_account', message });
  }

  /** Returns the account that a request's path chooses, or nothing at the plain URL. */
  inPath(path: string): string | undefined {
    const name = ACCOUNT_PREFIX.exec(path)?.[1];
    return name === undefined ? undefined : this.named(name);
  }

  /** With --host, an account's own URL or key is hard to guess, and stands in for the sandbox's key. */
  onlyKeyFor(account: string | undefined): string | undefined {
    return account !== undefined && this.#has(account) ? undefined : this.settings.onlyKey;
  }

  /** Returns the account that a secret key may control: its own, unless another is `chosen`. */
  authorize(key: string | undefined, chosen?: string): string {
    const { onlyKey, standInAccount } = this.settings;
    const { account, publishable } = authenticate(
      key,
      this.onlyKeyFor(callerOf(key ?? '')?.account),
    );
    if (publishable) throw needsSecretKey();
    const mayChoose = onlyKey === undefined || account === standInAccount || account === chosen;
    if (chosen === undefined || mayChoose) return chosen ?? account;
    throw new HttpError(403, { detail: "This needs that account's key, or the sandbox's own." });
  }

  #has(account: string): boolean {
    return this.#accounts.get(accountName(account)) === account;
  }
}
