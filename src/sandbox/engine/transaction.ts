// A provider's transaction, in the engine's words.
//
//   pending -> processing -> completed -> refunded
//      \___________\_______> failed, cancelled or expired
import type { Status } from '../../payments/statuses.js';
import { AMOUNT_PATTERN, compareAmounts } from './amounts.js';

export const DEFAULT_DELAY_MS = 2000;

/** The kind of a transaction that only stands behind a test event. Lists leave it out. */
export const SAMPLE_KIND = 'sample';

/** The three ways to end without moving money. Most providers have one word for them all. */
export type FailedStatus = 'failed' | 'cancelled' | 'expired';

export function hasFailed(status: Status): status is FailedStatus {
  return status === 'failed' || status === 'cancelled' || status === 'expired';
}

/** One kind of transaction, such as a deposit or a payout. */
export interface TransactionKind {
  /** The provider's own codes for a failure, each with its message. `resolve --reason` takes these. */
  reasons: Readonly<Record<string, string>>;
  /**
   * Gives each ending its code when none is named. An ending that is left out gets the code of
   * `failed`, and one that is null gets none.
   */
  defaultReasons: Readonly<{ failed: string } & Partial<Record<FailedStatus, string | null>>>;
  /** Set this when a reason is free text, so that `reasons` are only examples. */
  takesAnyReason?: boolean;
  /** What declining on the test phone makes it. The default is `cancelled`. */
  declinedAs?: FailedStatus;
  /**
   * How long the provider waits for an answer to a prompt: 15 minutes, unless given. A prompt for
   * 55555 stays open in real time, and expires once `sandbox advance` has skipped this much.
   */
  promptTimeoutMs?: number;
  /** Whether `resolve --as refunded` may reverse a completed one. */
  reversible?: boolean;
}

/** What the customer's phone shows while a transaction waits for them. */
interface Prompt {
  /** The operator that asks, such as "M-Pesa". */
  sender: string;
  /** With a code, the phone shows the code in place of an Approve button. */
  code?: string;
}

/** A change of state that happens by itself. */
export interface Step {
  /** The wait counts from the step before, or from now for the first step. */
  afterMs: number;
  status: Status;
  stage?: string;
  reason?: string;
  /** Marks a deadline for someone's answer. The `early_webhooks` fault never hurries one. */
  isTimeout?: boolean;
}

/** A step with its time on the account's clock. */
export interface PlannedStep extends Omit<Step, 'afterMs'> {
  at: number;
}

export interface Money {
  /** Decimal text in major units. */
  amount: string;
  currency: string;
}

/** A state that a transaction came to. */
interface HistoryEntry extends Pick<Transaction, 'status' | 'stage' | 'reason' | 'refundedAmount'> {
  /** On the account's clock. */
  at: number;
  /** In real time, which orders it among the requests and the attempts at callbacks. */
  recordedAt: number;
}

export interface Transaction<Details = unknown> {
  /** The engine's own number for it. */
  readonly seq: number;
  readonly account: string;
  readonly provider: string;
  /** The id that the provider's API uses, and that users give to the controls. */
  readonly id: string;
  /** One of the stand-in's `kinds`, such as `deposit`. */
  readonly kind: string;
  /** The `seq` of the payment that this refunds or reverses. */
  readonly parentSeq: number | null;
  /** Money enters the merchant's wallet or leaves it. `none` is a payout that was accepted with no funds, and must fail. */
  readonly direction: 'in' | 'out' | 'none';
  readonly status: Status;
  /** The provider's finer state, such as ENQUEUED. A change of status clears it. */
  readonly stage: string | null;
  /** The provider's own code for why it failed. A `failed` transaction always has one. */
  readonly reason: string | null;
  /** Decimal text in major units. For a completed payment it is what was really collected. */
  readonly amount: string;
  /** Taken from money that comes in, and added to money that goes out. */
  readonly fee: string;
  /** How much of it has been given back, where a refund is no transaction of its own. */
  readonly refundedAmount: string;
  readonly currency: string;
  /** What the merchant asked for, if the customer paid something else. */
  readonly requested: Money | null;
  /** Tells apart balances in one currency. It is empty for most providers. */
  readonly wallet: string;
  /** The way that the money travels, such as a card or an operator, for lists to filter by. */
  readonly channel: string | null;
  readonly phone: string | null;
  /** With no plan, it times out when the account's clock is `timesOutAtOffset` ahead. */
  readonly prompt: (Prompt & { timesOutAtOffset?: number }) | null;
  readonly plan: readonly PlannedStep[];
  /** Each state that it has had, oldest first. */
  readonly history: readonly HistoryEntry[];
  /** Whatever else the stand-in needs. It is stored as JSON. */
  readonly details: Details;
  /** Milliseconds since 1970, on the account's clock. */
  readonly createdAt: number;
  readonly updatedAt: number;
  readonly endedAt: number | null;
}

/** A field that is left out stays as it is. */
export interface TransactionChange<Details = unknown> {
  status?: Status;
  stage?: string | null;
  /** Without it, a failure gets the default reason of its kind. */
  reason?: string;
  /** What the customer really pays, where that is not what was asked. */
  paid?: Partial<Money>;
  /** Records a partial refund, which moves no balance. The status `refunded` means all of it. */
  refundedAmount?: string;
  channel?: string;
  phone?: string;
  prompt?: Prompt | null;
  /** Replaces the steps that were still to come. A final status ends them, and the prompt. */
  plan?: readonly Step[];
  details?: Details;
  /** Adds other values to find it by, such as `{ token: 'abc' }`. They need not be unique. */
  keys?: Readonly<Record<string, string | undefined>>;
}

export interface NewTransaction<Details = unknown> extends TransactionChange<Details> {
  id: string;
  kind: string;
  direction: 'in' | 'out';
  amount: string;
  currency: string;
  details: Details;
  /** The payment that this refunds or reverses. */
  parent?: Pick<Transaction, 'seq'>;
  fee?: string;
  wallet?: string;
  /** With this, a payout that has no funds is not refused: it follows this plan, and moves no money. */
  planWithoutFunds?: readonly Step[];
}

/** Says what a test amount asks for. Give it the amount as the caller sent it, in any unit. */
export function testAmount(sent: string): 'fails' | 'stays_pending' | undefined {
  if (!AMOUNT_PATTERN.test(sent)) return undefined;
  if (compareAmounts(sent, '99999') === 0) return 'fails';
  return compareAmounts(sent, '55555') === 0 ? 'stays_pending' : undefined;
}
