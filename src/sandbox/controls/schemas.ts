// The controls under /_sandbox/. Each is described once, here, for its route, its client and its MCP tool.
import * as v from 'valibot';
import { STATUSES } from '../../payments/statuses.js';
import { type Json, JsonNumber, isJsonObject, textOf } from '../../platform/json.js';
import { MAX_FAILURES, MAX_LATENCY_MS, isFaultStatus, mapSwitches } from '../engine/faults.js';
import { flag, oneOf, text } from '../http/fields.js';

export const RESOLUTIONS = [
  'completed',
  'failed',
  'cancelled',
  'expired',
  'processing',
  'refunded',
] as const;

/** No request to a control waits longer than this, which is well within our clients' deadlines. */
export const LONGEST_WAIT_MS = 10_000;

type Schema<Value> = v.GenericSchema<unknown, Value>;

function field<Value>(schema: Schema<Value>, description: string): Schema<Value> {
  return v.pipe(schema, v.description(description));
}

function optional<Value>(
  schema: Schema<Value>,
  description: string,
): v.OptionalSchema<Schema<Value>, undefined> {
  return v.pipe(v.optional(schema), v.description(description));
}

function wholeNumber(min: number, max: number): Schema<number> {
  const message = `Input should be a whole number from ${min} to ${max}`;
  return v.pipe(
    v.number(message),
    v.integer(message),
    v.minValue(min, message),
    v.maxValue(max, message),
  );
}

function listOf<Item>(item: Schema<Item>): Schema<{ data: Item[] }> {
  return v.object({ data: v.array(item) });
}

function pageOf<Item>(item: Schema<Item>): Schema<{ data: Item[]; has_more: boolean }> {
  return v.object({ data: v.array(item), has_more: v.boolean() });
}

const textOrNull = v.nullable(v.string());
const money = field(v.instance(JsonNumber), 'In major units.');
const standIn = field(text(), "The stand-in's name, such as pawapay.");
const providerFilter = optional(text(), "Only this stand-in's, or zerofee for 0fee's own.");
const limit = optional(wholeNumber(1, 1000), 'How many to list: 20 by default.');
const accountTime = field(v.string(), "On the account's clock.");
const realTime = field(v.string(), 'In real time.');

const ListedTransaction = v.object({
  id: field(v.string(), "The id that the provider's API uses."),
  provider: v.string(),
  kind: field(v.string(), "The provider's word for it, such as deposit."),
  status: v.string(),
  stage: field(textOrNull, "The provider's finer state, such as ENQUEUED."),
  direction: field(v.string(), 'in or out. It is none for a payout that had no funds.'),
  parent_id: field(textOrNull, 'The payment that this refunds or reverses.'),
  amount: field(
    v.instance(JsonNumber),
    'In major units. Once it is completed, what was really paid.',
  ),
  fee: money,
  refunded_amount: money,
  currency: v.string(),
  requested: field(
    v.nullable(v.object({ amount: money, currency: v.string() })),
    'What the merchant asked for, if the customer paid something else.',
  ),
  failure_reason: textOrNull,
  customer_phone: textOrNull,
  created_at: v.string(),
  updated_at: v.string(),
  history: field(
    v.array(
      v.object({
        at: accountTime,
        recorded_at: realTime,
        status: v.string(),
        stage: textOrNull,
        failure_reason: textOrNull,
        refunded_amount: money,
      }),
    ),
    'Each state that it has had, oldest first.',
  ),
});
export type ListedTransaction = v.InferOutput<typeof ListedTransaction>;

export const CALLBACK_STATES = [
  'waiting',
  'delivered',
  'failed',
  'unsent',
  'dropped',
  'unknown',
] as const;
const callbackSender = v.picklist(['sandbox', 'listener']);

const ListedCallback = v.object({
  id: field(
    v.string(),
    "The event's id. A 0fee event is listed once for each place that it goes to.",
  ),
  provider: v.string(),
  type: v.string(),
  role: field(
    v.string(),
    'notice, probe (it only tries the URL) or question (the answer decides).',
  ),
  transaction_id: textOrNull,
  state: field(
    v.picklist(CALLBACK_STATES),
    'unsent had nowhere to go, dropped met a fault, and unknown is from a release that kept no answers.',
  ),
  sent_by: v.nullable(callbackSender),
  method: v.string(),
  url: textOrNull,
  headers: field(
    v.record(v.string(), v.string()),
    'Without the signature, which each attempt has.',
  ),
  body: v.string(),
  created_at: accountTime,
  recorded_at: realTime,
  next_attempt_at: v.nullable(accountTime),
  attempt_count: v.number(),
  attempts: field(
    v.array(
      v.object({
        at: realTime,
        sent_by: callbackSender,
        url: v.string(),
        headers: v.record(v.string(), v.string()),
        accepted: v.boolean(),
        status: field(
          v.nullable(v.number()),
          'Null when there was no answer. error then says why.',
        ),
        reply: field(v.string(), "The start of the handler's reply."),
        error: textOrNull,
        duration_ms: v.number(),
      }),
    ),
    'The first 24, and the latest.',
  ),
});
export type ListedCallback = v.InferOutput<typeof ListedCallback>;

const accountUrl = optional(
  v.string(),
  "The base URL of the stand-ins that this applies to. It is left out for the sandbox's own key.",
);
const httpMethod = v.pipe(
  text(),
  v.check(
    (method) => /^(GET|POST|PUT|PATCH|DELETE)$/i.test(method),
    'Input should be one of GET, POST, PUT, PATCH, DELETE',
  ),
  v.transform((method) => method.toUpperCase()),
);
const pathPattern = v.pipe(
  text(2048),
  v.regex(/^[/*][^?]*$/, 'Input should start with / and have no query, as in /transfer'),
  // A request's own final slash is dropped too.
  v.transform((path) => path.replace(/(.)\/$/, '$1')),
);
const requestId = v.pipe(text(), v.regex(/^req_\d{1,15}$/, 'Input should be an id such as req_12'));
const replyLoss = v.union(
  [flag, oneOf(['cut', 'hang'])],
  'Input should be true, false, cut or hang',
);

export const LoggedRequest = v.object({
  id: v.string(),
  at: accountTime,
  recorded_at: realTime,
  provider: v.string(),
  method: v.string(),
  path: field(v.string(), "Without the provider's name."),
  query: field(v.string(), 'Without its question mark.'),
  headers: field(v.record(v.string(), v.string()), 'Their names are in lower case.'),
  body: field(v.string(), 'The text that was sent, with credentials masked.'),
  status: field(v.nullable(v.number()), 'Null when a fault left it with no reply.'),
  reply: field(textOrNull, "The reply's text, with credentials masked."),
  transaction_id: field(textOrNull, 'The transaction that it made, changed or read.'),
  refused: field(v.boolean(), 'Also true for a refusal inside a 200.'),
  reason: field(textOrNull, 'What was wrong, in plain words.'),
  field: field(textOrNull, 'The field or header at fault.'),
  warnings: field(v.array(v.string()), 'What the real provider may refuse.'),
  fault: field(textOrNull, 'The name of the fault that struck it.'),
});
export type LoggedRequest = v.InferOutput<typeof LoggedRequest>;

const Setting = v.object({
  name: v.string(),
  value: v.string(),
  summary: v.string(),
  values: v.array(v.string()),
});

const AIM = {
  provider: optional(text(), 'Aim the faults at this stand-in, or at zerofee for 0fee.'),
  method: optional(httpMethod, 'Aim the faults at requests with this method.'),
  path: optional(
    pathPattern,
    "Aim the faults at this path, without the provider's name. * stands for any text.",
  ),
};
const aims = v.record(v.string(), v.strictObject(AIM));

const Faults = v.object({
  account_url: accountUrl,
  ...mapSwitches(() => v.boolean()),
  latency_ms: v.number(),
  status: v.nullable(v.number()),
  times: v.nullable(v.number()),
  lose_reply: replyLoss,
  aims: field(aims, "The aim of each fault that has one, by the fault's name."),
});

const Deleted = v.object({
  payments: field(v.number(), "How many were deleted, with the stand-ins' transactions."),
  events: v.number(),
});

export const CONTROLS = {
  transactions: {
    method: 'GET',
    path: '/transactions',
    summary: "Lists 0fee's payments and the stand-ins' transactions, newest first.",
    input: v.strictObject({
      provider: providerFilter,
      status: optional(oneOf(STATUSES), 'Only those with this status.'),
      limit,
    }),
    output: pageOf(ListedTransaction),
  },
  callbacks: {
    method: 'GET',
    path: '/callbacks',
    summary:
      "Lists webhooks and callbacks, newest first, with each attempt and the handler's answer.",
    input: v.strictObject({
      provider: providerFilter,
      transaction: optional(text(), 'Only those about the transaction with this id.'),
      state: optional(oneOf(CALLBACK_STATES), 'Only those in this state.'),
      limit,
      reveal: optional(flag, "Leave the credentials in a URL's query unmasked."),
    }),
    output: pageOf(ListedCallback),
  },
  requests: {
    method: 'GET',
    path: '/requests',
    summary:
      'Lists what the app sent to 0fee and the stand-ins, newest first, and why any was refused.',
    input: v.strictObject({
      provider: providerFilter,
      path: optional(
        pathPattern,
        "Only this path, without the provider's name. * stands for any text.",
      ),
      transaction: optional(text(), 'Only those that made, changed or read this transaction.'),
      refused: optional(flag, 'Only those that were refused or, with false, those that were not.'),
      problems: optional(flag, 'Only those with a refusal, a warning or a lost reply.'),
      limit,
      before: optional(requestId, 'Only those older than this request, for the next page.'),
      after: optional(requestId, 'Only those newer than this request, and oldest first.'),
      wait_ms: optional(wholeNumber(0, LONGEST_WAIT_MS), 'How long to wait if there is none yet.'),
    }),
    output: pageOf(LoggedRequest),
  },
  request: {
    method: 'GET',
    path: '/requests/:id',
    summary: 'Gives one request of the log.',
    input: v.strictObject({ id: field(requestId, "The request's id.") }),
    output: LoggedRequest,
  },
  resolve: {
    method: 'POST',
    path: '/resolve',
    summary:
      "Gives a payment or a stand-in's transaction the ending that you want, which sends its webhook.",
    input: v.strictObject({
      id: field(text(), "The id of a payment, a checkout session or a stand-in's transaction."),
      status: field(oneOf(RESOLUTIONS), 'Its new status.'),
      provider: optional(text(), 'Chooses between providers that have the same id.'),
      kind: optional(
        text(),
        'Chooses between kinds, such as deposit and payout, with the same id.',
      ),
      reason: optional(text(), "Why it failed. For a stand-in, one of the provider's own codes."),
      amount: optional(text(), 'With completed, what the customer really pays, in major units.'),
      currency: optional(text(), 'With completed, the currency that they really pay in.'),
      dry_run: optional(flag, 'Change nothing, and answer with the callbacks that it would send.'),
    }),
    output: field(
      v.record(
        v.string(),
        v.custom<Json>(() => true),
      ),
      "The payment as 0fee's API gives it, or the transaction as the list gives it.",
    ),
  },
  trigger: {
    method: 'POST',
    path: '/trigger',
    summary: 'Makes a real transaction in the state that sends a callback, and sends it.',
    input: v.strictObject({
      provider: standIn,
      type: field(text(), "The callback's type, such as deposit.completed."),
    }),
    output: v.object({
      id: field(textOrNull, "The event's id. It is null when a fault kept the callback back."),
      type: v.string(),
      reference: field(textOrNull, "The id by which the provider's API finds the transaction."),
      sent_by: field(
        v.picklist(['listener', 'sandbox', 'nobody']),
        'With nobody, no listener runs and the sandbox has no URL that it may call.',
      ),
      url: textOrNull,
      account_url: accountUrl,
    }),
  },
  configure: {
    method: 'POST',
    path: '/configure',
    summary: "Changes the stand-in's settings that are named, and returns all of them.",
    input: v.strictObject({
      provider: standIn,
      settings: optional(v.record(text(), text()), 'The new values, by name.'),
    }),
    output: v.object({ data: v.array(Setting), account_url: accountUrl }),
  },
  advance: {
    method: 'POST',
    path: '/advance',
    summary:
      "Moves the account's clock forward, so that completions, expiries and webhook retries happen at once.",
    input: v.strictObject({
      duration: field(text(), 'How far, such as "30s", "5m", "2h" or "1d".'),
    }),
    output: v.object({
      now: field(v.string(), "The account's time, in ISO 8601."),
      offset_ms: v.number(),
      completed: field(v.number(), 'How many payments completed in the time that was skipped.'),
      expired: v.number(),
      account_url: accountUrl,
      still_due: field(
        v.number(),
        'How many timers have yet to fire. Advance by 0 to wait for them.',
      ),
    }),
  },
  settled: {
    method: 'POST',
    path: '/settled',
    summary: 'Waits until the app has answered every webhook and callback so far.',
    input: v.strictObject({
      timeout_ms: optional(wholeNumber(0, LONGEST_WAIT_MS), 'How long to wait: 10,000 by default.'),
    }),
    output: v.object({
      settled: field(v.boolean(), 'False if the time ran out first.'),
      retrying: field(v.number(), 'How many were refused, and will be sent again.'),
      failed: field(
        v.number(),
        'How many since the last reset were given up, or had nowhere to go.',
      ),
    }),
  },
  faults: {
    method: 'GET',
    path: '/fault',
    summary: 'Gives the faults that are on.',
    input: v.strictObject({}),
    output: Faults,
  },
  fault: {
    method: 'POST',
    path: '/fault',
    summary: 'Turns the faults that are named on or off, and returns all that are on.',
    input: v.strictObject({
      status: optional(
        v.nullable(
          v.pipe(
            wholeNumber(429, 599),
            v.check(isFaultStatus, 'Input should be 429, or from 500 to 599'),
          ),
        ),
        'Answer API requests with 429 or a 5xx.',
      ),
      times: optional(
        v.nullable(wholeNumber(1, MAX_FAILURES)),
        'With status, fail only this many requests.',
      ),
      latency_ms: optional(
        wholeNumber(0, MAX_LATENCY_MS),
        'Delay each API request. 0 ends the delay.',
      ),
      lose_reply: optional(
        replyLoss,
        'Carry out the next write request, but answer it with a 500. "cut" closes its connection instead, and "hang" never answers.',
      ),
      ...mapSwitches((_name, effect) => optional(flag, effect)),
      cut_websocket: optional(flag, 'Drop open WebSockets, once.'),
      clear: optional(flag, 'End every fault first.'),
      ...AIM,
      aims: optional(aims, "A separate aim for each fault, as this control's reply gives them."),
    }),
    output: Faults,
  },
  reset: {
    method: 'POST',
    path: '/reset',
    summary: 'Empties the account, ends its faults and puts its clock back.',
    // This takes no field, since a caller who names one payment doesn't mean to lose them all.
    input: v.strictObject({}),
    output: Deleted,
  },
  account: {
    method: 'GET',
    path: '/account',
    summary: "Gives the account's URL, and all that makes it behave unusually.",
    input: v.strictObject({}),
    output: v.object({
      account_url: accountUrl,
      offset_ms: field(v.number(), 'How far its clock is ahead.'),
      faults: Faults,
      settings: field(
        v.array(v.object({ provider: v.string(), name: v.string(), value: v.string() })),
        "The stand-ins' settings that differ from their defaults.",
      ),
    }),
  },
  createAccount: {
    method: 'POST',
    path: '/accounts',
    summary:
      'Makes an account for one test, with its own stand-ins, references, clock, faults and settings.',
    input: v.strictObject({
      callbacks: optional(
        v.record(text(), text(2048)),
        'Where each provider sends its callbacks, such as {"paystack": "localhost:3000/webhooks"}.',
      ),
    }),
    output: v.object({
      name: v.string(),
      api_key: field(v.string(), 'Give this key to the controls, at the plain URL.'),
      url: field(v.string(), "Add a provider's name to this, for the account's own stand-in."),
    }),
  },
  deleteAccount: {
    method: 'DELETE',
    path: '/accounts/:name',
    summary: 'Ends an account, and deletes all that it holds.',
    input: v.strictObject({ name: field(text(), "The account's name.") }),
    output: Deleted,
  },
  balances: {
    method: 'GET',
    path: '/balances',
    summary: "Lists the stand-ins' wallets that a transaction has touched.",
    input: v.strictObject({}),
    output: listOf(
      v.object(
        v.entriesFromList(['provider', 'wallet', 'currency', 'available', 'reserved'], v.string()),
      ),
    ),
  },
  webhookHosts: {
    method: 'GET',
    path: '/webhook-hosts',
    summary: 'Lists the hosts of the webhooks that are still to come.',
    input: v.strictObject({ id: optional(text(), "Only this payment's.") }),
    output: listOf(v.object({ host: v.string() })),
  },
} as const;

export type ControlName = keyof typeof CONTROLS;
export type ControlInput<Name extends ControlName> = v.InferOutput<
  (typeof CONTROLS)[Name]['input']
>;
export type ControlOutput<Name extends ControlName> = v.InferOutput<
  (typeof CONTROLS)[Name]['output']
>;

export type TriggerResult = ControlOutput<'trigger'>;

/** This view of the list lets code that takes any control keep its name and its types together. */
export const CONTROL_BY_NAME: {
  [Name in ControlName]: {
    method: string;
    path: string;
    summary: string;
    input: Schema<ControlInput<Name>>;
    output: Schema<ControlOutput<Name>>;
  };
} = CONTROLS;

interface SchemaParts {
  type: string;
  wrapped?: SchemaParts;
  item?: SchemaParts;
  value?: SchemaParts;
  entries?: Record<string, SchemaParts>;
}

/**
 * Gives each value the type that its schema wants, where it can. A query holds only text, clients
 * write numbers in quotes or not, and PHP writes an empty object as `[]`.
 */
export function conform(schema: SchemaParts | undefined, json: Json): unknown {
  if (!schema || json === null) return json;
  const { type, wrapped, item, value, entries } = schema;
  if (wrapped) return conform(wrapped, json);
  if (Array.isArray(json))
    return (value ?? entries) && json.length === 0 ? {} : json.map((each) => conform(item, each));
  if (isJsonObject(json)) {
    const fields = Object.entries(json)
      .filter(([name, each]) => each !== null || !meansLeftOut(entries?.[name]))
      .map(([name, each]) => [name, conform(value ?? entries?.[name], each)]);
    return Object.fromEntries(fields);
  }
  const typed = textOf(json)?.trim() ?? '';
  if (type === 'number' && /^\d{1,15}$/.test(typed)) return Number(typed);
  if (type === 'boolean' && /^(true|false|1|0)$/i.test(typed)) return /^[t1]/i.test(typed);
  return type === 'string' && json instanceof JsonNumber ? json.text : json;
}

/** Null is Python's and PHP's usual way to leave a field out. */
function meansLeftOut(schema: SchemaParts | undefined): boolean {
  return schema?.type === 'optional' && schema.wrapped?.type !== 'nullable';
}
