import { isFinal } from '../payments/statuses.js';
import { ApiError, ConnectionError, OutcomeError, type ZeroFeeError } from '../platform/errors.js';
import { excerpt } from '../platform/text.js';
import { formatDuration } from '../platform/time.js';
import { after, pause } from '../platform/waiting.js';
import { type ApiClient, nextCommand } from './client.js';
import { type Payment, getPayment } from './payments.js';

/** Polls are quick at first, and then well inside the limit of 100 requests a minute. */
const PAUSES_MS = [250, 500, 750, 750, 1000, 1000, 1000, 1000];
const MAX_PAUSE_MS = 2000;

export interface WaitOptions {
  /** The status that counts as success. */
  until: string;
  /** 0 means no time limit. */
  deadlineMs: number;
  signal: AbortSignal;
  /** The payment as last seen, which saves the first request. */
  known?: Payment;
  /** This is called after each poll, whether or not the payment changed. */
  onPayment: (payment: Payment) => void;
  /** This is called once at the start of each outage of the API. The wait goes on. */
  onOutage: (error: ZeroFeeError) => void;
}

/** Throws an OutcomeError when the payment ends another way, or the deadline passes. */
export async function waitForPayment(
  client: ApiClient,
  id: string,
  options: WaitOptions,
): Promise<void> {
  const { until, deadlineMs } = options;
  const deadline = new AbortController();
  const cancelDeadline = deadlineMs > 0 ? after(deadlineMs, () => deadline.abort()) : undefined;
  const signal = AbortSignal.any([options.signal, deadline.signal]);
  let payment = options.known;
  let outage: ZeroFeeError | undefined;
  try {
    for (let polls = 0; payment?.status !== until; polls++) {
      if (payment) {
        throwIfEndedOtherwise(client, payment, until);
        const askedMs = outage instanceof ApiError ? outage.retryAfterMs : undefined;
        await pause(Math.max(askedMs ?? 0, PAUSES_MS[polls] ?? MAX_PAUSE_MS), signal);
      }
      try {
        payment = await getPayment(client, id, signal);
        outage = undefined;
        options.onPayment(payment);
      } catch (error) {
        if (!payment || !isTemporary(error)) throw error;
        if (!outage) options.onOutage(error);
        outage = error;
      }
    }
  } catch (error) {
    if (!deadline.signal.aborted || error !== deadline.signal.reason) throw error;
    throw outage ?? deadlinePassed(client, payment, options);
  } finally {
    cancelDeadline?.();
  }
}

/** Throws an OutcomeError for a payment that is final, and can't come to the wanted status. */
export function throwIfEndedOtherwise(client: ApiClient, payment: Payment, until: string): void {
  const { id, status, failure } = payment;
  if (status === until || !isFinal(status)) return;
  if (status === 'completed' && until === 'refunded') return;
  const ending = ['cancelled', 'refunded'].includes(status) ? `was ${status}` : status;
  const wanted = until === 'completed' ? '' : `, so it will not be ${until}`;
  const reason = failure === undefined ? '.' : `: ${excerpt(failure)}`;
  throw new OutcomeError(`The payment ${ending}${wanted}${reason}`, {
    code: `payment_${status}`,
    hint: `See it with: ${nextCommand(client, 'payments', 'get', id)}`,
  });
}

function isTemporary(error: unknown): error is ZeroFeeError {
  return (
    error instanceof ConnectionError ||
    (error instanceof ApiError &&
      (error.status === 429 || error.status >= 500 || error.code === 'not_the_api'))
  );
}

function deadlinePassed(
  client: ApiClient,
  payment: Payment | undefined,
  { until, deadlineMs }: WaitOptions,
): ZeroFeeError {
  const limit = formatDuration(deadlineMs);
  if (!payment) {
    return new ConnectionError(`The API did not answer within ${limit}.`, {
      code: 'timeout',
      hint: 'Check your connection, or give a longer --deadline.',
    });
  }
  const wanted = until === 'completed' ? [] : ['--for', until];
  return new OutcomeError(`The payment is still ${excerpt(payment.status)} after ${limit}.`, {
    code: 'deadline_passed',
    hint: `To keep waiting, run: ${nextCommand(client, 'payments', 'wait', payment.id, ...wanted)}`,
  });
}
