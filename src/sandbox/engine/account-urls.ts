// Gives accounts URLs of their own, so that tests that run at once share nothing.
import type { Database } from '../../platform/sqlite.js';
import { quoted } from '../../platform/text.js';
import { HttpError } from '../http/http-error.js';
import { authenticate, callerOf, needsSecretKey } from '../http/access.js';

const NAME_LENGTH = 16;
const ACCOUNT_PREFIX = /^\/+accounts\/+([^/?]+)/;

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
