// The routes under /_sandbox/. src/sandbox/controls.ts is their client.
import { Hono } from 'hono';
import * as v from 'valibot';
import { InputError } from '../../platform/errors.js';
import type { JsonObject } from '../../platform/json.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import { MAX_FAILURES, MAX_LATENCY_MS, NO_FAULTS, isFaultStatus } from '../engine/faults.js';
import type { EventSockets } from '../http/sockets.js';
import { flag, numberText, parseFields, wholeNumber } from '../http/fields.js';
import { invalidField } from '../http/http-error.js';
import {
  type SandboxEnv,
  readBody,
  reply,
  replyIdempotently,
  replyWithJsonText,
  runIdempotently,
} from '../http/request-reply.js';
import type { Engine } from '../engine/engine.js';
import { listenerRoutes } from './listeners.js';
import { standInRoutes } from './stand-ins.js';
import { transactionRoutes } from './transactions.js';

const SETTLE_MS = 10_000;
/** Keeps dates within the four-digit years that ISO 8601 readers take. */
const MAX_YEAR = 9000;

const AdvanceRequest = v.strictObject({ duration: numberText });
// This takes no field, since a caller who names one payment doesn't mean to lose them all.
const ResetRequest = v.strictObject({});
const SettledRequest = v.strictObject({
  timeout_ms: v.optional(wholeNumber(0, SETTLE_MS), `${SETTLE_MS}`),
});
const FaultRequest = v.strictObject({
  clear: v.optional(flag),
  cut_websocket: v.optional(flag),
  block_websocket: v.optional(flag),
  latency_ms: v.optional(wholeNumber(0, MAX_LATENCY_MS)),
  status: v.nullish(
    v.pipe(wholeNumber(0, 599), v.check(isFaultStatus, 'Input should be 429, or from 500 to 599')),
  ),
  times: v.nullish(wholeNumber(1, MAX_FAILURES)),
  repeat_webhooks: v.optional(flag),
  reorder_webhooks: v.optional(flag),
  drop_webhooks: v.optional(flag),
  early_webhooks: v.optional(flag),
  lose_reply: v.optional(flag),
});

export function controlRoutes(sandbox: Engine, sockets: EventSockets): Hono<SandboxEnv> {
  const { accounts } = sandbox;
  const routes = new Hono<SandboxEnv>();
  routes.route('/', transactionRoutes(sandbox));
  routes.route('/', standInRoutes(sandbox));
  routes.route('/callbacks', listenerRoutes(sandbox));

  routes.post('/advance', async (c) => {
    const { account } = c.var.caller;
    const body = await readBody(c);
    const ms = durationIn(body);
    const advanced = runIdempotently(c, sandbox, body, () => {
      if (new Date(accounts.now(account) + ms).getUTCFullYear() >= MAX_YEAR)
        throw invalidField(['body', 'duration'], 'The clock can go no further. Reset it.');
      accounts.advance(account, ms);
      const { completed, expired } = sandbox.countDue(account);
      const { offsetMs } = accounts.clockOffset(account);
      return { now: isoTime(accounts.now(account)), offset_ms: offsetMs, completed, expired };
    });
    const stillDue = await sandbox.catchUp(account);
    return replyWithJsonText(c, `${advanced.slice(0, -1)},"still_due":${stillDue}}`);
  });

  routes.post('/settled', async (c) => {
    const { account } = c.var.caller;
    const { timeout_ms: timeoutMs } = parseFields(SettledRequest, await readBody(c));
    return reply(c, await sandbox.settled(account, timeoutMs));
  });

  routes.post('/reset', async (c) => {
    const body = await readBody(c);
    parseFields(ResetRequest, body);
    return replyIdempotently(c, sandbox, body, () => accounts.reset(c.var.caller.account));
  });

  routes.get('/fault', (c) => reply(c, accounts.faults(c.var.caller.account)));

  routes.post('/fault', async (c) => {
    const { account } = c.var.caller;
    const { clear, cut_websocket: cut, ...change } = parseFields(FaultRequest, await readBody(c));
    if (change.times && !change.status)
      throw invalidField(['body', 'times'], 'Give the status to answer with too');
    const faults = { ...(clear ? NO_FAULTS : accounts.faults(account)), ...change };
    if (change.status !== undefined) faults.times = change.times ?? null;
    accounts.setFaults(account, faults);
    if (cut || change.block_websocket) sockets.cut(account);
    return reply(c, faults);
  });
  return routes;
}

function durationIn(body: JsonObject): number {
  try {
    return parseDuration(parseFields(AdvanceRequest, body).duration);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw invalidField(['body', 'duration'], `${error.message} ${error.hint ?? ''}`.trim());
  }
}
