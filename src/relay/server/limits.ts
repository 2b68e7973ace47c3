import { LIMITS } from '../../platform/limits.js';
import type { IntakeLimits } from '../../http/intake/intake-server.js';
import { REPLY_DEADLINE_MS } from '../../http/intake/responses.js';

/** The limits that begin with `channel` hold for each channel, so that one can't use up another's share. */
export const RELAY_LIMITS = {
  channelBytes: 1024 ** 3,
  /** The memory for large bodies that are arriving or being stored. */
  channelBodyBytes: 2 * LIMITS.event,
  /** The most requests that may have been read and not yet stored. */
  channelPendingWrites: 512,
  /** The most handlers' replies that are written at once. Each takes one of PostgreSQL's ten connections. */
  channelReplyWrites: 3,
  channelWaitingSenders: 128,
  channelListeners: 32,
  /** A page ends with the batch that reaches this size. It is small enough for a weak link. */
  pageBytes: 256 * 1024,
  replyDeadlineMs: REPLY_DEADLINE_MS,
  /** How often the store is read for changes whose wakeup was lost. */
  pollMs: 1000,
  retentionCheckMs: 5000,
  certificateCheckMs: 60_000,
  /** A listener's connection is closed when nothing has moved on it for this long. */
  listenerIdleMs: 60_000,
  /** When the relay stops, requests that are still arriving get this long to finish. */
  closingGraceMs: 10_000,
};

export type RelayLimits = typeof RELAY_LIMITS & { intake?: Partial<IntakeLimits> };
