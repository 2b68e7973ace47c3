// The routes by which `zerofee audit` watches one provider and plays its part. They are no public API.
import { Hono } from 'hono';
import * as v from 'valibot';
import { STATUSES } from '../../payments/statuses.js';
import { HeaderList } from '../engine/callback.js';
import type { Engine } from '../engine/engine.js';
import type { OutboxEntry } from '../engine/outbox-table.js';
import type { ProviderAccount } from '../engine/provider-account.js';
import type { StandIn } from '../engine/stand-in.js';
import { parseFields } from '../http/fields.js';
import { badRequest, paymentNotFound } from '../http/http-error.js';
import { type SandboxEnv, readBody, reply } from '../http/request-reply.js';
import { FormFieldError, type HostedPage } from '../pages/hosted-page.js';
import type { FormField } from '../pages/protocol.js';
import { findRoute } from '../router.js';
import { providerNamed } from './call.js';
import { LoggedRequest, conform } from './shapes.js';

const MAX_ROWS = 1000;
const optionalText = v.optional(v.string());
const textOrNull = v.nullable(v.string());

const SeenTransaction = v.object({
  seq: v.number(),
  parentSeq: v.nullable(v.number()),
  id: v.string(),
  direction: v.string(),
  status: v.picklist(STATUSES),
  amount: v.string(),
  refundedAmount: v.string(),
  currency: v.string(),
  phone: textOrNull,
  hasPrompt: v.boolean(),
});
export type SeenTransaction = v.InferOutput<typeof SeenTransaction>;

const SeenCallback = v.object({
  id: v.string(),
  type: v.string(),
  role: v.string(),
  transactionSeq: v.nullable(v.number()),
  method: v.string(),
  url: textOrNull,
  headers: HeaderList,
  body: v.string(),
});
export type SeenCallback = v.InferOutput<typeof SeenCallback>;

/** Marks what has been seen. */
const Cursor = v.object({ since: v.number(), request: v.string(), callback: v.number() });
const ShopReturn = v.object({
  url: v.string(),
  fields: v.optional(v.record(v.string(), v.string())),
});

const Ending = v.object({
  seq: v.number(),
  status: v.picklist(['completed', 'failed', 'expired', 'refunded']),
  paid: v.optional(v.object({ amount: optionalText, currency: optionalText })),
});
export type Ending = v.InferOutput<typeof Ending>;

export const AUDIT_CALLS = {
  /** Gives what is new, and the watched transactions. With no cursor, it gives only the one to start from. */
  observe: {
    input: v.object({ cursor: v.optional(Cursor), watched: v.array(v.number()) }),
    output: v.object({
      cursor: Cursor,
      transactions: v.array(SeenTransaction),
      requests: v.array(LoggedRequest),
      callbacks: v.array(SeenCallback),
    }),
  },
  end: { input: Ending, output: v.object({}) },
  /** Changes nothing, and gives the callbacks and the way back from `page` that an ending would bring. */
  rehearse: {
    input: v.object({
      seq: v.number(),
      status: v.optional(Ending.entries.status),
      page: optionalText,
    }),
    output: v.object({ callbacks: v.array(SeenCallback), returnTo: v.optional(ShopReturn) }),
  },
  /** Fills in a page that makes its transaction only then. */
  enter: {
    input: v.object({ page: v.string(), phone: v.string(), amount: v.string() }),
    output: v.object({}),
  },
  sign: {
    input: v.object({
      id: v.string(),
      host: v.string(),
      path: v.string(),
      query: v.string(),
      secret: v.string(),
    }),
    output: v.object({ headers: HeaderList }),
  },
};

export type AuditCall = keyof typeof AUDIT_CALLS;
export type AuditInput<Name extends AuditCall> = v.InferOutput<(typeof AUDIT_CALLS)[Name]['input']>;
export type AuditOutput<Name extends AuditCall> = v.InferOutput<
  (typeof AUDIT_CALLS)[Name]['output']
>;

interface Context {
  engine: Engine;
  standIn: StandIn;
  account: ProviderAccount;
}

export function auditRoutes(engine: Engine): Hono<SandboxEnv> {
  const routes = new Hono<SandboxEnv>();
  const serve = <Input>(
    name: AuditCall,
    schema: v.GenericSchema<unknown, Input>,
    handle: (input: Input, context: Context) => object | Promise<object>,
  ): void =>
    void routes.post(`/:provider/${name}`, async (c) => {
      const input = parseFields(schema, conform(schema, await readBody(c)));
      const standIn = await engine.standIns.load(providerNamed(engine, c.req.param('provider')));
      const account = engine.account(standIn, c.var.caller.account);
      return reply(c, await handle(input, { engine, standIn, account }));
    });
  serve('observe', AUDIT_CALLS.observe.input, observe);
  serve('end', Ending, (input, context) => engine.unitOfWork.run(() => end(input, context)));
  serve('rehearse', AUDIT_CALLS.rehearse.input, rehearse);
  serve('enter', AUDIT_CALLS.enter.input, enter);
  serve('sign', AUDIT_CALLS.sign.input, sign);
  return routes;
}

async function observe(
  { cursor, watched }: AuditInput<'observe'>,
  context: Context,
): Promise<AuditOutput<'observe'>> {
  const { engine, account, standIn } = context;
  const filter = { provider: standIn.name, after: cursor?.request, limit: cursor ? MAX_ROWS : 1 };
  const { data: requests } = await engine.requests.list(account.id, filter);
  const request = requests.at(-1)?.id ?? cursor?.request ?? 'req_0';
  const next = { since: account.now(), request, callback: engine.callbacks.lastSeq() };
  if (!cursor) return { cursor: next, transactions: [], requests: [], callbacks: [] };
  const { items } = account.list({ from: cursor.since, limit: MAX_ROWS });
  next.since = items[0]?.createdAt ?? cursor.since;
  const older = watched.filter((seq) => !items.some((each) => each.seq === seq));
  const transactions = [
    ...older.flatMap((seq) => account.bySeq(seq) ?? []),
    ...items.reverse(),
  ].map((each) => v.parse(SeenTransaction, { ...each, hasPrompt: each.prompt !== null }));
  return {
    cursor: next,
    transactions,
    requests,
    callbacks: callbacksAfter(cursor.callback, context),
  };
}

function end({ seq, status, paid }: Ending, { account }: Context): object {
  const transaction = account.bySeq(seq);
  if (!transaction) throw paymentNotFound();
  // The app may have ended it a moment ago.
  if (status === 'refunded' || transaction.endedAt === null)
    account.resolve(transaction, { status, paid, stage: null, plan: [] });
  return {};
}

function rehearse(
  { seq, status, page }: AuditInput<'rehearse'>,
  context: Context,
): AuditOutput<'rehearse'> {
  const { engine, account, standIn } = context;
  return engine.unitOfWork.rehearse(() => {
    const before = engine.callbacks.lastSeq();
    if (status) end({ seq, status }, context);
    const transaction = account.bySeq(seq);
    const shown = page === undefined ? undefined : hostedPageAt(page, standIn);
    const returnTo =
      shown?.page.view(shown.id, account)?.returnTo ??
      (transaction && standIn.audit?.payments?.returnOf?.(transaction));
    return { callbacks: callbacksAfter(before, context), returnTo };
  });
}

function enter(
  { page: path, phone, amount }: AuditInput<'enter'>,
  { account, standIn }: Context,
): object {
  const shown = hostedPageAt(path, standIn);
  const { form, transaction } = shown?.page.view(shown.id, account) ?? {};
  if (!shown || !form || transaction) return {};
  const typed = ({ value, type, options }: FormField): string =>
    value ?? options?.[0]?.value ?? (type === 'amount' ? amount : phone);
  // The page may offer another country than the customer's, and then shows a number of its own.
  const suggested = (field: FormField): string => field.value ?? field.example ?? typed(field);
  let refusal = '';
  for (const valueOf of [typed, suggested]) {
    const values = Object.fromEntries(form.fields.map((field) => [field.name, valueOf(field)]));
    try {
      account.atomically(() => shown.page.submit?.(shown.id, values, account));
      return {};
    } catch (error) {
      if (!(error instanceof FormFieldError)) throw error;
      refusal = error.message;
    }
  }
  throw badRequest('page_refused', `The customer can't pay on the page: ${refusal}`);
}

async function sign(
  { id, host, path, query, secret }: AuditInput<'sign'>,
  { engine, account }: Context,
): Promise<AuditOutput<'sign'>> {
  // A planned callback gets a new `seq` when its time comes.
  const [entry] = engine.callbacks.byId(account.id, id);
  if (!entry) throw paymentNotFound();
  const headers = [['Host', host] as const, ...entry.headers];
  const message = { method: entry.method, path, query, headers, body: Buffer.from(entry.body) };
  const signer = { ...entry, secret: entry.secret ?? secret };
  return { headers: await engine.courier.sign(signer, message) };
}

/** Lists those that the sandbox has kept back. */
function callbacksAfter(afterSeq: number, { engine, account, standIn }: Context): SeenCallback[] {
  const { callbacks } = engine;
  const isKeptBack = (entry: OutboxEntry | undefined): entry is OutboxEntry =>
    entry?.account === account.id &&
    entry.provider === standIn.name &&
    ['dropped', 'planned'].includes(entry.state);
  const length = callbacks.lastSeq() - afterSeq;
  const entries = Array.from({ length }, (_, at) => callbacks.get(afterSeq + at + 1));
  return entries
    .filter(isKeptBack)
    .map(({ type, ...entry }) =>
      v.parse(SeenCallback, { ...entry, type: type.replace(`${standIn.name}.`, '') }),
    );
}

function hostedPageAt(
  path: string,
  standIn: StandIn,
): { page: HostedPage; id: string } | undefined {
  const match = findRoute(standIn, 'GET', path);
  return match?.kind === 'page' && 'view' in match.page
    ? { page: match.page, id: match.params.id ?? '' }
    : undefined;
}
