import * as v from 'valibot';
import { LOCAL_KEY } from '../../config/credentials.js';
import { STATUSES } from '../../payments/statuses.js';
import { InputError } from '../../platform/errors.js';
import { formatDuration } from '../../platform/time.js';
import {
  RESOLUTIONS,
  advanceClock,
  listTransactions,
  resolvePayment,
  setFaults,
} from '../../sandbox/controls.js';
import { MAX_FAILURES, MAX_LATENCY_MS, isFaultStatus } from '../../sandbox/engine/faults.js';
import { STAND_INS } from '../../providers/index.js';
import {
  duration,
  booleanArgument,
  optional,
  required,
  nonEmptyText,
  integerBetween,
} from '../arguments.js';
import { requireLocalPayments } from '../local-only.js';
import { defineTool } from '../tool.js';

const STAND_IN_NAMES = Object.keys(STAND_INS);

export const sandboxTool = defineTool({
  name: 'sandbox',
  title: 'Start the sandbox',
  description: `Starts the sandbox if it isn't running, and returns its URL and test key. Use it to point the app that you write at the sandbox in place of 0fee's API, or at a stand-in for a provider's own API (${STAND_IN_NAMES.join(', ')}).`,
  effect: 'configures',
  arguments: {},
  async run(_args, call) {
    const { url } = await call.joinSandbox();
    return {
      api_url: url,
      api_key: LOCAL_KEY,
      stand_ins: Object.fromEntries(STAND_IN_NAMES.map((name) => [name, `${url}/${name}`])),
      forwarding_to: call.listener.target ?? null,
    };
  },
});

export const sandboxTransactionsTool = defineTool({
  name: 'sandbox_transactions',
  title: "List the sandbox's transactions",
  description:
    "Lists 0fee's payments and the stand-ins' transactions, newest first. Use it to find the id of one that the app created, for sandbox_resolve.",
  effect: 'reads',
  arguments: {
    provider: optional(
      v.picklist(['zerofee', ...STAND_IN_NAMES]),
      "Only this stand-in's, or zerofee for 0fee's own payments.",
    ),
    status: optional(v.picklist(STATUSES), 'Only those with this status.'),
    limit: optional(integerBetween(1, 100), 'How many to list. 20 by default.'),
  },
  async run(filter, call) {
    const { items, hasMore } = await listTransactions(await call.connect(), filter);
    return { transactions: items, has_more: hasMore };
  },
});

export const sandboxResolveTool = defineTool({
  name: 'sandbox_resolve',
  title: 'End a sandbox payment',
  description:
    "Gives a sandbox payment or a stand-in's transaction the ending that you want, which sends its webhook. Use it to play the customer or the provider.",
  effect: 'sends',
  arguments: {
    id: required(
      nonEmptyText,
      "The id of a payment, a checkout session or a stand-in's transaction.",
    ),
    as: required(v.picklist(RESOLUTIONS), 'Its new status.'),
    reason: optional(
      nonEmptyText,
      "Why it failed. For a stand-in, one of the provider's own codes.",
    ),
  },
  async run({ id, as: status, reason }, call) {
    const client = await call.connect({ makesEvents: true });
    await requireLocalPayments(client, id);
    return { payment: await resolvePayment(client, id, status, reason) };
  },
});

export const sandboxAdvanceTool = defineTool({
  name: 'sandbox_advance',
  title: "Move the sandbox's clock",
  description:
    "Moves the sandbox's clock forward, so that completions, expiries and webhook retries happen at once. Use it in place of waiting. The clock can't move back. Signatures keep real time, so they still verify.",
  effect: 'sends',
  arguments: { duration: required(duration, 'How far, such as "30s", "5m", "2h" or "1d".') },
  async run({ duration: ms }, call) {
    const client = await call.connect({ makesEvents: true });
    await requireLocalPayments(client);
    return { ...(await advanceClock(client, ms)) };
  },
});

export const sandboxFaultTool = defineTool({
  name: 'sandbox_fault',
  title: 'Make the sandbox fail on purpose',
  description:
    'Turns faults on or off, to test how the app handles a failing API and with repeated, reordered or lost webhooks. It returns the faults that are on; call it with no arguments to read them. They outlast this session and also hit the payments and listen tools, so end them with clear.',
  effect: 'configures',
  arguments: {
    status: optional(
      v.pipe(
        integerBetween(429, 599),
        v.check(isFaultStatus, 'It must be 429, or from 500 to 599'),
      ),
      'Answer API requests with 429 or a 5xx.',
    ),
    times: optional(integerBetween(1, MAX_FAILURES), 'With status, fail only this many requests.'),
    latency: optional(duration, 'Delay each API request, such as "2s". "0" ends the delay.'),
    repeat_webhooks: booleanArgument('Send each webhook twice.'),
    reorder_webhooks: booleanArgument('Swap each webhook with the next one for its URL.'),
    drop_webhooks: booleanArgument('Let payments end, and send no webhook or callback.'),
    early_webhooks: booleanArgument(
      'Send the final webhook before answering the request that created the payment.',
    ),
    lose_reply: booleanArgument('Let the next write take effect, and answer it with a 500.'),
    block_websocket: booleanArgument('Drop open WebSockets and refuse new ones.'),
    cut_websocket: booleanArgument('Drop open WebSockets, once.'),
    clear: booleanArgument('End every fault first.'),
  },
  async run({ latency, ...change }, call) {
    if ((latency ?? 0) > MAX_LATENCY_MS)
      throw new InputError(`The latency must be at most ${formatDuration(MAX_LATENCY_MS)}.`);
    return { ...(await setFaults(await call.connect(), { ...change, latency_ms: latency })) };
  },
});
