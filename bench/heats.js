// Each heat runs one program once, and returns its figures by name.
import { setTimeout as sleep } from 'node:timers/promises';
import { Contender } from './contender.js';
import { median } from './figures.js';
import { Handler } from './handler.js';
import { Service } from './service.js';

/** @typedef {import('./peers.js').Runner} Runner */
/** @typedef {import('./figures.js').Figures} Figures */

/** zerofee writes its code cache three seconds after it starts. */
const FIRST_USE_MS = 3500;

/**
 * @param {Runner} runner
 * @param {(scene: { service: Service, handler: Handler, contender: Contender }) => Promise<Figures>} work
 * @returns {Promise<Figures>}
 */
async function whileListening(runner, work, blocksUpgrades = false) {
  const [service, handler] = await Promise.all([new Service().start(), new Handler().up()]);
  service.blocksUpgrades = blocksUpgrades;
  const contender = new Contender(runner, runner.listen(service.url, handler.url), service.url);
  try {
    await contender.readyMs;
    await sleep(300);
    return await work({ service, handler, contender });
  } finally {
    await contender.kill();
    service.stop();
    handler.down();
  }
}

/**
 * @param {Service} service
 * @param {number} count
 * @returns {number} When the first was sent.
 */
function sendAtOnce(service, count) {
  const events = Array.from({ length: count }, (_, n) => service.prepare(n));
  const began = performance.now();
  for (const event of events) service.send(event);
  return began;
}

/**
 * Uses a program once, untimed, so that the heats don't measure its very first start.
 * @param {Runner} runner
 */
export async function useOnce(runner) {
  await startUp(runner);
  await whileListening(runner, async ({ service, handler }) => {
    sendAtOnce(service, 1);
    await handler.received(1);
    await sleep(FIRST_USE_MS);
    return {};
  });
}

/** @type {(runner: Runner) => Promise<Figures>} */
export async function startUp(runner) {
  const service = await new Service().start();
  const read = runner.read(service.url);
  const short = {
    'help ms': await new Contender(runner, ['--help'], service.url).exitMs(),
    ...(read && { 'read ms': await new Contender(runner, read, service.url).exitMs() }),
  };
  service.stop();
  return whileListening(runner, async ({ contender }) => ({
    ...short,
    'ready ms': await contender.readyMs,
  }));
}

/** @type {(runner: Runner) => Promise<Figures>} */
export const latency = (runner) =>
  whileListening(runner, async ({ service, handler }) => {
    const delays = [];
    for (let n = 0; n < 300; n++) {
      const sentAt = sendAtOnce(service, 1);
      await handler.received(n + 1);
      if (handler.numbers.length <= n) return { 'latency ms': NaN };
      delays.push(handler.lastAt - sentAt);
      await sleep(2);
    }
    return { 'latency ms': median(delays) };
  });

/** @type {(count: number) => (runner: Runner) => Promise<Figures>} */
export const burst = (count) => (runner) =>
  whileListening(runner, async ({ service, handler, contender }) => {
    const cpuMsBefore = contender.cpuMs;
    const began = sendAtOnce(service, count);
    await handler.received(count);
    const { numbers } = handler;
    return {
      'events/s': (1000 * numbers.length) / (handler.lastAt - began),
      'CPU µs/event': (1000 * (contender.cpuMs - cpuMsBefore)) / numbers.length,
      'peak MiB': contender.peakMiB,
      lost: count - new Set(numbers).size,
      'out of order': numbers.filter((n, at) => n < (numbers[at - 1] ?? 0)).length,
    };
  });

/** @type {(count: number) => (runner: Runner) => Promise<Figures>} */
export const deadHandler = (count) => (runner) =>
  whileListening(runner, async ({ service, handler, contender }) => {
    handler.down();
    sendAtOnce(service, count);
    for (let waits = 0; service.unsent > 0 && waits < 600; waits++) await sleep(100);
    await sleep(2000);
    const { peakMiB } = contender;
    await handler.up();
    await handler.received(count);
    return { 'peak MiB': peakMiB, lost: count - new Set(handler.numbers).size };
  });

/** @type {(runner: Runner) => Promise<Figures>} */
export async function faults(runner) {
  const restart = await whileListening(runner, async ({ service, handler }) => {
    handler.down();
    sendAtOnce(service, 20);
    await sleep(2000);
    await (await handler.up()).received(20);
    return { 'handler restarts, of 20': new Set(handler.numbers).size };
  });
  return whileListening(
    runner,
    async ({ service, handler }) => {
      sendAtOnce(service, 20);
      await handler.received(20);
      return { ...restart, 'no WebSocket, of 20': new Set(handler.numbers).size };
    },
    true,
  );
}
