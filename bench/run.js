// npm run bench [-- <heat>... [--only <program>,...]]. docs/performance.md has the method and the figures.
import { spawnSync } from 'node:child_process';
import { parseArgs } from 'node:util';
import { root, runNpm } from '../scripts/project.js';
import { inTurns, show } from './figures.js';
import { burst, deadHandler, faults, latency, startUp, useOnce } from './heats.js';
import {
  bareForwarder,
  executable,
  installPeers,
  smee,
  storingForwarder,
  stripe,
  zerofee,
  zerofeeCold,
  zerofeeWide,
} from './peers.js';
import {
  acknowledgements,
  bareServer,
  fromStripeCli,
  receiver,
  waitingRequests,
} from './receive-heats.js';
import { postWithFetch } from './senders.js';
import { judge } from './targets.js';

const everyone = [zerofee, stripe, smee];
const HEATS = [
  { name: 'start', run: startUp, rounds: 11, runners: [...everyone, zerofeeCold, executable] },
  {
    name: 'latency',
    run: latency,
    rounds: 5,
    runners: [...everyone, bareForwarder, storingForwarder],
  },
  {
    name: 'burst',
    run: burst(10_000),
    rounds: 5,
    runners: [...everyone, zerofeeWide, bareForwarder, storingForwarder],
  },
  { name: 'burst-100k', run: burst(100_000), rounds: 1, runners: [zerofee] },
  { name: 'dead', run: deadHandler(10_000), rounds: 1, runners: [zerofee] },
  { name: 'dead-100k', run: deadHandler(100_000), rounds: 1, runners: [zerofee] },
  { name: 'faults', run: faults, rounds: 1, runners: everyone },
  { name: 'receive', run: acknowledgements(20_000), rounds: 5, runners: [receiver, bareServer] },
  {
    name: 'receive-fetch',
    run: acknowledgements(10_000, postWithFetch),
    rounds: 5,
    runners: [receiver, bareServer],
  },
  { name: 'receive-dead', run: waitingRequests(10_000), rounds: 1, runners: [receiver] },
  { name: 'receive-dead-100k', run: waitingRequests(100_000), rounds: 1, runners: [receiver] },
  { name: 'receive-stripe', run: fromStripeCli, rounds: 1, runners: [receiver] },
];

const { positionals: chosen, values } = parseArgs({
  allowPositionals: true,
  options: { only: { type: 'string' } },
});
const isEntered = (/** @type {{ name: string }} */ { name }) =>
  values.only?.split(',').includes(name) ?? true;
const unknown = chosen.find((name) => !HEATS.some((heat) => heat.name === name));
if (unknown !== undefined || process.platform !== 'linux') {
  console.error(
    `The benchmark needs Linux. Its heats are ${HEATS.map(({ name }) => name).join(', ')}.`,
  );
  process.exit(2);
}
installPeers();
const racesExecutable = isEntered(executable) && (chosen.length === 0 || chosen.includes('start'));
if (racesExecutable && !process.env.BENCH_ISOLATED)
  runNpm(['run', '--silent', 'build:binary'], root);

// The peers may call their vendors. Where the system allows it, they get a network of loopback alone.
const isolated = ['--net', 'sh', '-c', 'ip link set lo up && exec "$@"', 'sh'];
if (!process.env.BENCH_ISOLATED && spawnSync('unshare', [...isolated, 'true']).status === 0) {
  const env = { ...process.env, BENCH_ISOLATED: '1' };
  process.exit(
    spawnSync('unshare', [...isolated, ...process.argv], { env, stdio: 'inherit' }).status ?? 1,
  );
}

/** @type {import('./targets.js').Results} */
const results = {};
for (const runner of everyone.filter(isEntered)) await useOnce(runner);
for (const { name, run, rounds, runners } of HEATS) {
  if (chosen.length > 0 && !chosen.includes(name)) continue;
  const measurements = Object.fromEntries(
    runners.filter(isEntered).map((one) => [one.name, () => run(one)]),
  );
  const rows = (results[name] = await inTurns(rounds, measurements));
  show(`${name} (${rounds === 1 ? 'one round' : `median of ${rounds} rounds`})`, rows);
}
console.log('Targets, as ratios to the Stripe CLI unless they say otherwise');
console.table(judge(results));
