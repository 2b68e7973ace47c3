// What the journal takes and gives. Any code may import this file.
import type { EventLabels, HttpMessage, SourceName, WebhookEvent } from '../../http/event.js';
import type { Answer } from '../../http/reply.js';
import { sha256Hex } from '../../platform/secrets.js';

/** A delivery is `settled` when a copy took its place, or when its event was withdrawn. */
export type DeliveryState = 'waiting' | 'delivered' | 'failed' | 'settled';

/** A delivery in one of these states still needs attention. The worse state is first. */
export const OPEN_STATES = ['failed', 'waiting'] as const;

export const OPEN_STATES_SQL = `('${OPEN_STATES.join("', '")}')`;

export function isOpen(state: DeliveryState): boolean {
  return OPEN_STATES.some((open) => open === state);
}

/** The worst state of an event's deliveries. It is `unrouted` when no target wanted the event. */
export type EventState = 'waiting' | 'delivered' | 'failed' | 'unrouted';

/** A state by which events can be chosen. */
export type ChosenState = DeliveryState | 'unrouted';

/** One event on its way to one target. */
export interface Delivery extends Pick<WebhookEvent, 'reference'> {
  id: number;
  attempts: number;
  /** A large event is left on disk until its turn comes. */
  event: WebhookEvent | undefined;
}

/** One request to a handler, and what came of it. */
export interface Attempt {
  sentAt: number;
  /** The signature that was sent. */
  signature: string | undefined;
  answer: Answer;
  /** The body that was sent in place of the event's own. */
  editedBody?: Buffer;
  /** This is kept for a stand-in's callback, which gets its address and signature only as it is sent. */
  request?: SentRequest;
}

/** The head of a request as it was sent, with credentials masked. */
export type SentRequest = Pick<HttpMessage, 'path' | 'query' | 'headers'>;

export type NumberedAttempt = Attempt & { number: number };

export interface DeliveryRecord {
  id: number;
  target: string;
  state: DeliveryState;
  attempts: number;
  /** This is true for a resend to a target that the event was never queued for. */
  isCopy: boolean;
}

/** A recorded event, without its headers and body. */
export interface EventRecord extends EventLabels, Pick<WebhookEvent, 'method' | 'path'> {
  /** Rises in order of arrival. */
  seq: number;
  sourceKey: string;
  state: EventState;
  deliveries: DeliveryRecord[];
}

// The names under which the journal keeps each source. None of them holds a key or a token.

const LOCAL = 'local-';
const RELAY = 'relay-';

/** A home has one receiving source, whatever its port. */
export const RECEIVE_KEY = 'receive';

export function digestOf(...parts: string[]): string {
  return sha256Hex(parts.join('\n')).slice(0, 20);
}

/** The sandbox's accounts are named without a URL, since its port can change. */
export function accountKey(apiKey: string, apiUrl: string | undefined): string {
  return apiUrl === undefined ? LOCAL + digestOf(apiKey) : digestOf(apiUrl, apiKey);
}

export function relayKey(channel: string): string {
  return RELAY + digestOf(channel);
}

export function isLocalAccount(sourceKey: string): boolean {
  return sourceKey.startsWith(LOCAL);
}

export function sourceOf(sourceKey: string): SourceName {
  if (sourceKey === RECEIVE_KEY) return 'receive';
  return sourceKey.startsWith(RELAY) ? 'relay' : 'account';
}

/** Chooses events by where they came from. An empty scope covers the whole journal. */
export interface Scope {
  sourceKey?: string;
  source?: SourceName;
}

export interface EventQuery extends Scope {
  id?: string;
  /** Events that are in one of these states at any target. */
  states?: readonly ChosenState[];
  /** Lists newest first, from below this `seq`. That order is the default. */
  before?: number;
  /** Lists oldest first, from above this `seq`. */
  after?: number;
  limit: number;
}

export interface EventSearch extends Pick<EventQuery, 'before' | 'after' | 'limit'> {
  sourceKey: string;
  /** Part of the id, type, reference, path, query or body. ASCII letters match in either case. */
  text?: string;
  type?: string;
  reference?: string;
  outcome?: Exclude<EventState, 'unrouted'>;
}

export interface EventCounts {
  /** Differs whenever the journal may have changed. */
  revision: string;
  /** An event with several targets can be both failed and waiting. */
  counts: Record<'all' | 'delivered' | 'failed' | 'waiting', number>;
  /** How many deliveries have failed at the targets that were asked about. */
  failedAtTargets: number;
  types: string[];
}

export interface ClearQuery extends Scope {
  /** Clears only events in one of these states. With none, any event is cleared. */
  states: readonly ChosenState[];
  /** Whether events that still wait are cleared too. */
  includesWaiting: boolean;
  /** Clears only events from before this time. */
  olderThan?: number;
}

/** The queues that stopped at one place in a source. An undefined id is the source's very beginning. */
export interface SavedCursor {
  id: string | undefined;
  queues: number[];
}

/** Events that were passed over and are still on the server, to be fetched later. */
export interface SkippedRange {
  afterId: string;
  untilId: string;
  /** Whether the event `untilId` was passed over too. */
  includesUntil: boolean;
  queues: number[];
}

/** The events that are undelivered when a run starts. */
export interface Backlog {
  /** Counts the events that wait for this run's targets. */
  size: number;
  /** When the oldest of those was made. */
  oldestAt: number | undefined;
  /** This is true when the server has more than were counted. */
  hasMore: boolean;
  /** Counts the events that wait for other targets, other filters or another listener. */
  elsewhere: number;
  failed: number;
  unrouted: number;
}

export type JournalNotice =
  | { kind: 'journal_corrupt'; movedTo: string }
  | { kind: 'journal_in_memory'; reason: string }
  /** The oldest of the requests that look like a scanner's were deleted. */
  | { kind: 'strays_deleted' };
