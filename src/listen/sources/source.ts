import type { SourceName, WebhookEvent } from '../../http/event.js';
import type { Reply } from '../../http/reply.js';
import type { SourceHistory } from '../journal/journal.js';
import type { AttemptNotice } from '../notices.js';

/** Where a run's events come from. One run has one source. */
export interface Source {
  readonly name: SourceName;
  /** The journal keeps this source's events, queues and cursors under this key. */
  readonly key: string;
  /** Runs until the signal is aborted. The next step is asked for once the last one has been stored. */
  read(history: SourceHistory, signal: AbortSignal): AsyncIterable<SourceStep>;
  /** Fetches what was made before `read` ended and had not arrived yet. */
  readRest?(signal: AbortSignal): AsyncIterable<Batch>;
  /** This is set for a source whose server must hear what became of each event. */
  readonly reporter?: Reporter;
}

export interface Reporter {
  /** The listener sets this. It tells whether every delivery of the run has had its final answer. */
  isIdle: () => boolean;
  onAttempt(notice: AttemptNotice): void;
  /** This is called last, when nothing more will be sent. */
  close(): Promise<void>;
}

/** Says where in a source's past a run begins. */
export type Start = { kind: 'now' } | { kind: 'resume' } | Since;
export type Since = { kind: 'time'; time: number } | { kind: 'event'; id: string };

export const TRANSPORTS = ['auto', 'websocket', 'polling'] as const;

/** How a stream of events is read. `auto` is a WebSocket, with polling while there is none. */
export type Transport = (typeof TRANSPORTS)[number];

export type SourceStep =
  | Batch
  /** Comes once. Without the backlog, what the journal holds so far stays waiting. */
  | { kind: 'start_sending'; withBacklog: boolean }
  /** Comes once, when no later event can be missed. `url` is where senders reach this source. */
  | { kind: 'ready'; url?: string };

/** Events that are stored in one transaction. An event that a queue has had is not queued for it again. */
export interface Batch {
  kind: 'batch';
  events: WebhookEvent[];
  /** The cursor that follows these events. It is saved with them, so it is never ahead of them. */
  cursor?: { id: string | undefined };
  /** Limits the events and the cursor to these queues. */
  queues?: readonly number[];
  /** Sends a known event to the back of its queue: only if it still waits, or whatever its state. */
  requeue?: 'if_waiting' | 'always';
  /**
   * This is called once the batch is stored, or with the reason if it could not be. When it is set,
   * a journal that is full or failing does not end the run.
   */
  onStored?: (problem?: string) => void;
  /** This is set for a single event whose sender waits for the handler's reply. */
  waitingSender?: WaitingSender;
}

/** Its event skips the queue. */
export interface WaitingSender {
  /** With 0, the sender has already given up and the event skips nothing. */
  withinMs: number;
  /** Whether the event is still delivered when no reply comes in time. Otherwise it is recorded as failed. */
  staysQueued?: boolean;
  /** The source aborts this as it stops, when it can no longer pass a reply on. */
  signal: AbortSignal;
  /** This is called once, after the event is stored: with the first reply, or with nothing when none came. */
  onReply: (reply: Reply | undefined) => void;
}

export type Link =
  | { state: 'websocket' }
  /** It has a reason when polling is the second choice. */
  | { state: 'polling'; reason?: string }
  | { state: 'reconnecting'; reason: string }
  | { state: 'offline'; reason: string; hint?: string };

export type FeedNotice =
  /** This is sent once for each change of state. */
  | { kind: 'link'; link: Link }
  /** With `kept`, the events in the gap are asked for again later. */
  | { kind: 'gap'; reason: string; kept?: boolean }
  | { kind: 'no_history' }
  | { kind: 'unusable'; id?: string; problem: string };
