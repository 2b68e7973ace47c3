// The programs in the race, and how each is started.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { root, runNpm } from '../scripts/project.js';
import { KEY, PAYMENT_PATH } from './service.js';

const STRIPE = '1.52.0';
const SMEE = '5.0.0';
const folder = join(tmpdir(), `zerofee-bench-${userInfo().uid}-${STRIPE}-${SMEE}`);

/**
 * @typedef {object} Runner
 * @property {string} name
 * @property {string[]} program
 * @property {(api: string) => Record<string, string>} env
 * @property {(api: string) => string[] | undefined} read The arguments for one API read.
 * @property {(api: string, target: string) => string[]} listen
 * @property {boolean} [startsCold] Each run gets an empty home and cache folder, as on a new CI runner.
 */

export function installPeers() {
  if (existsSync(join(folder, 'complete'))) return;
  mkdirSync(folder, { recursive: true });
  runNpm(
    [
      'install',
      '--prefix',
      '.',
      '--ignore-scripts',
      `@stripe/cli@${STRIPE}`,
      `smee-client@${SMEE}`,
    ],
    folder,
  );
  writeFileSync(join(folder, 'complete'), '');
}

/**
 * @param {string[]} flags
 * @returns {Runner}
 */
function zerofeeWith(...flags) {
  return {
    name: ['zerofee', ...flags].join(' '),
    program: [process.execPath, join(root, 'bin', 'run.js')],
    env: (api) => ({ ZEROFEE_API_URL: api, ZEROFEE_API_KEY: KEY }),
    read: () => PAYMENT_PATH.replace('/v1/payments/', 'payments get ').split(' '),
    listen: (_, target) => ['listen', '--forward-to', target, ...flags],
  };
}

export const zerofee = zerofeeWith();
export const zerofeeCold = { ...zerofee, name: 'zerofee, no code cache', startsCold: true };
export const executable = {
  ...zerofee,
  name: 'executable',
  program: [join(root, 'release', 'zerofee')],
  startsCold: true,
};
export const zerofeeWide = zerofeeWith('--concurrency', '16');

/** @type {Runner} */
export const bareForwarder = {
  ...zerofee,
  name: 'bare forwarder',
  program: [process.execPath, join(root, 'bench', 'bare-forwarder.js')],
  listen: (api, target) => [api, target],
};

/** @type {Runner} */
export const storingForwarder = {
  ...bareForwarder,
  name: 'storing forwarder',
  program: [process.execPath, join(root, 'bench', 'storing-forwarder.js')],
};

/** @type {Runner} Its native binary, without the npm wrapper, which would add Node's start. */
export const stripe = {
  name: 'stripe',
  program: [
    join(
      folder,
      'node_modules',
      '@stripe',
      `cli-${process.platform}-${process.arch}`,
      'bin',
      'stripe',
    ),
  ],
  env: () => ({ STRIPE_API_KEY: KEY, STRIPE_CLI_TELEMETRY_OPTOUT: '1' }),
  read: (api) => ['get', PAYMENT_PATH, '--api-base', api],
  listen: (api, target) => [
    'listen',
    '--api-base',
    api,
    '--no-wss',
    '--skip-update',
    '--all-snapshot',
    '-f',
    target,
  ],
};

/** @type {Runner} */
export const smee = {
  name: 'smee',
  program: [process.execPath, join(folder, 'node_modules', 'smee-client', 'bin', 'smee.js')],
  env: () => ({}),
  read: () => undefined,
  listen: (api, target) => ['--url', `${api}/smee`, '--target', target],
};
