// The routes by which a listener delivers callbacks. See src/sandbox/callback-client.ts.
import { Hono } from 'hono';
import * as v from 'valibot';
import { ClaimRequest, Report, SignRequest } from '../callback-client.js';
import type { OutboxEntry } from '../engine/outbox-table.js';
import { parseFields, text } from '../http/fields.js';
import { type RouteContext, type SandboxEnv, readBody, reply } from '../http/request-reply.js';
import type { Engine } from '../engine/engine.js';
import { conform } from './shapes.js';

const DeclineRequest = v.object({ event_ids: v.array(text()) });

export function listenerRoutes(sandbox: Engine): Hono<SandboxEnv> {
  const { callbacks, claims, outbox, courier, events, standIns, timers, unitOfWork } = sandbox;
  const find = (c: RouteContext, id: string): OutboxEntry | undefined =>
    callbacks.byId(c.var.caller.account, id)[0];
  const routes = new Hono<SandboxEnv>();

  routes.post('/claim', async (c) => {
    const { account } = c.var.caller;
    const claim = parseFields(ClaimRequest, await readBody(c));
    timers.wakeAt(claims.renew({ ...claim, account, afterSeq: events.lastSeq() }));
    return reply(c, {});
  });

  routes.post('/release', async (c) => {
    const { id } = parseFields(ClaimRequest, await readBody(c));
    unitOfWork.run(() => claims.end(c.var.caller.account, id));
    return reply(c, {});
  });

  routes.post('/decline', async (c) => {
    const { event_ids: ids } = parseFields(DeclineRequest, await readBody(c));
    unitOfWork.run(() => {
      for (const id of ids) {
        const entry = find(c, id);
        if (entry) outbox.handBack(entry);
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
    const entry = find(c, id);
    if (!entry) return reply(c, { outcome: 'deleted' });
    if (!resend && entry.sender === 'sandbox') return reply(c, { outcome: 'sent_by_sandbox' });
    // From here on the sandbox never sends it. Nothing may be awaited between the check and this.
    if (!resend && entry.state === 'offered') callbacks.update(entry.seq, { state: 'taken' });
    const body = edited === undefined ? Buffer.from(entry.body) : Buffer.from(edited, 'base64');
    return reply(c, { outcome: 'signed', headers: await courier.sign(entry, { ...head, body }) });
  });

  routes.post('/report', async (c) => {
    const { account } = c.var.caller;
    const { attempts, done } = parseFields(Report, conform(Report, await readBody(c)));
    const record = ({ eventId, willRetry, ...attempt }: Report['attempts'][number]): void => {
      const entry = outbox.listenersEntry(account, eventId);
      if (!entry || entry.sender === 'sandbox') return;
      if (entry.role === 'question')
        sandbox.answerQuestion(entry, { status: attempt.status, body: attempt.reply });
      outbox.recordListenerAttempt(entry, { ...attempt, sender: 'listener' }, willRetry);
    };
    // Only a stand-in that is loaded can take the answer to its question.
    for (const { eventId } of attempts) {
      const entry = outbox.listenersEntry(account, eventId);
      if (entry?.role === 'question') await standIns.load(entry.provider);
    }
    unitOfWork.run(() => {
      attempts.forEach(record);
      if (done) claims.moveOn(account, done.claim, events.seqOfCursor(account, done.through) ?? 0);
    });
    return reply(c, {});
  });
  return routes;
}
