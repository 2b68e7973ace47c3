// Written out here, and not taken from src/sandbox, so that a change there can't alter them unseen.
import type { Payment } from './types.js';

export interface SandboxOptions {
  /** Gets every event, signed with `webhookSecret`. */
  webhookUrl?: string | undefined;
}

export interface SandboxFaults {
  block_websocket: boolean;
  latency_ms: number;
  /** 429 or a 5xx, which `/v1` answers instead of serving a request. */
  status: number | null;
  /** How many more requests get `status`. Null for all. */
  times: number | null;
  repeat_webhooks: boolean;
  reorder_webhooks: boolean;
}

export interface Sandbox {
  /** The base URL to give as `apiUrl`. */
  readonly url: string;
  /** The controls act on this key's account. */
  readonly apiKey: string;
  readonly webhookSecret: string;
  /** Moves a payment on, as its customer or provider would. Only `failed` takes a reason. */
  resolve(
    id: string,
    status: 'completed' | 'failed' | 'cancelled' | 'expired' | 'processing' | 'refunded',
    options?: { reason?: string | undefined },
  ): Promise<Payment>;
  /** Skips time, such as `'30s'` or `'1d'`, and fires the completions, expiries and retries in it. */
  advance(
    duration: string,
  ): Promise<{ now: string; offset_ms: number; completed: number; expired: number }>;
  /** Changes the faults that are named, and returns all that now hold. */
  fault(
    change?: Partial<SandboxFaults> & { clear?: boolean; cut_websocket?: boolean },
  ): Promise<SandboxFaults>;
  /** Empties the account, and returns how much was deleted. */
  reset(): Promise<{ payments: number; events: number }>;
  /** After this, nothing of the sandbox keeps the process alive. */
  close(): Promise<void>;
}
