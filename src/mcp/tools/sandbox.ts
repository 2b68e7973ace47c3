// The sandbox's tools. Their arguments are those of its controls.
import { LOCAL_KEY } from '../../config/credentials.js';
import { InputError } from '../../platform/errors.js';
import { formatDuration } from '../../platform/time.js';
import { STAND_INS } from '../../providers/index.js';
import { advanceClock, callControl } from '../../sandbox/controls/client.js';
import { CONTROLS } from '../../sandbox/controls/schemas.js';
import { MAX_LATENCY_MS } from '../../sandbox/engine/faults.js';
import { duration, optional, required } from '../arguments.js';
import { requireLocalPayments } from '../local-only.js';
import { type Tool, defineTool } from '../tool.js';

const STAND_IN_NAMES = Object.keys(STAND_INS);

const sandboxTool = defineTool({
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

const transactionsTool = defineTool({
  name: 'sandbox_transactions',
  title: "List the sandbox's transactions",
  description: `${CONTROLS.transactions.summary} Use it to find the id of one that the app created, for sandbox_resolve.`,
  effect: 'reads',
  arguments: CONTROLS.transactions.input.entries,
  async run(filter, call) {
    const { data, ...rest } = await callControl(await call.connect(), 'transactions', filter);
    return { transactions: data, ...rest };
  },
});

const { status: newStatus, ...resolveArguments } = CONTROLS.resolve.input.entries;
const resolveTool = defineTool({
  name: 'sandbox_resolve',
  title: 'End a sandbox payment',
  description: `${CONTROLS.resolve.summary} Use it to play the customer or the provider.`,
  effect: 'sends',
  arguments: { ...resolveArguments, as: newStatus },
  async run({ as: status, ...input }, call) {
    const client = await call.connect({ makesEvents: true });
    await requireLocalPayments(client, input.id);
    return { payment: await callControl(client, 'resolve', { ...input, status }) };
  },
});

const advanceTool = defineTool({
  name: 'sandbox_advance',
  title: "Move the sandbox's clock",
  description: `${CONTROLS.advance.summary} Use it in place of waiting. The clock can't move back. Signatures keep real time, so they still verify.`,
  effect: 'sends',
  arguments: { duration: required(duration, 'How far, such as "30s", "5m", "2h" or "1d".') },
  async run({ duration: ms }, call) {
    const client = await call.connect({ makesEvents: true });
    await requireLocalPayments(client);
    return advanceClock(client, ms);
  },
});

const { latency_ms: _latencyMs, ...faultArguments } = CONTROLS.fault.input.entries;
const faultTool = defineTool({
  name: 'sandbox_fault',
  title: 'Make the sandbox fail on purpose',
  description: `${CONTROLS.fault.summary} Use it to test how the app handles a failing API, and repeated, reordered or lost webhooks. Call it with no arguments to read them. They outlast this session and also hit the payments and listen tools, so end them with clear.`,
  effect: 'configures',
  arguments: {
    ...faultArguments,
    latency: optional(duration, 'Delay each API request, such as "2s". "0" ends the delay.'),
  },
  async run({ latency, ...change }, call) {
    if ((latency ?? 0) > MAX_LATENCY_MS)
      throw new InputError(`The latency must be at most ${formatDuration(MAX_LATENCY_MS)}.`);
    return callControl(await call.connect(), 'fault', { ...change, latency_ms: latency });
  },
});

export const SANDBOX_TOOLS: readonly Tool[] = [
  sandboxTool,
  transactionsTool,
  resolveTool,
  advanceTool,
  faultTool,
];
