// Creates pawaPay deposits and takes their callbacks, first few and then many, each on a new sandbox.
// The rate with many must be at least 0.8 of the rate with few, in about the same memory.
// Usage: node bench/stand-ins.js [few] [many] [another built checkout, to measure in place of this]
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { root } from '../scripts/project.js';

const [FEW = 10_000, MANY = 100_000] = process.argv.slice(2, 4).map(Number);
const CHECKOUT = process.argv[4] ?? root;
const SENDERS = 8;
const MIN_RATE_RATIO = 0.8;
const MAX_MEMORY_RATIO = 1.25;
const STALL_DEADLINE_MS = 30_000;
if (!Number.isInteger(FEW) || !Number.isInteger(MANY) || FEW < 1 || MANY <= FEW)
  throw new Error('Usage: node bench/stand-ins.js [few] [many] [checkout]');

/** @param {Pool} pool */
async function deposit(pool) {
  const accountDetails = { phoneNumber: '250783456789', provider: 'MTN_MOMO_RWA' };
  const payer = { type: 'MMO', accountDetails };
  const { body } = await pool.request({
    path: '/pawapay/v2/deposits',
    method: 'POST',
    headers: { Authorization: 'Bearer any' },
    body: JSON.stringify({ depositId: randomUUID(), amount: '5000', currency: 'RWF', payer }),
  });
  const text = await body.text();
  if (!text.includes('"ACCEPTED"')) throw new Error(`A deposit was answered with ${text}`);
}

/**
 * Completes the last deposits now. Their two idle seconds would weigh more on the short run.
 * @param {Pool} pool
 */
async function skipCompletionDelay(pool) {
  const { statusCode, body } = await pool.request({
    path: '/_sandbox/advance',
    method: 'POST',
    headers: { Authorization: 'Bearer sk_test_local' },
    body: JSON.stringify({ duration: '2s' }),
  });
  const text = await body.text();
  if (statusCode !== 200) throw new Error(`Advancing the clock was answered with ${text}`);
}

/** @param {number | undefined} pid @returns {number} MiB, or NaN on a system with no /proc. */
function peakMemory(pid) {
  const path = `/proc/${pid}/status`;
  return existsSync(path)
    ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync(path, 'utf8'))?.[1]) / 1024
    : NaN;
}

/** @param {number | undefined} pid @returns {number} Microseconds, or NaN with no /proc. */
function cpuTime(pid) {
  const path = `/proc/${pid}/stat`;
  if (!existsSync(path)) return NaN;
  const [user, system] = readFileSync(path, 'utf8').split(' ').slice(13, 15);
  return (Number(user) + Number(system)) * 10_000;
}

/** @param {number} count @returns {Promise<{ rate: number, cpu: number, memory: number }>} */
async function measure(count) {
  let callbacks = 0;
  let lastCallbackAt = 0;
  const handler = createServer((request, response) => {
    if (request.headers.signature) callbacks += 1;
    lastCallbackAt = performance.now();
    request.resume().on('end', () => response.end());
  });
  await once(handler.listen(0, '127.0.0.1'), 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (handler.address());
  const home = mkdtempSync(join(tmpdir(), 'zerofee-bench-'));
  const args = ['sandbox', '--port', '0', '--json', '--callback', `pawapay=127.0.0.1:${port}`];
  const sandbox = spawn(process.execPath, [join(CHECKOUT, 'bin', 'run.js'), ...args], {
    env: { ZEROFEE_HOME: home },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const ended = once(sandbox, 'close');
  try {
    const lines = createInterface(sandbox.stdout);
    const [ready] = await once(lines, 'line', { signal: AbortSignal.timeout(STALL_DEADLINE_MS) });
    lines.close();
    sandbox.stdout.resume();
    const pool = new Pool(JSON.parse(ready).url, { connections: SENDERS });
    const [startedAt, cpuAtStart] = [performance.now(), cpuTime(sandbox.pid)];
    let sent = 0;
    const keepSending = async () => {
      while (sent++ < count) await deposit(pool);
    };
    await Promise.all(Array.from({ length: SENDERS }, keepSending));
    await skipCompletionDelay(pool);
    await pool.close();
    const sentAt = performance.now();
    while (callbacks < count) {
      if (performance.now() - Math.max(sentAt, lastCallbackAt) > STALL_DEADLINE_MS)
        throw new Error(`Only ${callbacks} of ${count} callbacks came.`);
      await sleep(50);
    }
    const seconds = (lastCallbackAt - startedAt) / 1000;
    const cpu = (cpuTime(sandbox.pid) - cpuAtStart) / count;
    return { rate: count / seconds, cpu, memory: peakMemory(sandbox.pid) };
  } finally {
    sandbox.kill();
    await ended;
    handler.close();
    rmSync(home, { recursive: true, force: true });
  }
}

/** @param {number} count */
async function report(count) {
  const { rate, cpu, memory } = await measure(count);
  console.log(
    `${count} deposits with their callbacks: ${rate.toFixed(0)} a second, ${cpu.toFixed(0)} µs of CPU each, ${memory.toFixed(0)} MiB at most.`,
  );
  return { rate, memory };
}

const [few, many] = [await report(FEW), await report(MANY)];
const [rateRatio, memoryRatio] = [many.rate / few.rate, many.memory / few.memory];
console.log(
  `Rate: ${rateRatio.toFixed(2)} of the first (the target is ${MIN_RATE_RATIO} or more).`,
);
console.log(
  `Memory: ${memoryRatio.toFixed(2)} of the first (the target is ${MAX_MEMORY_RATIO} or less).`,
);
if (rateRatio < MIN_RATE_RATIO || memoryRatio > MAX_MEMORY_RATIO) process.exitCode = 1;
