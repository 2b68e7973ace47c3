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

/** Tells whether the payment needs nothing more from the customer. An unknown status is not final. */
export function isFinal(status: string): boolean {
  return ['completed', 'failed', 'cancelled', 'refunded', 'expired'].includes(status);
}

export function wasPaid({ status }: { status: Status }): boolean {
  return status === 'completed' || status === 'refunded';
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
