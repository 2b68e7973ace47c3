// Delivers a request whose sender is waiting for the reply, such as M-Pesa's validation.
import type { WebhookEvent } from '../../http/event.js';
import { formatDuration } from '../../platform/time.js';
import { after, pause } from '../../platform/waiting.js';
import type { WaitingSender } from '../sources/source.js';
import type { DeliveryClient, SentAttempt } from './delivery-client.js';
import { isHandlerDown } from './retry-plan.js';
import type { Signer } from './signer.js';

const DOWN_RETRY_MS = 100;

/**
 * Makes one attempt, outside the queue. A handler that is restarting is awaited until the deadline. A
 * request that stays queued is not cut off then, since the handler would get it twice.
 */
export async function deliverDirectly(
  event: WebhookEvent,
  client: DeliveryClient,
  signer: Signer,
  { withinMs, staysQueued, signal }: WaitingSender,
): Promise<SentAttempt> {
  const sentAt = Date.now();
  const [late, cut] = [new AbortController(), new AbortController()];
  const stop = (): void => cut.abort();
  const cancelDeadline = after(withinMs, staysQueued ? () => late.abort() : stop);
  signal.addEventListener('abort', stop);
  if (signal.aborted) stop();
  let last: SentAttempt | undefined;
  try {
    while (!late.signal.aborted && !cut.signal.aborted) {
      // If this attempt is cut off, the earlier refusal must not be reported as the result.
      last = undefined;
      last = await client.attempt(event, { signer, needsWholeReply: true, signal: cut.signal });
      if (!isHandlerDown(last.attempt.answer)) break;
      await pause(DOWN_RETRY_MS, cut.signal);
    }
  } catch (error) {
    if (!cut.signal.aborted) throw error;
  } finally {
    cancelDeadline();
    signal.removeEventListener('abort', stop);
  }
  if (last) return last;
  const message = signal.aborted
    ? 'listen stopped before an answer'
    : `no answer within ${formatDuration(withinMs)}`;
  const answer = {
    kind: 'failure',
    cause: 'timeout',
    message,
    durationMs: Date.now() - sentAt,
  } as const;
  return { attempt: { sentAt, signature: undefined, answer }, signatureProblem: undefined };
}
