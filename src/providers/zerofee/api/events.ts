import { textOf } from '../../../platform/json.js';
import { type EventFacts, eventEnvelope, printEventBody } from '../../samples/event-body.js';
import type { Engine } from '../../../sandbox/engine/engine.js';
import type { StoredEvent } from '../../../sandbox/engine/event-log.js';

/** Puts one of 0fee's own events on the stream, and queues a webhook for each URL. */
export function publishEvent(
  { unitOfWork, events, webhookSender, accounts }: Engine,
  account: string,
  facts: EventFacts,
  webhookUrls: readonly string[],
): StoredEvent {
  const { id, type, createdAt } = facts;
  const reference = textOf(facts.data.id) ?? null;
  const body = printEventBody(eventEnvelope(facts));
  return unitOfWork.run(() => {
    const event = events.append({ id, account, type, createdAt, reference, body });
    for (const url of new Set(webhookUrls)) {
      const dueAt = accounts.toRealTime(account, createdAt);
      webhookSender.queue(event, url, dueAt, accounts.faults(account));
    }
    return event;
  });
}
