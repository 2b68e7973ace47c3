// How a transaction changes, as pure functions. Nothing else decides that, for any provider.
import { decimalsOf } from '../../payments/money.js';
import { isFinal } from '../../payments/statuses.js';
import {
  AMOUNT_PATTERN,
  addAmounts,
  compareAmounts,
  countDecimals,
  scaleAmount,
  toCents,
} from './amounts.js';
import { RequestProblem, badField } from './replies.js';
import {
  type FailedStatus,
  type Money,
  type NewTransaction,
  type PlannedStep,
  type Step,
  type Transaction,
  type TransactionChange,
  type TransactionKind,
  hasFailed,
  testAmount,
} from './transaction.js';

const DEFAULT_PROMPT_TIMEOUT_MS = 15 * 60_000;

/** When a change happens. */
interface Moment {
  /** On the account's clock. */
  at: number;
  /** In real time, which is later than a planned step's own time after `sandbox advance`. */
  recordedAt: number;
  /** How far the account's clock is ahead. */
  offsetMs: number;
}

/** Returns a transaction as it stands before its first change, which gives it its state. */
export function blankTransaction<Details>(
  owner: Pick<Transaction, 'account' | 'provider'>,
  request: NewTransaction<Details>,
  now: number,
): Transaction<Details> {
  const { id, kind, direction, amount, currency, details, fee = '0', wallet = '' } = request;
  return {
    seq: 0,
    account: owner.account,
    provider: owner.provider,
    id,
    kind,
    parentSeq: request.parent?.seq ?? null,
    direction,
    amount,
    fee,
    refundedAmount: '0',
    currency,
    requested: null,
    wallet,
    details,
    status: 'pending',
    stage: null,
    reason: null,
    channel: null,
    phone: null,
    prompt: null,
    plan: [],
    history: [],
    createdAt: now,
    updatedAt: now,
    endedAt: null,
  };
}

/** Once a transaction has ended, only its details and keys may change, or `completed` to `refunded`. */
export function checkChange({ kind, status }: Transaction, change: TransactionChange): void {
  const changesState = [change.status, change.stage, change.plan, change.paid].some(
    (part) => part !== undefined,
  );
  if (change.status === 'refunded' ? status !== 'completed' : changesState && isFinal(status)) {
    const state = isFinal(status) ? `already ${status}` : `still ${status}`;
    throw new RequestProblem('wrong_state', `The ${kind} is ${state}.`);
  }
}

/** Takes from a change whatever would end a transaction with no one's say, for `hold_transactions`. */
export function heldOpen<Details>(
  before: Transaction,
  change: TransactionChange<Details>,
): TransactionChange<Details> {
  const isBornCompleted = before.history.length === 0 && change.status === 'completed';
  return {
    ...change,
    plan: change.plan && [],
    status: isBornCompleted ? 'processing' : change.status,
  };
}

export function applyChange<Details>(
  before: Transaction<Details>,
  change: TransactionChange<Details>,
  kind: TransactionKind,
  { at, recordedAt, offsetMs }: Moment,
): Transaction<Details> {
  const { status = before.status, details = before.details } = change;
  const { stage = status === before.status ? before.stage : null } = change;
  const { amount, currency } = change.paid ? moneyPaid(before, change.paid) : before;
  const isAsAsked = amount === before.amount && currency === before.currency;
  const ended = isFinal(status);
  const reason = hasFailed(status)
    ? (before.reason ?? change.reason ?? reasonFor(kind, status))
    : null;
  const { refundedAmount = status === 'refunded' ? amount : before.refundedAmount } = change;
  const isNewState =
    before.history.length === 0 ||
    status !== before.status ||
    stage !== before.stage ||
    refundedAmount !== before.refundedAmount;
  const prompt =
    change.prompt === undefined
      ? before.prompt
      : change.prompt && {
          ...change.prompt,
          timesOutAtOffset: promptTimeoutOf(before, kind, offsetMs),
        };
  return {
    ...before,
    status,
    stage,
    reason,
    amount,
    fee: isAsAsked
      ? before.fee
      : scaleAmount(before.fee, amount, before.amount, decimalsOf(currency)),
    currency,
    requested:
      before.requested ?? (isAsAsked ? null : { amount: before.amount, currency: before.currency }),
    refundedAmount,
    channel: change.channel ?? before.channel,
    phone: change.phone ?? before.phone,
    prompt: ended ? null : prompt,
    plan: ended ? [] : change.plan ? schedule(change.plan, at) : before.plan,
    history: isNewState
      ? [...before.history, { at, recordedAt, status, stage, reason, refundedAmount }]
      : before.history,
    details,
    updatedAt: at,
    endedAt: before.endedAt ?? (ended ? at : null),
  };
}

/** A provider's own test number that never ends is left alone. The test amount may have been in cents. */
function promptTimeoutOf(
  { amount }: Transaction,
  kind: TransactionKind,
  offsetMs: number,
): number | undefined {
  const isTestAmount = [amount, toCents(amount)].some(
    (sent) => testAmount(sent) === 'stays_pending',
  );
  return isTestAmount ? offsetMs + (kind.promptTimeoutMs ?? DEFAULT_PROMPT_TIMEOUT_MS) : undefined;
}

function moneyPaid(asked: Transaction, paid: Partial<Money>): Money {
  const { amount = asked.amount, currency = asked.currency } = paid;
  if (asked.direction !== 'in')
    throw badField(
      `Only money that comes in can differ from what was asked, and this is a ${asked.kind}.`,
      'amount',
    );
  if (!/^[A-Z]{3}$/.test(currency))
    throw badField('A currency is a code of three letters, such as XOF.', 'currency');
  if (!AMOUNT_PATTERN.test(amount) || compareAmounts(amount, '0') === 0)
    throw badField('An amount is a number above zero, in major units, such as 49.99.', 'amount');
  // Some providers take more decimals than ISO 4217 gives the currency.
  const decimals = Math.max(
    decimalsOf(currency),
    currency === asked.currency ? countDecimals(asked.amount) : 0,
  );
  if (countDecimals(amount) > decimals)
    throw badField(`An amount in ${currency} has ${decimals || 'no'} decimals.`, 'amount');
  const isSame = compareAmounts(amount, asked.amount) === 0;
  return { amount: isSame ? asked.amount : addAmounts(amount), currency };
}

function reasonFor({ defaultReasons }: TransactionKind, status: FailedStatus): string | null {
  const { [status]: reason = defaultReasons.failed } = defaultReasons;
  return reason;
}

function schedule(steps: readonly Step[], from: number): PlannedStep[] {
  let at = from;
  return steps.map(({ afterMs, ...step }) => ({ ...step, at: (at += afterMs) }));
}
