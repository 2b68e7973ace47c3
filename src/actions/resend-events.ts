// Sends recorded events again. The command, the inspector and the MCP server all use this.
import { isAccepted } from '../http/reply.js';
import { type Target, isSameHandler, parseTarget } from '../http/target.js';
import {
  type AttemptOptions,
  DeliveryClient,
  type DeliveryClientOptions,
  type SentAttempt,
  givenUp,
} from '../listen/delivery/delivery-client.js';
import { WITHDRAWN } from '../listen/delivery/signer.js';
import type { Journal } from '../listen/journal/journal.js';
import {
  type ChosenState,
  type DeliveryState,
  type EventRecord,
  OPEN_STATES,
  isOpen,
} from '../listen/journal/types.js';
import type { AttemptNotice } from '../listen/notices.js';
import { InputError, codeOf, messageOf } from '../platform/errors.js';
import type { SignerLookup } from './signer-lookup.js';

interface Resend extends AttemptOptions {
  record: EventRecord;
  client: DeliveryClient;
  /** If the handler accepts the event, it is marked as dealt with where it is in one of these states. */
  settles?: readonly DeliveryState[];
}

/** Sends one event once, and records the attempt. An edited body leaves the event's state as it is. */
export async function resendEvent(
  journal: Journal,
  { record, client, settles = [], ...options }: Resend,
): Promise<AttemptNotice> {
  const event = journal.readEvent(record.seq);
  if (!event)
    throw new InputError(`The event ${record.id} has been cleared.`, { code: 'unknown_event' });
  const target = client.target.url;
  let sent: SentAttempt;
  let toSettle: readonly DeliveryState[];
  try {
    sent = await client.attempt(event, options);
    toSettle = isAccepted(sent.attempt.answer) ? settles : [];
  } catch (error) {
    if (codeOf(error) !== WITHDRAWN) throw error;
    // A callback that the sandbox has withdrawn can never be sent, so it is settled at every target.
    sent = givenUp('withdrawn', messageOf(error));
    toSettle = OPEN_STATES;
  }
  const { attempt, signatureProblem } = sent;
  const number = journal.recordResend({ seq: record.seq, target, attempt, settles: toSettle });
  const next = { state: isAccepted(attempt.answer) ? 'delivered' : 'failed' } as const;
  return { kind: 'attempt', event, target, number, attempt, next, signatureProblem };
}

/** Lists an event's own targets or, given states, any target at which it is in one of them. */
export function targetsOf(
  { deliveries }: EventRecord,
  states: readonly ChosenState[] = [],
): string[] {
  const chosen = deliveries.filter(({ state, isCopy }) =>
    states.length === 0 ? !isCopy : states.includes(state),
  );
  return [...new Set(chosen.map(({ target }) => target))];
}

interface ResendOptions {
  journal: Journal;
  records: Iterable<EventRecord>;
  /** Sends only where an event is in one of these states. */
  states: readonly ChosenState[];
  /** Takes the place of each event's own targets. */
  target?: Target;
  settle?: boolean;
  sending: DeliveryClientOptions;
  signerFor: SignerLookup;
  signal: AbortSignal;
}

export interface Resent {
  notice: AttemptNotice;
  /** This is true when a copy was accepted, and the original is still failed or waiting. */
  leftOpen: boolean;
}

export async function* resendEvents(options: ResendOptions): AsyncGenerator<Resent> {
  const { journal, records, states, settle, sending, signerFor, signal } = options;
  const deliveryClients = new Map<string, DeliveryClient>();
  try {
    for (const record of records) {
      for (const target of targetsFor(record, options)) {
        const client = deliveryClients.get(target.url) ?? new DeliveryClient(target, sending);
        deliveryClients.set(target.url, client);
        const signer = await signerFor(record);
        const settles = settle ? statesToSettle(record, states) : [];
        const notice = await resendEvent(journal, { record, client, signer, settles, signal });
        const isCopy = !targetsOf(record).some((url) => isSameHandler(url, target.url));
        const wasOpen = record.deliveries.some(({ state, isCopy }) => !isCopy && isOpen(state));
        yield {
          notice,
          leftOpen: isCopy && wasOpen && !settle && notice.next.state === 'delivered',
        };
      }
    }
  } finally {
    await Promise.all([...deliveryClients.values()].map((client) => client.close()));
  }
}

/**
 * Returns the states that --settle applies to: those chosen with --failed or --waiting. With neither
 * flag, an event that failed at one target keeps waiting for any other.
 */
function statesToSettle(
  { deliveries }: EventRecord,
  chosen: readonly ChosenState[],
): readonly DeliveryState[] {
  if (chosen.length > 0) return OPEN_STATES.filter((state) => chosen.includes(state));
  const hasFailed = deliveries.some(({ state, isCopy }) => state === 'failed' && !isCopy);
  return hasFailed ? ['failed'] : OPEN_STATES;
}

function targetsFor(record: EventRecord, { states, target }: ResendOptions): Target[] {
  const own = targetsOf(record, states);
  if (own.length > 0) return target ? [target] : own.map((url) => parseTarget(url));
  const isUnrouted = record.deliveries.every(
    ({ isCopy, state }) => isCopy && state !== 'delivered',
  );
  if (states.length > 0 && !(isUnrouted && states.includes('unrouted'))) return [];
  if (target) return [target];
  throw new InputError(
    `No target wanted the event ${record.id}, so there is nowhere to resend it.`,
    {
      code: 'no_target',
      hint: 'Name one with --forward-to.',
    },
  );
}
