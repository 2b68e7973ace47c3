// The heats of `listen --receive`.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Stripe from 'stripe';
import { root } from '../scripts/project.js';
import { Contender } from './contender.js';
import { Handler } from './handler.js';
import { stripe, zerofee } from './peers.js';
import { STRIPE_SECRET, sendCallbacks } from './senders.js';
import { Service } from './service.js';

/** @typedef {import('./peers.js').Runner} Runner */
/** @typedef {import('./figures.js').Figures} Figures */

/** Both programs get this many first, so that neither is timed while V8 still compiles it. */
const WARM_UP = 3000;
const THROUGH_STRIPE = 100;
let runs = 0;

/** @type {Runner} */
export const receiver = {
  ...zerofee,
  listen: (_, target) => ['listen', '--receive', '0', '-f', target],
};

/** @type {Runner} */
export const bareServer = {
  name: 'bare server',
  program: [process.execPath, join(root, 'bench', 'bare-server.js')],
  env: () => ({}),
  read: () => undefined,
  listen: () => [],
};

/**
 * Each run has a new home, since a plain start would send what the last one left.
 * @param {Runner} runner
 * @param {(scene: { url: string, handler: Handler, contender: Contender }) => Promise<Figures>} work
 * @param {string[]} flags
 * @returns {Promise<Figures>}
 */
async function whileReceiving(runner, work, flags = []) {
  const handler = await new Handler().up();
  const args = [...runner.listen('', handler.url), ...flags];
  const contender = new Contender({ ...runner, name: `receive-${runs++}` }, args, '');
  try {
    await contender.readyMs;
    const url = /Receiving at (\S+)/.exec(contender.output)?.[1];
    if (url === undefined) throw new Error(`${runner.name} did not start:\n${contender.output}`);
    return await work({ url, handler, contender });
  } finally {
    await contender.kill();
    handler.down();
  }
}

/**
 * zerofee forwards to a live handler all the while.
 * @type {(count: number, send?: typeof import('./senders.js').post) => (runner: Runner) => Promise<Figures>}
 */
export const acknowledgements = (count, send) => (runner) =>
  whileReceiving(runner, async ({ url, handler, contender }) => {
    const forwards = runner !== bareServer;
    await sendCallbacks(url, WARM_UP, 0, send);
    if (forwards) await handler.received(WARM_UP);
    const figures = {
      'acks/s': await sendCallbacks(url, count, WARM_UP, send),
      'peak MiB': contender.peakMiB,
    };
    if (!forwards) return figures;
    await handler.received(WARM_UP + count);
    return { ...figures, lost: WARM_UP + count - new Set(handler.numbers).size };
  });

/** @type {(count: number) => (runner: Runner) => Promise<Figures>} */
export const waitingRequests = (count) => (runner) =>
  whileReceiving(runner, async ({ url, handler, contender }) => {
    handler.down();
    await sendCallbacks(url, count);
    const { peakMiB } = contender;
    await (await handler.up()).received(count);
    return { 'peak MiB': peakMiB, lost: count - new Set(handler.numbers).size };
  });

/** The Stripe CLI is the sender, and the handler verifies with Stripe's package. @type {(runner: Runner) => Promise<Figures>} */
export const fromStripeCli = (runner) =>
  whileReceiving(
    runner,
    async ({ url, handler }) => {
      let verified = 0;
      handler.on('request', (request, body) => {
        // A bad signature throws, which ends the benchmark.
        Stripe.webhooks.constructEvent(body, request.headers['stripe-signature'], STRIPE_SECRET);
        verified++;
      });
      const service = await new Service().start();
      const sender = new Contender(
        stripe,
        stripe.listen(service.url, `${url}/stripe`),
        service.url,
      );
      try {
        await sender.readyMs;
        await sleep(300);
        for (let n = 0; n < THROUGH_STRIPE; n++) service.send(service.prepare(n));
        await handler.received(THROUGH_STRIPE);
        return { [`verified, of ${THROUGH_STRIPE}`]: verified };
      } finally {
        await sender.kill();
        service.stop();
      }
    },
    ['--verify', `stripe=${STRIPE_SECRET}`],
  );
