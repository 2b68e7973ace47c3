import * as v from 'valibot';

export const LONGEST_LATENCY_MS = 300_000;
export const MOST_FAILURES = 1_000_000;

/** The trouble that an account has asked for, spelled as `/_sandbox/fault` spells it. */
export interface Faults {
  block_websocket: boolean;
  latency_ms: number;
  /** What `/v1` answers instead of serving a request. */
  status: number | null;
  /** How many more requests get `status`. Null for all. */
  times: number | null;
  repeat_webhooks: boolean;
  reorder_webhooks: boolean;
}

export const StoredFaults = v.object({
  block_websocket: v.optional(v.boolean(), false),
  latency_ms: v.optional(v.number(), 0),
  status: v.nullish(v.number(), null),
  times: v.nullish(v.number(), null),
  repeat_webhooks: v.optional(v.boolean(), false),
  reorder_webhooks: v.optional(v.boolean(), false),
});

export const NO_FAULTS: Faults = v.getDefaults(StoredFaults);

export function isFaultStatus(status: number): boolean {
  return status === 429 || (status >= 500 && status <= 599);
}
