// The controls under /_sandbox/. Each is described once, here, for its route, its client and its MCP tool.
import * as v from 'valibot';
import { STATUSES } from '../../payments/statuses.js';
import type { Json } from '../../platform/json.js';
import { MAX_FAILURES, MAX_LATENCY_MS, isFaultStatus, mapSwitches } from '../engine/faults.js';
import { flag, oneOf, text } from '../http/fields.js';
import {
  AIM,
  CALLBACK_STATES,
  Deleted,
  Faults,
  ListedCallback,
  ListedTransaction,
  LoggedRequest,
  type Schema,
  Setting,
  accountUrl,
  aims,
  field,
  limit,
  listOf,
  optional,
  pageOf,
  pathPattern,
  providerFilter,
  replyLoss,
  requestId,
  standIn,
  textOrNull,
  wholeNumber,
} from './shapes.js';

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
