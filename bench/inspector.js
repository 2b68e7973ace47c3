// Times the inspector's page on a long history, and what using it costs the forwarder. One process
// is the sandbox, the listener and the page's server, and each payment is one request and one event.
// Usage: node bench/inspector.js <path to Chromium> [payments]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from 'playwright-core';
import { request } from 'undici';
import { root } from '../scripts/project.js';

const [executablePath, size = '50000'] = process.argv.slice(2);
const PAYMENTS = Number(size);
const ROUNDS = 7;
const DEADLINE_MS = 300_000;
if (!executablePath || !(PAYMENTS >= 1000))
  throw new Error('Usage: node bench/inspector.js <path to Chromium> [payments, from 1000]');

let sent = 0;
let received = 0;
let broken = true;
/** @type {Map<unknown, (time: number) => void>} */
const awaited = new Map();

// The handler refuses one event in ten.
const server = createServer(async (event, response) => {
  const reference = /ORDER-\d+\./.exec((await event.toArray()).join(''))?.[0];
  awaited.get(reference)?.(performance.now());
  received++;
  response.writeHead(broken && reference?.endsWith('7.') ? 400 : 200).end('ok');
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const address = server.address();
const url = `http://127.0.0.1:${typeof address === 'object' ? address?.port : ''}`;
let sandbox = '';

/** @param {number} n The full stop keeps one reference from being the start of another. */
const referenceOf = (n) => `ORDER-${n}.`;

/** Makes a payment that stays pending, with a request and an event of about 1 KB each. */
async function pay(reference = referenceOf(sent++), amount = 55555) {
  const { body } = await request(`${sandbox}/v1/payments`, {
    method: 'POST',
    headers: { authorization: 'Bearer sk_test_local', 'content-type': 'application/json' },
    body: JSON.stringify({
      amount,
      payment_method: 'PAYIN_ORANGE_CI',
      payment_reference: reference,
      metadata: { note: 'Lorem ipsum '.repeat(35) },
    }),
  });
  await body.dump();
}

/** @param {() => boolean} condition */
async function until(condition) {
  const deadline = Date.now() + DEADLINE_MS;
  while (!condition()) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${condition}`);
    await sleep(10);
  }
}

/** @param {string} label @param {number[]} times */
function print(label, times) {
  times.sort((a, b) => a - b);
  const [median, worst] = [times[times.length >> 1], times.at(-1)].map((ms) => ms?.toFixed(1));
  console.log(`${label.padEnd(48)} median ${median} ms, worst ${worst} ms, of ${times.length}`);
}

/** @param {string} label @param {() => Promise<unknown>} action @param {() => Promise<unknown>} [reset] */
async function time(label, action, reset) {
  const times = [];
  for (let round = 0; round < ROUNDS; round++) {
    await reset?.();
    const start = performance.now();
    await action();
    times.push(performance.now() - start);
  }
  print(label, times);
}

/** @param {string} label @param {() => Promise<unknown>} work */
async function timeForwarding(label, work) {
  const working = { done: false };
  const finished = work().finally(() => (working.done = true));
  const times = [];
  while (!working.done) {
    const start = performance.now();
    const arrival = new Promise((resolve) => awaited.set(referenceOf(sent), resolve));
    await pay();
    times.push((await arrival) - start);
    await sleep(20);
  }
  await finished;
  print(`Request to handler, ${label}`, times);
}

const home = mkdtempSync(join(tmpdir(), 'zerofee-bench-'));
const args = [join(root, 'bin', 'run.js'), 'listen', '--local', '--ui', '-f', url];
const listen = spawn(process.execPath, args, {
  env: { ZEROFEE_HOME: home },
  stdio: ['ignore', 'ignore', 'pipe'],
});
const ended = once(listen, 'close');
let notes = '';
listen.stderr.on('data', (text) => (notes += text));
const browser = await chromium.launch({ executablePath, args: ['--disable-gpu'] });
try {
  await until(() => notes.includes('Ready!'));
  sandbox = /sandbox at (\S+)/.exec(notes)?.[1] ?? '';
  const payMany = async () => {
    while (sent < PAYMENTS) {
      if (sent % 100 === 50) await pay('REFUSED', -1);
      await pay();
    }
  };
  await Promise.all(Array.from({ length: 16 }, payMany));
  await until(() => received === sent);
  broken = false;
  await timeForwarding('page closed', () => sleep(2000));

  const page = await browser.newPage();
  /** Checked on every frame, since Playwright's own waits back off. @param {string} selector @param {string} text */
  const shows = (selector, text) =>
    page.evaluate(`new Promise(function check(done, fail, start = Date.now()) {
      if (document.querySelector('${selector}')?.textContent.includes('${text}')) done();
      else if (Date.now() - start > ${DEADLINE_MS}) fail(new Error('Never saw ${text}'));
      else requestAnimationFrame(() => check(done, fail, start));
    })`);
  /** @param {string} text */
  const search = (text) =>
    page.evaluate(
      `{ const box = document.getElementById('search'); box.value = '${text}'; box.dispatchEvent(new Event('input')); }`,
    );
  /** @param {string} selector */
  const click = (selector) => page.evaluate(`document.querySelector('${selector}').click()`);
  const newest = () => shows('#rows li', referenceOf(sent - 1));
  const clear = () => search('').then(newest);
  const findOldest = () => search(referenceOf(0)).then(() => shows('#rows li', referenceOf(0)));
  const link = /Inspector: (\S+)/.exec(notes)?.[1] ?? '';

  for (const view of ['payments', 'events']) {
    console.log(`\nThe view of ${view}, with ${sent} of them:`);
    await time(
      'Load the page',
      () =>
        page
          .goto(`${link}&view=${view}`)
          .then(newest)
          .then(() => shows('#facts', 'ORDER')),
      () => page.goto('about:blank'),
    );
    await time('Search every body', findOldest, clear);
    await clear();
    await time(
      'Turn to the oldest page',
      () => click('#oldest').then(() => shows('#rows', referenceOf(0))),
      () => click('#newest').then(newest),
    );
    await click('#newest').then(newest);
    let row = 1;
    // The senders overtake one another, so only the page knows which order a row holds.
    const references = (await page.locator('#rows').innerText()).match(/ORDER-\d+\./g) ?? [];
    await time('Open a row', () =>
      click(`#rows li:nth-child(${++row})`).then(() => shows('#facts', references[row - 1] ?? '')),
    );
    await time('Show a new row', () => pay().then(newest));
    await timeForwarding('page open', () => sleep(2000));
    await timeForwarding('searching without pause', async () => {
      for (let round = 0; round < ROUNDS; round++) {
        await findOldest();
        await search('ORDER').then(() => shows('#rows li + li', 'ORDER'));
      }
    });
    await search('');
  }
  const start = performance.now();
  await timeForwarding('resending all that failed', () =>
    click('#bulk-resend').then(() => shows('#toast', 'delivered')),
  );
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  console.log(`${await page.locator('#toast').innerText()} That took ${seconds} s.`);
} finally {
  await browser.close();
  listen.kill();
  await ended;
  server.close();
  server.closeAllConnections();
  rmSync(home, { recursive: true, force: true });
}
