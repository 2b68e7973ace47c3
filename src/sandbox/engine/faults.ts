// The one list of faults. The control, the command's flags, the MCP tool and the library's types come from it.
import { matches } from '../../http/event.js';
import { formatDuration } from '../../platform/time.js';

export const MAX_LATENCY_MS = 300_000;
export const MAX_FAILURES = 1_000_000;

/**
 * The faults that are simply on or off. `effect` is their help, and `state` is said while they are on.
 * `aimedBy` says what can narrow one: a whole request, only its provider, or nothing.
 */
const SWITCHES = {
  repeat_webhooks: {
    effect: 'Send each webhook twice.',
    state: 'Each webhook is sent twice',
    aimedBy: 'provider',
  },
  reorder_webhooks: {
    effect: 'Swap each webhook with the next one for its URL.',
    state: 'Each pair of webhooks is swapped',
    aimedBy: 'provider',
  },
  drop_webhooks: {
    effect: 'Let payments end, and send no webhook or callback.',
    state: 'No webhook is sent',
    aimedBy: 'provider',
  },
  early_webhooks: {
    effect: 'Send the final webhook before answering the request that created the payment.',
    state: 'The final webhook comes before the reply',
    aimedBy: 'request',
  },
  hold_transactions: {
    effect: 'Keep new payments and payouts open until you resolve them.',
    state: 'New transactions wait to be resolved',
    aimedBy: 'provider',
  },
  hold_replies: {
    effect: 'Carry out each write request, and hold its reply until this fault ends.',
    state: 'Writes take effect, and their replies wait',
    aimedBy: 'request',
  },
  block_websocket: {
    effect: 'Drop open WebSockets and refuse new ones.',
    state: 'WebSockets are blocked',
    aimedBy: 'nothing',
  },
} as const;
type SwitchName = keyof typeof SWITCHES;
export type FaultName = SwitchName | 'latency_ms' | 'status' | 'lose_reply';

/** Narrows a fault. */
export interface Aim {
  /** A stand-in's name, or `zerofee`. */
  provider?: string | undefined;
  method?: string | undefined;
  /** Without the provider's name. `*` stands for any text. */
  path?: string | undefined;
}

/** The faults that are on for an account, with the field names of `/_sandbox/fault`. */
export interface Faults extends Record<SwitchName, boolean> {
  latency_ms: number;
  /** 429 or a 5xx, which the API answers instead of serving a request. */
  status: number | null;
  /** How many more requests get `status`. Null for all. */
  times: number | null;
  /** The next write takes effect, and its caller gets a 500, a cut connection or no reply. */
  lose_reply: boolean | 'cut' | 'hang';
  /** Holds the aim of each fault that has one, by the fault's name. */
  aims: Record<string, Aim>;
}

/** A fault that is left out stays as it is. The aim narrows the faults that this change turns on. */
export interface FaultChange extends Partial<Faults>, Aim {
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
  lose_reply: false,
  aims: {},
};

const FAULTS: { name: FaultName; aimedBy: string }[] = [
  { name: 'latency_ms', aimedBy: 'request' },
  { name: 'status', aimedBy: 'request' },
  { name: 'lose_reply', aimedBy: 'request' },
  ...Object.values(mapSwitches((name) => ({ name, aimedBy: SWITCHES[name].aimedBy }))),
];

export function isFaultStatus(status: number): boolean {
  return status === 429 || (status >= 500 && status <= 599);
}

/** Returns the part of a change's aim that would narrow none of its faults. */
export function unusedAim(change: FaultChange): keyof Aim | undefined {
  const reaches = FAULTS.filter(({ name }) => change[name]).map(({ aimedBy }) => aimedBy);
  if (reaches.includes('request')) return undefined;
  if (change.path !== undefined) return 'path';
  if (change.method !== undefined) return 'method';
  return change.provider === undefined || reaches.includes('provider') ? undefined : 'provider';
}

export function changeFaults(current: Faults, change: FaultChange): Faults {
  const { clear, cut_websocket, provider, method, path, aims: givenAims, ...named } = change;
  const faults = { ...(clear ? NO_FAULTS : current), ...named };
  if (named.status !== undefined) faults.times = named.times ?? null;
  const aims = FAULTS.flatMap(({ name, aimedBy }) => {
    const asked = givenAims?.[name] ?? { provider, method, path };
    const newAim = aimedBy === 'request' ? asked : { provider: asked.provider };
    const aim = name in named ? newAim : faults.aims[name];
    const isAimed = aimedBy !== 'nothing' && Object.values(aim ?? {}).some(Boolean);
    return faults[name] && aim && isAimed ? [[name, aim] as const] : [];
  });
  return { ...faults, aims: Object.fromEntries(aims) };
}

/** Turns off the faults that are aimed at something else. */
export function faultsAimedAt(faults: Faults, target: Aim): Faults {
  const misses = ({ provider, method, path }: Aim = {}): boolean =>
    (provider !== undefined && provider !== target.provider) ||
    (method !== undefined && method !== target.method) ||
    (path !== undefined && !matches(path, target.path ?? ''));
  const missed = FAULTS.filter(({ name }) => misses(faults.aims[name]));
  return missed.reduce((rest, { name }) => ({ ...rest, [name]: NO_FAULTS[name] }), faults);
}

/** Gives one sentence for each fault that is on. */
export function describeFaults(faults: Faults): string[] {
  const { times, lose_reply: loss } = faults;
  const next = times === 1 ? 'the next request' : `the next ${times ?? 0} requests`;
  const losses = { cut: 'its connection is cut', hang: 'gets no reply' };
  const states: Record<FaultName, string> = {
    ...mapSwitches((name) => SWITCHES[name].state),
    latency_ms: `Requests wait ${formatDuration(faults.latency_ms)}`,
    status: `The API answers ${faults.status ?? 0} to ${times === null ? 'every request' : next}`,
    lose_reply: `The next write takes effect, and ${typeof loss === 'string' ? losses[loss] : 'gets a 500'}`,
  };
  return FAULTS.filter(({ name }) => faults[name]).map(({ name }) => {
    const { provider, method, path } = faults.aims[name] ?? {};
    const aim = [provider, method, path].filter(Boolean).join(' ');
    return `${states[name]}${aim && ` (only ${aim})`}.`;
  });
}
