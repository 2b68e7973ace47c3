// The data that the server sends to the page. Both are built together, so this is not a public format.
export type { ListPage, Row } from '../sandbox/stories/protocol.js';

/** Says which command serves the page, and what it has to show. */
export interface Contents {
  command: 'listen' | 'sandbox' | 'audit';
  views: ('payments' | 'events' | 'scenarios')[];
}

export type DeliveryOutcome = 'waiting' | 'delivered' | 'failed';

export interface NameAndValue {
  name: string;
  value: string;
}

export interface SourceConnection {
  state: 'connecting' | 'receiving' | 'websocket' | 'polling' | 'reconnecting' | 'offline';
  reason?: string;
}

/** A run of "resend all that failed". */
export interface BulkResend {
  id: number;
  state: 'running' | 'done' | 'stopped';
  delivered: number;
  failed: number;
  /** How many deliveries failed at targets that this listener doesn't have. */
  atOtherTargets: number;
  /** Why some deliveries were not sent. */
  problem?: string;
}

export interface ListenerStatus {
  revision: string;
  connection: SourceConnection;
  /** Deliveries that this listener has still to make. */
  waiting: number;
  counts: Record<DeliveryOutcome | 'all', number>;
  /** The deliveries that "resend all that failed" would send. */
  failedAtTargets: number;
  types: string[];
  /** The page's requests name a target by its index in this list. */
  targets: string[];
  /** False when the journal is in memory. */
  keepsHistory: boolean;
  /** A command that makes an event for this listener. */
  triggerCommand: string;
  bulkResend?: BulkResend;
}

export interface ListedEvent {
  seq: number;
  id: string;
  type: string;
  reference: string | null;
  merchantReference?: string;
  /** The method and path of a received request. */
  request?: string;
  verified: boolean | null;
  time: number;
  outcome: DeliveryOutcome | 'unrouted';
  /** The last status, or why there was none. */
  answer?: string;
  amount?: string;
}

export interface AttemptDetail {
  number: number;
  sentAt: number;
  durationMs: number;
  accepted: boolean;
  /** `200 OK`, or why there was no answer. */
  summary: string;
  /** Absent when there was no answer. */
  reply?: string;
  /** The text of an HTML reply, without its markup. */
  replyText?: string;
  replyHeaders: NameAndValue[];
  location?: string;
  /** Describes a crash page that came with a 2xx status. */
  problem?: string;
  hint?: string;
  signature?: string;
  edited: boolean;
}

interface RequestHead {
  method: string;
  url: string;
  headers: NameAndValue[];
}

export interface DeliveryDetail {
  id: number;
  url: string;
  /** The index in `ListenerStatus.targets`. It is absent for a target of an earlier listener. */
  target?: number;
  outcome: DeliveryOutcome | 'settled';
  /** The request as it was last sent. One that zerofee received is in `received` instead. */
  sent?: RequestHead;
  /** The latest attempts, newest first. */
  attempts: AttemptDetail[];
}

export interface EventDetail extends ListedEvent {
  provider: string | null;
  /** False when the signature is passed on as it came. */
  isSignedAfresh: boolean;
  /** A provider's request, as it arrived. */
  received?: RequestHead & { hasCredentials: boolean };
  /** Whether it is still failed or waiting at a target of an earlier listener. */
  canSettle: boolean;
  deliveries: DeliveryDetail[];
}

export interface BodyDetail {
  kind: 'text' | 'form' | 'binary';
  /** The size in bytes, and the `Content-Encoding` that was undone. */
  size: number;
  compression?: string;
  /** For a binary body, this is a dump of its start. */
  text: string;
  fields?: NameAndValue[];
  /** Absent for a binary body that is too large to edit. */
  editable?: { as: 'text' | 'form' } | { as: 'hex'; text: string };
}

export interface CurlCommand {
  command: string;
  /** The shell variables that replace credentials. The user must set them. */
  variables: string[];
  /** The file to save a body in, when the body is too large to paste. */
  bodyFile?: string;
}
