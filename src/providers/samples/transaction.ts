// A provider builds each payload once, from a transaction. The stand-in gives it a stored one, and
// `trigger` and `check` give it one that is made up here.
import { isFinal } from '../../payments/statuses.js';
import {
  JsonNumber,
  type JsonObject,
  isJsonObject,
  printJson,
  tryParseJson,
} from '../../platform/json.js';
import type { Transaction } from '../provider.js';

/** Names the merchant on pages, in replies and in callbacks. */
export const MERCHANT_NAME = 'Test Shop';

type Given = 'id' | 'status' | 'amount' | 'currency' | 'details';
type Usual = 'stage' | 'reason' | 'fee' | 'requested' | 'createdAt' | 'updatedAt' | 'endedAt';

/** What a payload may show of a transaction. */
export type Facts<Details> = Pick<Transaction<Details>, Given | Usual>;

/** A made-up transaction. A stand-in's `trigger` can store it, and `sampleFacts` completes it. */
export type Sample<Details> = Pick<Transaction<Details>, Given> & {
  stage?: string;
  reason?: string;
  fee?: string;
};

export function sampleFacts<Details>(at: Date, sample: Sample<Details>): Facts<Details> {
  const { status, stage = null, reason = null, fee = '0' } = sample;
  const now = at.getTime();
  const endedAt = isFinal(status) ? now : null;
  return {
    ...sample,
    stage,
    reason,
    fee,
    requested: null,
    createdAt: now,
    updatedAt: now,
    endedAt,
  };
}

/** Turns a payload into fields that `--set` can change, as a handler would receive them. */
export function sampleOf(payload: object): JsonObject {
  const fields = tryParseJson(printJson(payload));
  return isJsonObject(fields) ? fields : {};
}

/** Puts JSON that `field.jsonText` stored into a reply or a callback, with its numbers as they were sent. */
export function storedJson(stored: string | undefined): JsonNumber | undefined {
  // `printJson` writes a JsonNumber's text as it stands, whatever that text is.
  return stored === undefined ? undefined : new JsonNumber(stored);
}
