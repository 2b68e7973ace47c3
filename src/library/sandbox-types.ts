import type { Status } from '../payments/statuses.js';
import type { FaultChange, Faults } from '../sandbox/engine/faults.js';
import type { Payment } from './types.js';

/** A provider that has a stand-in. The build narrows this to their names. */
export type StandInName = string;

export interface SandboxOptions {
  /** Gets every one of 0fee's events, signed with `webhookSecret`. */
  webhookUrl?: string | undefined;
  /** Gives each stand-in a URL to call when the app names none on this machine. */
  callbacks?: Partial<Record<StandInName, string>> | undefined;
  /** Other machines that stand-ins may send callbacks to. */
  allowHosts?: readonly string[] | undefined;
}

export type SandboxFaults = Faults;

/** A stand-in's transaction, or one of 0fee's payments, in the sandbox's own words. */
export interface SandboxTransaction {
  /** The id that the provider's API uses. */
  id: string;
  provider: string;
  /** The provider's word for it, such as `deposit`. */
  kind: string;
  status: Status | (string & {});
  /** The provider's finer state, such as `ENQUEUED`. */
  stage: string | null;
  /** Decimal text in major units. */
  amount: string;
  fee: string;
  currency: string;
  /** The provider's own code. */
  failure_reason: string | null;
  customer_phone: string | null;
  created_at: string;
  updated_at: string;
}

export interface SandboxTransactionFilter {
  /** A stand-in's name, or `zerofee`. */
  provider?: string | undefined;
  status?: Status | undefined;
  /** 20, unless given. At most 1,000. */
  limit?: number | undefined;
}

export interface Sandbox {
  /** The base URL to give as `apiUrl`. */
  readonly url: string;
  /** The controls act on this key's account, which the stand-ins use too. */
  readonly apiKey: string;
  /** This signs 0fee's webhooks, and a stand-in's callbacks unless the app gave it another secret. */
  readonly webhookSecret: string;
  /** Returns the base URL of a provider's stand-in. */
  urlFor(provider: StandInName): string;
  /**
   * Moves a payment, or a stand-in's transaction, on as its customer or provider would. Only
   * `failed` takes a reason. For a stand-in that is one of the provider's own codes.
   */
  resolve(
    id: string,
    status: 'completed' | 'failed' | 'cancelled' | 'expired' | 'processing' | 'refunded',
    options?: { reason?: string | undefined },
  ): Promise<Payment>;
  /**
   * Waits until the app has answered every webhook and callback so far. `retrying` counts those
   * that it refused and that will be sent again. It rejects after `timeout`, which is `'30s'` unless given.
   */
  settled(options?: { timeout?: string | undefined }): Promise<{ retrying: number }>;
  /** Skips time, such as `'30s'` or `'1d'`, and fires the completions, expiries and retries in it. */
  advance(
    duration: string,
  ): Promise<{ now: string; offset_ms: number; completed: number; expired: number }>;
  /** Lists every provider's transactions, newest first. */
  transactions(filter?: SandboxTransactionFilter): Promise<SandboxTransaction[]>;
  /** Makes a transaction that sends a callback such as `deposit.completed`. `reference` is its id. */
  trigger(provider: StandInName, type: string): Promise<{ type: string; reference: string | null }>;
  /** Changes the stand-in's settings that are named, and returns all of them. */
  configure(
    provider: StandInName,
    settings?: Record<string, string>,
  ): Promise<Record<string, string>>;
  /** Changes the faults that are named, and returns all that now hold. */
  fault(change?: FaultChange): Promise<SandboxFaults>;
  /** Empties the account, and returns how much was deleted. */
  reset(): Promise<{ payments: number; events: number }>;
  /** After this, nothing of the sandbox keeps the process alive. */
  close(): Promise<void>;
}
