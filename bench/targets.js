import { compareWithTarget } from './figures.js';

/** @typedef {[heat: string, runner: string, figure: string]} Place */
/** @typedef {Record<string, Record<string, Record<string, number>>>} Results */

const against = (/** @type {Place} */ [heat, runner, figure], other = 'stripe') =>
  /** @type {[Place, Place]} */ ([
    [heat, runner, figure],
    [heat, other, figure],
  ]);
const overFloor = (/** @type {string} */ heat, /** @type {string} */ figure) =>
  against([heat, 'zerofee', figure], 'storing forwarder');
const grown = (/** @type {string} */ heat, /** @type {string} */ figure) =>
  /** @type {[Place, Place]} */ ([
    [`${heat}-100k`, 'zerofee', figure],
    [heat, 'zerofee', figure],
  ]);
const overBareServer = (/** @type {string} */ heat) =>
  /** @type {[Place, Place]} */ ([
    [heat, 'zerofee', 'acks/s'],
    [heat, 'bare server', 'acks/s'],
  ]);

/** @type {[name: string, ratio: [Place, Place], bound: 'at most' | 'at least', limit: number][]} */
const TARGETS = [
  ['--help', against(['start', 'zerofee', 'help ms']), 'at most', 0.7],
  ['One API read', against(['start', 'zerofee', 'read ms']), 'at most', 0.9],
  ["The executable's very first read", against(['start', 'executable', 'read ms']), 'at most', 1],
  ['listen until ready', against(['start', 'zerofee', 'ready ms']), 'at most', 0.7],
  [
    'One event over the storing forwarder, delay',
    overFloor('latency', 'latency ms'),
    'at most',
    1.15,
  ],
  [
    '10,000 in order over the storing forwarder, rate',
    overFloor('burst', 'events/s'),
    'at least',
    0.9,
  ],
  ['The same, CPU', overFloor('burst', 'CPU µs/event'), 'at most', 1.25],
  [
    'With --concurrency 16, rate',
    against(['burst', 'zerofee --concurrency 16', 'events/s']),
    'at least',
    1.5,
  ],
  ['Peak memory in that burst', against(['burst', 'zerofee', 'peak MiB']), 'at most', 0.7],
  ['100,000 over our 10,000, memory', grown('burst', 'peak MiB'), 'at most', 1.3],
  ['100,000 over our 10,000, rate', grown('burst', 'events/s'), 'at least', 0.8],
  ['The same waiting for a dead handler, memory', grown('dead', 'peak MiB'), 'at most', 1.3],
  ['--receive over a bare server, node:http senders', overBareServer('receive'), 'at least', 0.7],
  ['--receive over a bare server, fetch senders', overBareServer('receive-fetch'), 'at least', 0.7],
  [
    '100,000 waiting requests over 10,000, memory',
    grown('receive-dead', 'peak MiB'),
    'at most',
    1.3,
  ],
];

/**
 * The targets whose heats were run.
 * @param {Results} results
 * @returns {Record<string, import('./figures.js').TargetResult>}
 */
export function judge(results) {
  const rows = TARGETS.flatMap(([name, places, bound, limit]) => {
    const [ours, theirs] = places.map(
      ([heat, runner, figure]) => results[heat]?.[runner]?.[figure],
    );
    if (ours === undefined || theirs === undefined) return [];
    return [[name, compareWithTarget(ours / theirs, bound, limit)]];
  });
  return Object.fromEntries(rows);
}
