// The relay on each store: its rate, its delay, and its speed and memory with a million requests stored.
// Usage: node bench/relay.js [rate] [latency] [million] [postgres]
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { PostgresServer, runSql } from '../test/relay/postgres-server.js';
import { Contender } from './contender.js';
import { compareWithTarget, inTurns, median, show } from './figures.js';
import { Handler } from './handler.js';
import { bareServer } from './receive-heats.js';
import { Relay, cpuMicroseconds, urlIn } from './relay-setup.js';
import {
  SENDERS,
  callback,
  post,
  postWithFetch,
  repeatCallback,
  sendCallbacks,
} from './senders.js';

/** @typedef {import('./figures.js').Figures} Figures */
/** @typedef {'SQLite' | 'PostgreSQL'} Store */

/** Each server gets this many first, so that none is timed while V8 still compiles it. */
const WARM_UP = 5000;
const TIMED = 20_000;
const ROUNDS = 5;
const LATENCY_SAMPLES = 300;
const MILLION = 1_000_000;

const HEATS = { rate, latency, million, postgres: postgresCosts };
const chosen = process.argv.slice(2);
if (chosen.some((name) => !(name in HEATS)) || process.platform !== 'linux') {
  console.error(`The benchmark needs Linux. Its heats are ${Object.keys(HEATS).join(', ')}.`);
  process.exit(2);
}

/** @type {Record<string, import('./figures.js').TargetResult>} */
const targets = {};
const postgres = await PostgresServer.start();
try {
  for (const [name, heat] of Object.entries(HEATS))
    if (chosen.length === 0 || chosen.includes(name)) await heat();
} finally {
  await postgres.remove();
}
if (Object.keys(targets).length > 0) console.table(targets);
if (Object.values(targets).some(({ met }) => !met)) process.exitCode = 1;

async function rate() {
  for (const [client, send] of Object.entries({ 'node:http': post, fetch: postWithFetch })) {
    const rows = await inTurns(ROUNDS, {
      'bare server': () => timeBareServer(send),
      SQLite: () => timeNewRelay('SQLite', send),
      PostgreSQL: () => timeNewRelay('PostgreSQL', send),
    });
    show(`${SENDERS} ${client} senders on one channel, median of ${ROUNDS} rounds`, rows);
    const pair = [rows.SQLite, rows['bare server']];
    judge(`SQLite over a bare server, ${client} senders`, pair, 'acks/s', 'at least', 0.7);
  }
}

async function latency() {
  /** @type {(store: Store, nodes: number) => Promise<Figures>} */
  const through = (store, nodes) =>
    withRelay(store, nodes, async (relay) => {
      const channel = await relay.addChannel();
      return timeToHandler(relay.urlsOf(channel)[0] ?? '', await relay.addListener(channel));
    });
  const handler = await new Handler().up();
  show(`From sender to handler, ${LATENCY_SAMPLES} requests one at a time`, {
    'no relay': await timeToHandler(handler.url, handler).finally(() => handler.down()),
    SQLite: await through('SQLite', 1),
    PostgreSQL: await through('PostgreSQL', 1),
    'PostgreSQL, listener on another node': await through('PostgreSQL', 2),
  });
}

/** Both stores are filled at once, which takes half the time. Nothing is timed meanwhile. */
function million() {
  return withRelay('SQLite', 1, (onSqlite) =>
    withRelay('PostgreSQL', 1, async (onPostgres) => {
      const [inSqlite, inPostgres] = await Promise.all([fill(onSqlite), fill(onPostgres)]);
      show('The node that takes in a million requests', {
        SQLite: inSqlite.memory,
        PostgreSQL: inPostgres.memory,
      });
      await compareWithEmpty('SQLite', onSqlite, inSqlite.channel);
      await compareWithEmpty('PostgreSQL', onPostgres, inPostgres.channel);
    }),
  );
}

/**
 * Stores a million requests on two channels, since one holds fewer, and stops the node. A leak would
 * show as growth in the second half.
 * @param {Relay} relay
 */
async function fill(relay) {
  const fillChannel = async () => {
    const channel = await relay.addChannel();
    await repeatCallback(channel.url, MILLION / 2);
    return { channel, peakMiB: relay.nodes[0]?.peakMiB ?? NaN };
  };
  const [first, second] = [await fillChannel(), await fillChannel()];
  await relay.stop();
  const memory = { 'peak MiB halfway': first.peakMiB, 'peak MiB at the end': second.peakMiB };
  return { channel: second.channel, memory };
}

/**
 * Each round starts a new node on either side, so that only the store differs.
 * @param {Store} store
 * @param {Relay} filled
 * @param {import('./relay-setup.js').Channel} channel
 */
async function compareWithEmpty(store, filled, channel) {
  const rows = await inTurns(ROUNDS, {
    'none stored': () => timeNewRelay(store),
    'a million stored': async () => {
      await filled.addNode();
      return timeSenders(filled.urlsOf(channel), filled.nodes).finally(() => filled.stop());
    },
  });
  show(`${store}, median of ${ROUNDS} rounds`, rows);
  const pair = [rows['a million stored'], rows['none stored']];
  judge(`${store}, a million over none, rate`, pair, 'acks/s', 'at least', 0.8);
  judge(`${store}, a million over none, memory`, pair, 'peak MiB', 'at most', 1.3);
}

/** With a channel for each sender no two requests share a commit, which is PostgreSQL's worst case. */
async function postgresCosts() {
  show(`What a request costs PostgreSQL, with ${SENDERS} senders`, {
    '1 node, 1 channel': await measurePostgres({ nodes: 1, channels: 1 }),
    '2 nodes, 1 channel': await measurePostgres({ nodes: 2, channels: 1 }),
    [`1 node, ${SENDERS} channels`]: await measurePostgres({ nodes: 1, channels: SENDERS }),
    [`2 nodes, ${SENDERS} channels`]: await measurePostgres({ nodes: 2, channels: SENDERS }),
    '1 node, 1 channel, 1 listener': await measurePostgres({
      nodes: 1,
      channels: 1,
      listens: true,
    }),
  });
}

/** @param {{ nodes: number, channels: number, listens?: boolean }} shape */
function measurePostgres({ nodes, channels, listens }) {
  return withRelay('PostgreSQL', nodes, async (relay) => {
    const urls = [];
    let handler;
    for (let at = 0; at < channels; at++) {
      const channel = await relay.addChannel();
      const onEachNode = relay.urlsOf(channel);
      urls.push(...(channels === 1 ? onEachNode : [onEachNode[at % nodes] ?? '']));
      if (listens) handler = await relay.addListener(channel);
    }
    await sendCallbacks(urls, WARM_UP);
    await handler?.received(WARM_UP);
    const before = await postgresUsage(relay);
    const acksASecond = await sendCallbacks(urls, TIMED, WARM_UP);
    await handler?.received(WARM_UP + TIMED);
    if (handler && new Set(handler.numbers).size < WARM_UP + TIMED)
      throw new Error('The handler did not get every request.');
    const after = await postgresUsage(relay);
    const each = (/** @type {keyof typeof after} */ name) => (after[name] - before[name]) / TIMED;
    return {
      'acks/s': acksASecond,
      'requests a commit': 1 / each('commits'),
      'nodes µs': each('nodesCpu'),
      'PostgreSQL µs': each('postgresCpu'),
      'disk bytes': each('diskBytes'),
      'WAL bytes': each('walBytes'),
    };
  });
}

/** @param {Relay} relay */
async function postgresUsage({ databaseUrl, nodes }) {
  const [totals] = await runSql(
    databaseUrl,
    `SELECT count(*) AS commits, pg_total_relation_size('relay_batches') AS disk,
       pg_current_wal_lsn() - '0/0' AS wal FROM relay_batches`,
  );
  return {
    commits: Number(totals?.commits),
    diskBytes: Number(totals?.disk),
    walBytes: Number(totals?.wal),
    nodesCpu: cpuMicroseconds(nodes.map(({ child }) => child.pid)),
    postgresCpu: cpuMicroseconds(postgres.pids),
  };
}

/**
 * @template Result
 * @param {Store} store
 * @param {number} nodes
 * @param {(relay: Relay) => Promise<Result>} work
 */
async function withRelay(store, nodes, work) {
  const relay = new Relay(store === 'PostgreSQL' ? await postgres.newDatabaseUrl() : undefined);
  try {
    while (relay.nodes.length < nodes) await relay.addNode();
    return await work(relay);
  } finally {
    await relay.stop();
  }
}

/** @param {Store} store */
function timeNewRelay(store, send = post) {
  return withRelay(store, 1, async (relay) =>
    timeSenders(relay.urlsOf(await relay.addChannel()), relay.nodes, send),
  );
}

async function timeBareServer(send = post) {
  const server = new Contender(bareServer, [], '');
  try {
    await server.readyMs;
    return await timeSenders([urlIn(server)], [server], send);
  } finally {
    await server.kill();
  }
}

/** @param {string[]} urls @param {Contender[]} servers @returns {Promise<Figures>} */
async function timeSenders(urls, servers, send = post) {
  const pids = servers.map(({ child }) => child.pid);
  await sendCallbacks(urls, WARM_UP, 0, send);
  const cpuBefore = cpuMicroseconds(pids);
  return {
    'acks/s': await sendCallbacks(urls, TIMED, WARM_UP, send),
    'CPU µs a request': (cpuMicroseconds(pids) - cpuBefore) / TIMED,
    'peak MiB': Math.max(...servers.map(({ peakMiB }) => peakMiB)),
  };
}

/** @param {string} url @param {Handler} handler @returns {Promise<Figures>} */
async function timeToHandler(url, handler) {
  const agent = new Agent({ keepAlive: true });
  const delays = [];
  for (let n = 0; n < LATENCY_SAMPLES; n++) {
    const [message, sentAt] = [callback(n), performance.now()];
    await Promise.all([post(url, message, agent), handler.received(n + 1)]);
    if (handler.numbers[n] !== n) throw new Error(`Request ${n} did not reach the handler.`);
    delays.push(handler.lastAt - sentAt);
    await sleep(10);
  }
  agent.destroy();
  const slowest = delays.toSorted((one, other) => other - one);
  return {
    'median ms': median(delays),
    '99th percentile ms': slowest[LATENCY_SAMPLES / 100] ?? NaN,
  };
}

/**
 * @param {string} name
 * @param {(Figures | undefined)[]} rows The first is divided by the second.
 * @param {string} figure
 * @param {import('./figures.js').Bound} bound
 * @param {number} limit
 */
function judge(name, [row, baseline], figure, bound, limit) {
  const ratio = (row?.[figure] ?? NaN) / (baseline?.[figure] ?? NaN);
  targets[name] = compareWithTarget(ratio, bound, limit);
}
