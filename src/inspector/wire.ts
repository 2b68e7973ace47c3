// What the server tells the page. Both are built together, so none of this is a public format.

export type Outcome = 'waiting' | 'delivered' | 'failed';

export interface Connection {
  state: 'connecting' | 'websocket' | 'polling' | 'reconnecting' | 'offline';
  reason?: string;
}

/** A run of "resend all that failed". */
export interface Sweep {
  id: number;
  state: 'running' | 'done' | 'stopped';
  delivered: number;
  failed: number;
  /** Failed at targets that this listener doesn't have. */
  elsewhere: number;
  /** Why it left some unsent. */
  problem?: string;
}

export interface Status {
  revision: string;
  connection: Connection;
  /** Deliveries that this listener has still to make. */
  waiting: number;
  counts: Record<Outcome | 'all', number>;
  types: string[];
  /** A request names a target by its place in this list. */
  targets: string[];
  /** False when the server's signatures are passed on. */
  signs: boolean;
  /** False when the journal is in memory. */
  keepsHistory: boolean;
  /** Makes an event that this listener will get. */
  triggerCommand: string;
  sweep?: Sweep;
}

export interface EventRow {
  seq: number;
  id: string;
  type: string;
  reference: string | null;
  time: number;
  outcome: Outcome;
  /** The last status, or why there was none. */
  answer?: string;
  amount?: string;
}

export interface EventPage {
  /** Newest first. */
  events: EventRow[];
  hasNewer: boolean;
  hasOlder: boolean;
}

export interface AttemptView {
  number: number;
  sentAt: number;
  durationMs: number;
  accepted: boolean;
  /** `200 OK`, or why there was no answer. */
  summary: string;
  /** Absent when there was no answer. */
  reply?: string;
  location?: string;
  hint?: string;
  signature?: string;
  edited: boolean;
}

export interface DeliveryView {
  id: number;
  url: string;
  /** Its place in `Status.targets`. Absent when an earlier listener sent it elsewhere. */
  target?: number;
  outcome: Outcome;
  headers: { name: string; value: string }[];
  /** The latest, newest first. */
  attempts: AttemptView[];
}

export interface EventDetail extends EventRow {
  deliveries: DeliveryView[];
}

export interface CurlCommand {
  command: string;
  /** Stand for credentials, and must be set in the shell. */
  variables: string[];
  /** Holds a body that is too large to paste. */
  bodyFile?: string;
}
