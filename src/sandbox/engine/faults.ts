// The one list of faults. The control, the command's flags, the MCP tool and the library's types come from it.
import { formatDuration } from '../../platform/time.js';

export const MAX_LATENCY_MS = 300_000;
export const MAX_FAILURES = 1_000_000;

/** The faults that are simply on or off. `effect` is their help, and `state` is said while they are on. */
const SWITCHES = {
  repeat_webhooks: { effect: 'Send each webhook twice.', state: 'Each webhook is sent twice' },
  reorder_webhooks: {
    effect: 'Swap each webhook with the next one for its URL.',
    state: 'Each pair of webhooks is swapped',
  },
  drop_webhooks: {
    effect: 'Let payments end, and send no webhook or callback.',
    state: 'No webhook is sent',
  },
  early_webhooks: {
    effect: 'Send the final webhook before answering the request that created the payment.',
    state: 'The final webhook comes before the reply',
  },
  hold_transactions: {
    effect: 'Keep new payments and payouts open until you resolve them.',
    state: 'New transactions wait to be resolved',
  },
  lose_reply: {
    effect: 'Carry out the next write request, but answer it with a 500.',
    state: 'The next write takes effect, and gets a 500',
  },
  block_websocket: {
    effect: 'Drop open WebSockets and refuse new ones.',
    state: 'WebSockets are blocked',
  },
} as const;
type SwitchName = keyof typeof SWITCHES;

/** The faults that are on for an account, with the field names of `/_sandbox/fault`. */
export interface Faults extends Record<SwitchName, boolean> {
  latency_ms: number;
  /** 429 or a 5xx, which the API answers instead of serving a request. */
  status: number | null;
  /** How many more requests get `status`. Null for all. */
  times: number | null;
}

/** A fault that is left out stays as it is. */
export interface FaultChange extends Partial<Faults> {
  /** End every fault first. */
  clear?: boolean;
  /** Drop the account's open WebSockets, once. */
  cut_websocket?: boolean;
}

/** Makes an object that has one value for each switch. */
export function mapSwitches<Value>(
  valueOf: (name: SwitchName, effect: string) => Value,
): Record<SwitchName, Value> {
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions
  const names = Object.keys(SWITCHES) as SwitchName[];
  const entries = names.map((name) => [name, valueOf(name, SWITCHES[name].effect)]);
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions
  return Object.fromEntries(entries) as Record<SwitchName, Value>;
}

export const NO_FAULTS: Faults = {
  ...mapSwitches(() => false),
  latency_ms: 0,
  status: null,
  times: null,
};

export function isFaultStatus(status: number): boolean {
  return status === 429 || (status >= 500 && status <= 599);
}

/** Gives one sentence for each fault that is on. */
export function describeFaults(faults: Faults): string[] {
  const { latency_ms: latency, status, times } = faults;
  const next = times === 1 ? 'the next request' : `the next ${times ?? 0} requests`;
  return [
    latency > 0 && `Requests wait ${formatDuration(latency)}`,
    status !== null && `The API answers ${status} to ${times === null ? 'every request' : next}`,
    ...Object.values(mapSwitches((name) => faults[name] && SWITCHES[name].state)),
  ].flatMap((state) => (state ? `${state}.` : []));
}
