// The controls that name a stand-in: its settings, and `trigger`.
import { Hono } from 'hono';
import * as v from 'valibot';
import { InputError } from '../../platform/errors.js';
import { quoted, suggestion } from '../../platform/text.js';
import { callbackDataOf } from '../engine/callback.js';
import type { StandIn } from '../engine/stand-in.js';
import { parseFields, text } from '../http/fields.js';
import { HttpError, badRequest } from '../http/http-error.js';
import {
  type RouteContext,
  type SandboxEnv,
  readBody,
  replyIdempotently,
} from '../http/request-reply.js';
import type { Engine } from '../engine/engine.js';
import { checkStandInName } from '../settings.js';

const ConfigureRequest = v.strictObject({
  provider: text(),
  settings: v.optional(v.record(text(), text()), {}),
});
const TriggerRequest = v.strictObject({ provider: text(), type: text() });

export function standInRoutes(sandbox: Engine): Hono<SandboxEnv> {
  const { events, callbacks } = sandbox;
  const routes = new Hono<SandboxEnv>();

  routes.post('/configure', async (c) => {
    const body = await readBody(c);
    const { provider, settings } = parseFields(ConfigureRequest, body);
    const standIn = await standInFor(c, sandbox, provider);
    const account = sandbox.account(standIn, c.var.caller.account);
    const known = standIn.settings ?? {};
    return replyIdempotently(c, sandbox, body, () => {
      for (const [name, typed] of Object.entries(settings)) {
        const match = matchChoice(name, Object.keys(known), `a setting of ${standIn.title}`);
        const values = known[match]?.values ?? [];
        account.configure(match, matchChoice(typed, values, `a value for ${match}`));
      }
      if (Object.keys(settings).length > 0) standIn.onConfigure?.(account);
      const data = Object.entries(known).map(([name, setting]) => ({
        name,
        value: account.setting(name),
        ...setting,
      }));
      return { data };
    });
  });

  routes.post('/trigger', async (c) => {
    const { account } = c.var.caller;
    const body = await readBody(c);
    const { provider, type: typed } = parseFields(TriggerRequest, body);
    const standIn = await standInFor(c, sandbox, provider);
    const bareType = typed.startsWith(`${standIn.name}.`)
      ? typed.slice(standIn.name.length + 1)
      : typed;
    const type = matchChoice(
      bareType,
      standIn.triggerTypes,
      `a type that ${standIn.title}'s stand-in makes`,
      'unknown_event_type',
    );
    return replyIdempotently(c, sandbox, body, () => {
      const afterSeq = events.lastSeq();
      const providerAccount = sandbox.account(standIn, account, {
        onlyCallback: type,
      });
      standIn.trigger(type, providerAccount);
      sandbox.outbox.release(account, standIn.name);
      const fullType = `${standIn.name}.${type}`;
      const event = events
        .page(account, afterSeq, 100)
        .items.find((each) => each.type === fullType);
      const data = event && callbackDataOf(event);
      const sender = event && callbacks.byId(account, event.id)[0]?.sender;
      return {
        id: event?.id ?? null,
        type: fullType,
        reference: event?.reference ?? providerAccount.created.at(-1)?.id ?? null,
        sent_by: sender ?? 'nobody',
        url: data?.url ?? null,
      };
    });
  });
  return routes;
}

export function knownStandIn({ standIns }: Engine, typed: string): string {
  try {
    return checkStandInName(
      typed.trim().toLowerCase(),
      standIns.names.filter((name) => name !== 'zerofee'),
    );
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw badRequest(error.code, `${error.message} ${error.hint ?? ''}`);
  }
}

function standInFor(c: RouteContext, sandbox: Engine, typed: string): Promise<StandIn> {
  const name = knownStandIn(sandbox, typed);
  if (c.var.caller.account === sandbox.settings.standInAccount) return sandbox.standIns.load(name);
  throw new HttpError(409, {
    error: 'wrong_account',
    message: "Stand-ins use only the sandbox's own account. Leave out --api-key.",
  });
}

/** Returns the choice that was meant, in whatever case it was typed. */
function matchChoice(
  typed: string,
  choices: readonly string[],
  what: string,
  error = 'invalid_setting',
): string {
  const match = choices.find((choice) => choice.toLowerCase() === typed.toLowerCase());
  if (match !== undefined) return match;
  const hint = choices.length > 0 ? suggestion(typed, choices) : 'It has none.';
  throw badRequest(error, `${quoted(typed)} is not ${what}. ${hint}`);
}
