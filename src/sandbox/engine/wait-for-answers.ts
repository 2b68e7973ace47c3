// Waits for the app to answer its webhooks and callbacks, whoever sends them.
import { pause } from '../../platform/waiting.js';
import type { Engine } from './engine.js';

const CHECK_EVERY_MS = 10;
/** This wait is shorter than the five seconds that M-Pesa's SDK waits for a reply. */
const EARLY_WEBHOOK_WAIT_MS = 4000;

/** Waits until `isDone`, and returns false if the deadline or the sandbox's end came first. */
async function waitUntil(
  isDone: () => boolean,
  deadlineMs: number,
  closing: AbortSignal,
): Promise<boolean> {
  const deadline = performance.now() + deadlineMs;
  while (!closing.aborted) {
    if (isDone()) return true;
    if (performance.now() >= deadline) break;
    await pause(CHECK_EVERY_MS, closing);
  }
  return false;
}

/**
 * Holds a reply for `early_webhooks`, until every event since `afterSeq` has had a first attempt
 * and its outcome is known.
 */
export async function waitForEarlyWebhooks(
  { deliveries, callbacks, events, closing }: Engine,
  account: string,
  afterSeq: number,
): Promise<void> {
  const lastSeq = events.lastSeq();
  const isDone = (): boolean =>
    !deliveries.hasUntried(afterSeq, lastSeq) &&
    (callbacks.table.listAwaitingListener(account, afterSeq, 1)[0]?.eventSeq ?? Infinity) > lastSeq;
  await waitUntil(isDone, EARLY_WEBHOOK_WAIT_MS, closing);
}

/** Waits until the account has nothing to send but retries that are not yet due. */
export async function waitUntilSettled(
  { deliveries, callbacks, timers, clock, closing }: Engine,
  account: string,
  deadlineMs: number,
): Promise<boolean> {
  await timers.catchUp(account, deadlineMs);
  const isDone = (): boolean =>
    !deliveries.hasWork(account, clock.now()) &&
    !callbacks.held.has(account) &&
    callbacks.table.listAwaitingListener(account, 0, 1).length === 0;
  return waitUntil(isDone, deadlineMs, closing);
}
