// The sandbox's tools. Their arguments are those of its controls.
import * as v from 'valibot';
import { LOCAL_KEY } from '../../config/credentials.js';
import { InputError } from '../../platform/errors.js';
import { formatDuration } from '../../platform/time.js';
import { STAND_INS } from '../../providers/index.js';
import { advanceClock, callControl } from '../../sandbox/controls/client.js';
import { CONTROLS } from '../../sandbox/controls/schemas.js';
import { field, optional } from '../../sandbox/controls/shapes.js';
import { MAX_LATENCY_MS, describeFaults } from '../../sandbox/engine/faults.js';
import { requireLocalPayments } from '../local-only.js';
import { duration, nonEmptyText, parseLocalTarget, type Tool, defineTool } from '../tool.js';

const STAND_IN_NAMES = Object.keys(STAND_INS);

const account = optional(
  nonEmptyText,
  "An account's name from sandbox_account. Without it, the sandbox's own.",
);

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
      faults: describeFaults(await callControl(await call.connect(), 'faults', {})),
      forwarding_to: call.listener.target ?? null,
    };
  },
});

/** Makes the tool for a control that lists. It gives the list under the control's name. */
function listTool(
  name: 'transactions' | 'requests' | 'callbacks',
  title: string,
  advice: string,
): Tool {
  const { summary, input } = CONTROLS[name];
  const offered = Object.entries(input.entries).filter(
    ([key]) => key !== 'wait_ms' && key !== 'reveal',
  );
  return defineTool({
    name: `sandbox_${name}`,
    title,
    description: `${summary} ${advice}`,
    effect: 'reads',
    arguments: { ...Object.fromEntries(offered), account },
    async run({ account, ...filter }, call) {
      const { data, has_more } = await callControl(await call.connect({ account }), name, filter);
      return { [name]: data, has_more };
    },
  });
}

const accountTool = defineTool({
  name: 'sandbox_account',
  title: 'Make or end a sandbox account',
  description: `${CONTROLS.createAccount.summary} Point the app at the url that it returns, with any test key, and give its name to the other sandbox tools as account. With delete, it ends that account.`,
  effect: 'sends',
  arguments: {
    ...CONTROLS.createAccount.input.entries,
    delete: optional(nonEmptyText, 'The name of an account to end.'),
  },
  async run({ callbacks = {}, delete: ended }, call) {
    for (const url of Object.values(callbacks)) parseLocalTarget(url);
    const client = await call.connect();
    if (ended !== undefined) return callControl(client, 'deleteAccount', { name: ended });
    const { name, url } = await callControl(client, 'createAccount', { callbacks });
    return { name, url };
  },
});

const resolveTool = defineTool({
  name: 'sandbox_resolve',
  title: 'End a sandbox payment',
  description: `${CONTROLS.resolve.summary} Use it to play the customer or the provider.`,
  effect: 'sends',
  arguments: {
    ...v.omit(CONTROLS.resolve.input, ['status', 'dry_run']).entries,
    as: CONTROLS.resolve.input.entries.status,
    account,
  },
  async run({ as: status, account, ...input }, call) {
    const client = await call.connect({ makesEvents: true, account });
    await requireLocalPayments(client, input.id);
    return { payment: await callControl(client, 'resolve', { ...input, status }) };
  },
});

const advanceTool = defineTool({
  name: 'sandbox_advance',
  title: "Move the sandbox's clock",
  description: `${CONTROLS.advance.summary} Use it in place of waiting. The clock can't move back. Signatures keep real time, so they still verify.`,
  effect: 'sends',
  arguments: {
    duration: field(duration, 'How far, such as "30s", "5m", "2h" or "1d".'),
    account,
  },
  async run({ duration: ms, account }, call) {
    const client = await call.connect({ makesEvents: true, account });
    await requireLocalPayments(client);
    return advanceClock(client, ms);
  },
});

const faultTool = defineTool({
  name: 'sandbox_fault',
  title: 'Make the sandbox fail on purpose',
  description: `${CONTROLS.fault.summary} Use it to test how the app handles a failing API, and repeated, reordered or lost webhooks. Call it with no arguments to read them. They outlast this session and also hit the payments and listen tools, so end them with clear.`,
  effect: 'configures',
  arguments: {
    ...v.omit(CONTROLS.fault.input, ['latency_ms', 'aims']).entries,
    account,
    latency: optional(duration, 'Delay each API request, such as "2s". "0" ends the delay.'),
  },
  async run({ latency, account, ...change }, call) {
    if ((latency ?? 0) > MAX_LATENCY_MS)
      throw new InputError(`The latency must be at most ${formatDuration(MAX_LATENCY_MS)}.`);
    return callControl(await call.connect({ account }), 'fault', {
      ...change,
      latency_ms: latency,
    });
  },
});

export const SANDBOX_TOOLS: readonly Tool[] = [
  sandboxTool,
  listTool(
    'transactions',
    "List the sandbox's transactions",
    'Use it to find the id of one that the app created, for sandbox_resolve.',
  ),
  listTool(
    'requests',
    "List the app's requests",
    "Call it first when a payment doesn't start: reason says in plain words what was wrong, and warnings what the real provider may refuse.",
  ),
  listTool(
    'callbacks',
    'List what became of each callback',
    'Use it when the app never heard of a payment.',
  ),
  accountTool,
  resolveTool,
  advanceTool,
  faultTool,
];
