// Delivers a request whose sender is waiting for the reply, such as M-Pesa's validation.
import type { WebhookEvent } from '../../http/event.js';
import { isAccepted } from '../../http/reply.js';
import { formatDuration } from '../../platform/time.js';
import { after, pause } from '../../platform/waiting.js';
import type { AttemptNotice } from '../notices.js';
import type { DeliveryClient, SentAttempt } from './delivery-client.js';
import { isHandlerDown } from './retry-plan.js';
import type { Signer } from './signer.js';

const DOWN_RETRY_MS = 100;

/** Makes one attempt, outside the queue. A handler that is restarting is awaited until the deadline. */
export async function deliverDirectly(
  event: WebhookEvent,
  client: DeliveryClient,
  { signer, withinMs, signal }: { signer: Signer; withinMs: number; signal: AbortSignal },
): Promise<AttemptNotice> {
  const sentAt = Date.now();
  const limit = new AbortController();
  const stop = (): void => limit.abort();
  const cancelDeadline = after(withinMs, stop);
  signal.addEventListener('abort', stop);
  if (signal.aborted) stop();
  let last: SentAttempt | undefined;
  try {
    while (!limit.signal.aborted) {
      // If this attempt is cut off, the earlier refusal must not be reported as the result.
      last = undefined;
      last = await client.attempt(event, { signer, needsWholeReply: true, signal: limit.signal });
      if (!isHandlerDown(last.attempt.answer)) break;
      await pause(DOWN_RETRY_MS, limit.signal);
    }
  } catch (error) {
    if (!limit.signal.aborted) throw error;
  } finally {
    cancelDeadline();
    signal.removeEventListener('abort', stop);
  }
  const message = signal.aborted
    ? 'listen stopped before an answer'
    : `no answer within ${formatDuration(withinMs)}`;
  const attempt = last?.attempt ?? {
    sentAt,
    signature: undefined,
    answer: { kind: 'failure', cause: 'timeout', message, durationMs: Date.now() - sentAt },
  };
  const next = { state: isAccepted(attempt.answer) ? 'delivered' : 'failed' } as const;
  return {
    kind: 'attempt',
    event,
    target: client.target.url,
    number: 1,
    attempt,
    next,
    signatureProblem: last?.signatureProblem,
  };
}
