import { Hono } from 'hono';
import * as v from 'valibot';
import { answerFields } from '../../../http/reply.js';
import { parseTarget } from '../../../http/target.js';
import { printJson } from '../../../platform/json.js';
import { sampleEvent } from '../../samples/event-body.js';
import { type StoredEvent, eventJson } from '../../../sandbox/engine/event-log.js';
import { callerObject, parseFields, text, wholeNumber } from '../../../sandbox/http/fields.js';
import { HttpError, badRequest } from '../../../sandbox/http/http-error.js';
import {
  type SandboxEnv,
  idempotentRequestOf,
  readBody,
  readQuery,
  replyIdempotently,
  replyWithJsonText,
} from '../../../sandbox/http/request-reply.js';
import type { SandboxEngine } from '../../../sandbox/sandbox-engine.js';
import { publishEvent } from './events.js';
import { keepSamplePayment } from './sample-payments.js';

const EventQuery = v.object({
  after: v.optional(text()),
  limit: v.optional(wholeNumber(1, 1000), '100'),
});
const TestEvent = v.object({
  type: v.pipe(text(), v.regex(/^[\w.:-]+$/, 'Input should be a type such as payment.completed')),
  data: v.nullish(callerObject, {}),
});

export function eventRoutes(sandbox: SandboxEngine): Hono<SandboxEnv> {
  const { events, webhookSender, accounts, replies, settings, sockets } = sandbox;
  const summary = ({ id, type, account }: StoredEvent, deliveries: unknown[]): unknown => ({
    id,
    type,
    deliveries,
    listeners: sockets.count(account),
  });

  const routes = new Hono<SandboxEnv>();
  routes.get('/events', (c) => {
    const { account } = c.var.caller;
    const { after, limit } = parseFields(EventQuery, readQuery(c), 'query');
    const afterSeq = after === undefined ? undefined : events.seqOfCursor(account, after);
    if (after !== undefined && afterSeq === undefined) {
      const message = 'after is not the id of an event, or a cursor from next_after.';
      throw badRequest('invalid_cursor', message);
    }
    const { items, hasMore } = events.page(account, afterSeq, limit);
    const next = events.cursorAt(items.at(-1)?.seq ?? afterSeq ?? 0);
    const data = items.map(eventJson).join();
    const page = `{"data":[${data}],"has_more":${String(hasMore)},"next_after":"${next}"}`;
    return replyWithJsonText(c, page);
  });

  routes.get('/events/ws', () => {
    throw new HttpError(426, { detail: 'This route is a WebSocket.' }, { Upgrade: 'websocket' });
  });

  routes.post('/webhooks/test', async (c) => {
    const { account } = c.var.caller;
    const body = await readBody(c);
    const { type, data } = parseFields(TestEvent, body);
    const made: { event?: StoredEvent } = {};
    const replyBeforeSending = replyIdempotently(c, sandbox, body, () => {
      const facts = sampleEvent(type, data, accounts.now(account));
      keepSamplePayment(sandbox.payments.table, account, facts);
      made.event = publishEvent(sandbox, account, facts, []);
      return summary(made.event, []);
    });
    if (!made.event || settings.webhookUrl === undefined) return replyBeforeSending;

    const answer = await webhookSender.sendTestEvent(made.event, settings.webhookUrl);
    const delivery = { url: parseTarget(settings.webhookUrl).url, ...answerFields(answer) };
    const json = printJson(summary(made.event, [delivery]));
    const request = idempotentRequestOf(c, body);
    if (request) replies.save(request, json);
    return replyWithJsonText(c, json);
  });
  return routes;
}
