import { createHash } from 'node:crypto';
import { type Json, printJson } from '../../platform/json.js';
import type { Database } from '../../platform/sqlite.js';

export const MAX_IDEMPOTENCY_KEY_LENGTH = 255;

/** Returns a hash of a request's parts. The order of an object's keys doesn't change it. */
export function fingerprintOf(...parts: Json[]): string {
  return createHash('sha256')
    .update(printJson(parts, { python: true }))
    .digest('hex');
}

export interface IdempotentRequest {
  account: string;
  /** Its `Idempotency-Key`. */
  key: string;
  /** Tells a repeat from another request under the same key. */
  fingerprint: string;
}

/** Stores the replies to requests that had an idempotency key. Errors are not stored. */
export class ReplyStore {
  constructor(private readonly database: Database) {}

  /** Returns the reply that was kept under the request's key, if there is one. */
  find(request: IdempotentRequest): { body: string; isSameRequest: boolean } | undefined {
    const earlier = this.database.get<{ fingerprint: string; body: string }>(
      'SELECT fingerprint, body FROM replies WHERE account = ? AND key = ?',
      [request.account, request.key],
    );
    return (
      earlier && { body: earlier.body, isSameRequest: earlier.fingerprint === request.fingerprint }
    );
  }

  save({ account, key, fingerprint }: IdempotentRequest, body: string): void {
    this.database.insert('replies', { account, key, fingerprint, body }, 'REPLACE');
  }
}
