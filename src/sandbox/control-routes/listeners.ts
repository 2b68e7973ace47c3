// The routes by which a listener delivers stand-ins' callbacks. See src/sandbox/callback-client.ts.
import { Hono } from 'hono';
import * as v from 'valibot';
import { HeaderList, callbackDataOf } from '../engine/callback.js';
import type { CallbackRow } from '../engine/outbox.js';
import type { StoredEvent } from '../engine/event-log.js';
import { flag, parseFields, text, wholeNumber } from '../http/fields.js';
import { type RouteContext, type SandboxEnv, readBody, reply } from '../http/request-reply.js';
import type { SandboxEngine } from '../sandbox-engine.js';

const ClaimRequest = v.object({ id: text(), types: v.optional(v.array(text(1024)), []) });
const DeclineRequest = v.object({ event_ids: v.array(text()) });
const SignRequest = v.object({
  event_id: text(),
  method: text(),
  path: v.string(),
  query: v.optional(v.string(), ''),
  headers: HeaderList,
  body_base64: v.optional(v.string()),
  resend: v.optional(flag),
});
const AnswerRequest = v.object({
  event_id: text(),
  status: v.nullable(wholeNumber(100, 999)),
  body: v.optional(v.string(), ''),
});

export function listenerRoutes(sandbox: SandboxEngine): Hono<SandboxEnv> {
  const { callbacks, events, timers, unitOfWork } = sandbox;
  const find = (
    c: RouteContext,
    id: string,
  ): { event: StoredEvent; row: CallbackRow } | undefined => {
    const seq = events.seqOf(c.var.caller.account, id);
    const [event, row] = seq === undefined ? [] : [events.get(seq), callbacks.table.get(seq)];
    return event && row && { event, row };
  };
  const routes = new Hono<SandboxEnv>();

  routes.post('/claim', async (c) => {
    const { account } = c.var.caller;
    const claim = parseFields(ClaimRequest, await readBody(c));
    timers.wakeAt(callbacks.claims.renew({ ...claim, account, afterSeq: events.lastSeq() }));
    return reply(c, {});
  });

  routes.post('/release', async (c) => {
    const { id } = parseFields(ClaimRequest, await readBody(c));
    unitOfWork.run(() => callbacks.claims.end(c.var.caller.account, id));
    return reply(c, {});
  });

  routes.post('/decline', async (c) => {
    const { event_ids: ids } = parseFields(DeclineRequest, await readBody(c));
    unitOfWork.run(() => {
      for (const id of ids) {
        const row = find(c, id)?.row;
        if (row) callbacks.handBack(row);
      }
    });
    return reply(c, {});
  });

  routes.post('/sign', async (c) => {
    const {
      event_id: id,
      body_base64: edited,
      resend,
      ...head
    } = parseFields(SignRequest, await readBody(c));
    const { signedHeaders } = await import('../engine/attempts.js');
    const found = find(c, id);
    if (!found) return reply(c, { outcome: 'deleted' });
    const { event, row } = found;
    if (!resend && row.state === 'sandbox') return reply(c, { outcome: 'sent_by_sandbox' });
    // From here on the sandbox never sends it. Nothing may be awaited between the check and this.
    if (!resend && row.state === 'offered') callbacks.table.setState(event.seq, 'taken');
    const body =
      edited === undefined
        ? Buffer.from(callbackDataOf(event).body)
        : Buffer.from(edited, 'base64');
    const headers = await signedHeaders(sandbox, row, { ...head, body });
    return reply(c, { outcome: 'signed', headers });
  });

  routes.post('/answer', async (c) => {
    const { event_id: id, ...answer } = parseFields(AnswerRequest, await readBody(c));
    const { giveAnswerToStandIn } = await import('../engine/attempts.js');
    const row = find(c, id)?.row;
    if (row) await giveAnswerToStandIn(sandbox, row.eventSeq, answer);
    if (row?.state === 'taken') callbacks.table.setState(row.eventSeq, 'answered');
    return reply(c, {});
  });
  return routes;
}
