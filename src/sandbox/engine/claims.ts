import * as v from 'valibot';
import { matchesAny } from '../../http/event.js';
import { parseTarget, splitPath } from '../../http/target.js';
import type { Database } from '../../platform/sqlite.js';
import type { NewEntry } from './outbox-table.js';
import type { Clock, TimerSource } from './timers.js';

/** A killed listener holds callbacks up for this long. A live one renews its claim much sooner. */
export const CLAIM_LEASE_MS = 5000;

const Patterns = v.pipe(v.string(), v.parseJson(), v.array(v.string()));

interface Claim {
  id: string;
  account: string;
  /** Patterns of event types or paths. None means every event. */
  types: readonly string[];
  /** The claim covers only events after this one. */
  afterSeq: number;
}

/**
 * Stores which listeners have asked to deliver callbacks, so that a claim outlives a change of
 * host.
 */
export class Claims implements TimerSource {
  /** Saves a query for each callback in a sandbox that no listener has joined. */
  #mayHaveAny: boolean;

  constructor(
    private readonly database: Database,
    private readonly clock: Clock,
    /** Hands back the callbacks that were left to a claim that has ended or moved on. */
    private readonly onEnd: (account: string) => void,
  ) {
    this.#mayHaveAny = this.nextDueAt() !== undefined;
  }

  /** Makes or renews a claim, and returns when it will lapse. */
  renew({ id, account, types, afterSeq }: Claim): number {
    this.#mayHaveAny = true;
    const lapsesAt = this.clock.now() + CLAIM_LEASE_MS;
    this.database.run(
      `INSERT INTO claims VALUES (?,?,?,?,?)
       ON CONFLICT (account, id) DO UPDATE SET lapsesAt = excluded.lapsesAt`,
      [account, id, JSON.stringify(types), afterSeq, lapsesAt],
    );
    return lapsesAt;
  }

  end(account: string, id: string): void {
    this.database.run('DELETE FROM claims WHERE account = ? AND id = ?', [account, id]);
    this.onEnd(account);
  }

  /** Notes that a listener holds no event up to that `seq`, so its claim covers only later ones. */
  moveOn(account: string, id: string, seq: number): void {
    const sql = 'UPDATE claims SET afterSeq = ?3 WHERE account = ?1 AND id = ?2 AND afterSeq < ?3';
    if (this.database.run(sql, [account, id, seq]).changes > 0) this.onEnd(account);
  }

  /** Returns the ids of the claims that cover an event, oldest first. A new event has no `seq` yet. */
  covering({ account, type, isBare, url }: NewEntry, seq = Infinity): string[] {
    if (!this.#mayHaveAny) return [];
    const path = (): string =>
      isBare ? '' : url === null ? '/' : splitPath(parseTarget(url)).path;
    return this.database
      .all<{ id: string; types: string; afterSeq: number }>(
        'SELECT id, types, afterSeq FROM claims WHERE account = ? ORDER BY rowid',
        [account],
      )
      .filter(
        ({ types, afterSeq }) =>
          seq > afterSeq && matchesAny(v.parse(Patterns, types), { type, path: path() }),
      )
      .map(({ id }) => id);
  }

  nextDueAt(): number | undefined {
    return this.database.value('SELECT min(lapsesAt) FROM claims');
  }

  fireDue(now: number, limit: number): number {
    const lapsed = this.database.all<Pick<Claim, 'id' | 'account'>>(
      'SELECT account, id FROM claims WHERE lapsesAt <= ? LIMIT ?',
      [now, limit],
    );
    for (const { account, id } of lapsed) this.end(account, id);
    return lapsed.length;
  }
}
