// Times whole audits with the default waits: of the example wallet, and of one that fails three scenarios.
// Usage: node bench/audit.js [rounds]
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root } from '../scripts/project.js';
import { compareWithTarget, inTurns, show } from './figures.js';

const ROUNDS = Number(process.argv[2] ?? 3);
const DEADLINE_MS = 300_000;
if (!Number.isInteger(ROUNDS) || ROUNDS < 1) throw new Error('Usage: node bench/audit.js [rounds]');

const APPS = [
  { name: 'the example wallet', script: 'examples/pawapay/server.js', failed: 0, maxSeconds: 60 },
  { name: 'three failures', script: 'bench/careless-wallet.js', failed: 3, maxSeconds: 120 },
];

async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  await once(server.close(), 'close');
  return String(port);
}

/**
 * Times the command from its start to its exit, in a new home and with a new database.
 * @param {(typeof APPS)[number]} app
 * @returns {Promise<import('./figures.js').Figures>}
 */
async function audit(app) {
  const port = await freePort();
  const home = mkdtempSync(join(tmpdir(), 'zerofee-bench-'));
  const args = [
    ...[join(root, 'bin', 'run.js'), 'audit', '--json', '--provider', 'pawapay'],
    ...['--driver', `127.0.0.1:${port}/test/audit`, '-f', `127.0.0.1:${port}/callback`],
    ...['--', process.execPath, join(root, app.script)],
  ];
  const startedAt = performance.now();
  const { stdout, stderr } = spawnSync(process.execPath, args, {
    cwd: home,
    env: { PATH: process.env.PATH, ZEROFEE_HOME: home, PORT: port },
    encoding: 'utf8',
    timeout: DEADLINE_MS,
  });
  const seconds = (performance.now() - startedAt) / 1000;
  rmSync(home, { recursive: true, force: true });
  const { passed, failed, skipped, error } = JSON.parse(stdout || '{}');
  // An audit that stops early is quick too.
  if (error || failed !== app.failed || passed + failed !== 19)
    throw new Error(`The audit of ${app.name} went wrong:\n${stdout}\n${stderr}`);
  return { seconds, passed, failed, skipped };
}

const rows = await inTurns(
  ROUNDS,
  Object.fromEntries(APPS.map((app) => [app.name, () => audit(app)])),
);
show(`A whole audit (median of ${ROUNDS})`, rows);
const targets = APPS.map(({ name, maxSeconds }) => {
  const { target, met } = compareWithTarget(rows[name]?.seconds ?? NaN, 'at most', maxSeconds);
  return { name, target: `${target} s`, met };
});
console.table(targets);
if (targets.some(({ met }) => !met)) process.exitCode = 1;
