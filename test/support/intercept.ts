// Runs clients that name providers' real hosts. They get a network that has nothing but loopback.
import { spawnSync } from 'node:child_process';
import { BIN, Program, type RunOptions } from './cli.js';
import { describeUnlessMissing } from './runtimes.js';

// As a user who is not root, a new network needs a new user namespace too.
const IS_ROOT = process.getuid?.() === 0;
const UNSHARE = ['unshare', '--net', ...(IS_ROOT ? [] : ['--map-root-user'])];
const LOOPBACK_UP = 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up';

const fails = ([program, ...args]: string[]) =>
  spawnSync(program, args, { stdio: 'ignore', timeout: 30_000 }).status !== 0;

/**
 * Like `describe`. It skips and says so, or fails in CI, where there are no network namespaces or one
 * of `needs` fails, such as `['php', '-r', 'curl_init();']`.
 */
export function describeIsolated(name: string, needs: string[][], tests: () => void) {
  const failing = [[...UNSHARE, 'sh', '-c', LOOPBACK_UP], ...needs].find(fails);
  describeUnlessMissing(name, failing && `"${failing.join(' ')}" failed`, tests);
}

/** Makes a network for this test. All that is started in it shares one loopback, and one home. */
export async function isolatedNetwork(defaults: RunOptions = {}) {
  const holder = new Program([
    ...UNSHARE,
    'sh',
    '-c',
    `${LOOPBACK_UP} && echo up && exec sleep 600`,
  ]);
  await holder.prints('up');
  const user = IS_ROOT ? [] : ['--user', '--preserve-credentials'];
  const enter = ['nsenter', '--target', String(holder.child.pid), '--net', ...user];
  const { home = holder.home } = defaults;
  // The namespace is the guard here, so every port is free to use, the default ones too.
  const start = (command: string[], options: RunOptions = {}) =>
    new Program([...enter, ...command], {
      ...defaults,
      home,
      ...options,
      env: { NODE_OPTIONS: undefined, ZEROFEE_API_URL: undefined, ...defaults.env, ...options.env },
    });
  const zerofee = (args: string[], options?: RunOptions) =>
    start([process.execPath, BIN, ...args], options);
  return { home, start, zerofee };
}

/**
 * Runs `zerofee listen --local --intercept <flags> -- <command>` to its end, in a network of its own.
 * The command's output is in `stdout`, with the listener's lines. It can reach the sandbox's controls
 * at ZEROFEE_API_URL with ZEROFEE_API_KEY, and gets callbacks on localhost:3000 if it listens there.
 */
export async function runIntercepted(
  command: string[],
  { flags = [], ...options }: RunOptions & { flags?: string[] } = {},
) {
  const network = await isolatedNetwork(options);
  return network.zerofee(['listen', '--local', '--intercept', ...flags, '--', ...command]).ended;
}
