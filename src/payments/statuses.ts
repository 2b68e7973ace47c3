export const STATUSES = [
  'pending',
  'processing',
  'completed',
  'failed',
  'cancelled',
  'refunded',
  'expired',
] as const;
export type Status = (typeof STATUSES)[number];

/** Whether the customer's part is over. A status that we don't know is taken to be still open. */
export function isFinal(status: string): boolean {
  return ['completed', 'failed', 'cancelled', 'refunded', 'expired'].includes(status);
}

/** The event types that we know. Any other is forwarded all the same. */
export const EVENT_TYPES = [
  'payment.created',
  'payment.completed',
  'payment.failed',
  'payment.cancelled',
  'payment.expired',
  'payment.refunded',
  'checkout.completed',
] as const;
export type EventType = (typeof EVENT_TYPES)[number];
