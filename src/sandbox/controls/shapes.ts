// The fields and rows that the controls take and give.
import * as v from 'valibot';
import { type Json, JsonNumber, isJsonObject, textOf } from '../../platform/json.js';
import { mapSwitches } from '../engine/faults.js';
import { flag, oneOf, text } from '../http/fields.js';

export type Schema<Value> = v.GenericSchema<unknown, Value>;

export function field<Value>(schema: Schema<Value>, description: string): Schema<Value> {
  return v.pipe(schema, v.description(description));
}

export function optional<Value>(
  schema: Schema<Value>,
  description: string,
): v.OptionalSchema<Schema<Value>, undefined> {
  return v.pipe(v.optional(schema), v.description(description));
}

export function wholeNumber(min: number, max: number): Schema<number> {
  const message = `Input should be a whole number from ${min} to ${max}`;
  return v.pipe(
    v.number(message),
    v.integer(message),
    v.minValue(min, message),
    v.maxValue(max, message),
  );
}

export function listOf<Item>(item: Schema<Item>): Schema<{ data: Item[] }> {
  return v.object({ data: v.array(item) });
}

export function pageOf<Item>(item: Schema<Item>): Schema<{ data: Item[]; has_more: boolean }> {
  return v.object({ data: v.array(item), has_more: v.boolean() });
}

export const textOrNull = v.nullable(v.string());
const money = field(v.instance(JsonNumber), 'In major units.');
export const standIn = field(text(), "The stand-in's name, such as pawapay.");
export const providerFilter = optional(text(), "Only this stand-in's, or zerofee for 0fee's own.");
export const limit = optional(wholeNumber(1, 1000), 'How many to list: 20 by default.');
const accountTime = field(v.string(), "On the account's clock.");
const realTime = field(v.string(), 'In real time.');

export const ListedTransaction = v.object({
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

export const ListedCallback = v.object({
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

export const accountUrl = optional(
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
export const pathPattern = v.pipe(
  text(2048),
  v.regex(/^[/*][^?]*$/, 'Input should start with / and have no query, as in /transfer'),
  // A request's own final slash is dropped too.
  v.transform((path) => path.replace(/(.)\/$/, '$1')),
);
export const requestId = v.pipe(
  text(),
  v.regex(/^req_\d{1,15}$/, 'Input should be an id such as req_12'),
);
export const replyLoss = v.union(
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

export const Setting = v.object({
  name: v.string(),
  value: v.string(),
  summary: v.string(),
  values: v.array(v.string()),
});

export const AIM = {
  provider: optional(text(), 'Aim the faults at this stand-in, or at zerofee for 0fee.'),
  method: optional(httpMethod, 'Aim the faults at requests with this method.'),
  path: optional(
    pathPattern,
    "Aim the faults at this path, without the provider's name. * stands for any text.",
  ),
};
export const aims = v.record(v.string(), v.strictObject(AIM));

export const Faults = v.object({
  account_url: accountUrl,
  ...mapSwitches(() => v.boolean()),
  latency_ms: v.number(),
  status: v.nullable(v.number()),
  times: v.nullable(v.number()),
  lose_reply: replyLoss,
  aims: field(aims, "The aim of each fault that has one, by the fault's name."),
});

export const Deleted = v.object({
  payments: field(v.number(), "How many were deleted, with the stand-ins' transactions."),
  events: v.number(),
});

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
