import type { WebhookEvent } from '../http/event.js';
import type { SentAttempt } from './delivery/delivery-client.js';
import type { NextStep } from './delivery/retry-plan.js';
import type { Backlog, JournalNotice } from './journal/types.js';
import type { FeedNotice } from './sources/source.js';

export interface AttemptNotice extends SentAttempt {
  kind: 'attempt';
  event: WebhookEvent;
  target: string;
  /** Attempts are counted from 1 for each event and target. */
  number: number;
  next: NextStep;
}

export type ListenNotice =
  | FeedNotice
  | JournalNotice
  | AttemptNotice
  /** This is sent once in a run for each target. */
  | { kind: 'long_queue'; target: string; moreThan: number }
  | { kind: 'attempt_unrecorded' | 'signing_failed'; reason: string }
  /** A handler that has no time limit has been silent for long. */
  | { kind: 'no_answer_yet'; event: WebhookEvent; target: string }
  /** A queued event turned out not to be ours to send. */
  | { kind: 'withdrawn'; why: string }
  | { kind: 'nothing_to_resume' | 'undated_history' | 'gap_filled' }
  | { kind: 'sandbox_unreachable' | 'relay_reply_lost'; reason: string }
  /** The relay removed requests before this listener had fetched them. */
  | { kind: 'relay_missed'; count: number }
  /** The relay's store has lost its latest requests, so the listener reads it again. */
  | { kind: 'relay_behind' }
  | { kind: 'ready'; backlog: Backlog; url: string | undefined }
  /** Events that have waited long are about to be sent. */
  | { kind: 'old_backlog'; backlog: Backlog }
  | { kind: 'other_listener'; target: string; pid: number }
  | { kind: 'filtered_out'; count: number }
  /** A received request was recorded, and no attempt follows. */
  | { kind: 'not_sent'; event: WebhookEvent; state: 'unrouted' | 'failed' }
  /** A sender got 504, and its request is still on its way to the handler. */
  | { kind: 'sender_unanswered'; event: WebhookEvent }
  | { kind: 'journal_refusing'; reason: string; isFull: boolean }
  | { kind: 'journal_accepting' }
  | { kind: 'clean_up_failed'; reason: string }
  /** A sender was turned away. `why` says what was wrong with its request. */
  | { kind: 'request_refused'; why: string }
  | { kind: 'source_error'; error: unknown };
