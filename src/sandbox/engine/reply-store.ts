import { createHash } from 'node:crypto';
import { type Json, printJson } from '../../platform/json.js';
import type { Database } from '../../platform/sqlite.js';
import { RequestProblem, badField } from './replies.js';

const MAX_KEY_LENGTH = 255;

export function checkedKey(key: string): string {
  if (key.length <= MAX_KEY_LENGTH) return key;
  throw badField(`An idempotency key has at most ${MAX_KEY_LENGTH} characters.`, 'Idempotency-Key');
}

/** Returns a hash of a request's parts. The order of an object's keys doesn't change it. */
export function fingerprintOf(...parts: Json[]): string {
  return createHash('sha256')
    .update(printJson(parts, { python: true }))
    .digest('hex');
}

interface IdempotentRequest {
  account: string;
  /** Its `Idempotency-Key`. */
  key: string;
  /** Tells a repeat from another request under the same key. */
  fingerprint: string;
}

/** Stores the replies to requests that had an idempotency key. Errors are not stored. */
export class ReplyStore {
  constructor(private readonly database: Database) {}

  /** Does `work` and keeps its text, or returns what an earlier request with this key got. */
  once(request: IdempotentRequest, work: () => string): { text: string; isReplay: boolean } {
    const { account, key, fingerprint } = request;
    const earlier = this.database.get<{ fingerprint: string; body: string }>(
      'SELECT fingerprint, body FROM replies WHERE account = ? AND key = ?',
      [account, key],
    );
    if (earlier?.fingerprint === fingerprint) return { text: earlier.body, isReplay: true };
    const message = 'This idempotency key was used for a different request. Use a new key.';
    if (earlier) throw new RequestProblem('idempotency_conflict', message);
    const text = work();
    this.database.insert('replies', { account, key, fingerprint, body: text });
    return { text, isReplay: false };
  }
}
