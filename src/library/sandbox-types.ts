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
  refunded_amount: string;
  currency: string;
  /** The provider's own code. */
  failure_reason: string | null;
  customer_phone: string | null;
  created_at: string;
  updated_at: string;
}

interface SandboxFilter {
  /** A stand-in's name, or `zerofee`. */
  provider?: string | undefined;
  /** 20, unless given. At most 1,000. */
  limit?: number | undefined;
}

export interface SandboxTransactionFilter extends SandboxFilter {
  status?: Status | undefined;
}

/** One request that the app sent to 0fee or to a stand-in. Its credentials are masked. */
export interface SandboxRequest {
  id: string;
  /** On the account's clock. */
  at: string;
  provider: string;
  method: string;
  /** Without the provider's name. */
  path: string;
  query: string;
  headers: Record<string, string>;
  body: string;
  /** This and `reply` are null when a fault left the request with no reply. */
  status: number | null;
  reply: string | null;
  transaction_id: string | null;
  /** Also true for a refusal inside a 200. */
  refused: boolean;
  /** What was wrong, in plain words. */
  reason: string | null;
  /** The field or header at fault. */
  field: string | null;
  warnings: string[];
  /** The name of the fault that struck it. */
  fault: string | null;
}

export interface SandboxRequestFilter extends SandboxFilter {
  /** Without the provider's name. `*` stands for any text. */
  path?: string | undefined;
  transaction?: string | undefined;
  refused?: boolean | undefined;
}

/** One webhook or callback, and what became of it. */
export interface SandboxCallback {
  id: string;
  provider: string;
  type: string;
  transaction_id: string | null;
  /** `unsent` had nowhere to go, and `dropped` met a fault. */
  state: 'waiting' | 'delivered' | 'failed' | 'unsent' | 'dropped' | 'unknown';
  url: string | null;
  body: string;
  created_at: string;
  /** `status` is null when the handler gave no answer, and `error` then says why. */
  attempts: {
    at: string;
    accepted: boolean;
    status: number | null;
    reply: string;
    error: string | null;
  }[];
}

export interface SandboxCallbackFilter extends SandboxFilter {
  transaction?: string | undefined;
  state?: SandboxCallback['state'] | undefined;
}

export interface SandboxResolveOptions {
  /** Only `failed` takes this. For a stand-in it is one of the provider's own codes. */
  reason?: string | undefined;
  /** With `completed`, what the customer really pays, in major units. */
  amount?: string | number | undefined;
  currency?: string | undefined;
  /** These choose between transactions that have the same id. */
  provider?: string | undefined;
  kind?: string | undefined;
}

/** An account has its own stand-ins, references, clock, faults and settings. */
export interface SandboxAccount {
  /** The base URL to give as `apiUrl`. */
  readonly url: string;
  /** The controls act on this key's account, which the stand-ins use too. */
  readonly apiKey: string;
  /** This signs 0fee's webhooks, and a stand-in's callbacks unless the app gave it another secret. */
  readonly webhookSecret: string;
  /** Returns the base URL of a provider's stand-in. */
  urlFor(provider: StandInName): string;
  /** Moves a payment, or a stand-in's transaction, on as its customer or provider would. */
  resolve(
    id: string,
    status: 'completed' | 'failed' | 'cancelled' | 'expired' | 'processing' | 'refunded',
    options?: SandboxResolveOptions,
  ): Promise<Payment>;
  /**
   * Waits until the app has answered every webhook and callback so far. `retrying` counts those
   * that it refused and that will be sent again, and `failed` those that were given up or had
   * nowhere to go. It rejects after `timeout`, which is `'30s'` unless given.
   */
  settled(options?: {
    timeout?: string | undefined;
  }): Promise<{ retrying: number; failed: number }>;
  /** Skips time, such as `'30s'` or `'1d'`, and fires the completions, expiries and retries in it. */
  advance(
    duration: string,
  ): Promise<{ now: string; offset_ms: number; completed: number; expired: number }>;
  /** Lists every provider's transactions, newest first. */
  transactions(filter?: SandboxTransactionFilter): Promise<SandboxTransaction[]>;
  /** Lists what the app sent, newest first. */
  requests(filter?: SandboxRequestFilter): Promise<SandboxRequest[]>;
  /** Lists the webhooks and callbacks, newest first, with the handler's answers. */
  callbacks(filter?: SandboxCallbackFilter): Promise<SandboxCallback[]>;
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
  /** Ends the account, and deletes all that it holds. */
  close(): Promise<void>;
}

export interface Sandbox extends SandboxAccount {
  /** Makes an account for one test. `callbacks` may also name `zerofee`, for 0fee's events. */
  createAccount(options?: {
    callbacks?: (Partial<Record<StandInName, string>> & { zerofee?: string }) | undefined;
  }): Promise<SandboxAccount & { readonly name: string }>;
  /** After this, nothing of the sandbox keeps the process alive. */
  close(): Promise<void>;
}
