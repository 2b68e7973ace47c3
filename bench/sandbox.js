// Times the sandbox's list pages with few payments and with many, then a backlog of timers.
// Usage: node bench/sandbox.js [payments]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import Libsql from 'libsql';
import { Client } from 'undici';
import { root } from '../scripts/project.js';
import { median } from './figures.js';

const FEW = 100;
const MANY = Number(process.argv[2] ?? 100_000);
const ROUNDS = 100;
const READY_DEADLINE_MS = 30_000;
if (!Number.isInteger(MANY) || MANY <= FEW)
  throw new Error(`Usage: node bench/sandbox.js [payments, above ${FEW}]`);

const homes = mkdtempSync(join(tmpdir(), 'zerofee-bench-'));

/** A sandbox with a home, and so a database, of its own. */
class Sandbox {
  /** @type {Client | undefined} */
  #client;
  /** The payment that has 50 older than itself. */
  nearOldest = '';

  /** @param {string} name */
  constructor(name) {
    this.home = join(homes, name);
    this.process = this.run('sandbox', '--port', '0', '--json');
    this.ended = once(this.process, 'close');
  }

  /** @param {string[]} args */
  run(...args) {
    return spawn(process.execPath, [join(root, 'bin', 'run.js'), ...args], {
      env: { ZEROFEE_HOME: this.home },
      stdio: ['ignore', 'pipe', args[1] === 'advance' ? 'inherit' : 'ignore'],
    });
  }

  /** @param {string} path @param {object} [body] @returns {Promise<{ id: string, data: unknown[] }>} */
  async call(path, body) {
    const reply = await this.#client?.request({
      path,
      method: body ? 'POST' : 'GET',
      headers: { Authorization: 'Bearer sk_test_local' },
      body: body && JSON.stringify(body),
    });
    const text = (await reply?.body.text()) ?? '';
    if (reply?.statusCode !== 200) throw new Error(`${path} answered ${text}`);
    return JSON.parse(text);
  }

  /** The oldest 25 are failed card payments in euros, so a filter for those can't end early by luck. */
  async fill() {
    const lines = createInterface(this.process.stdout);
    const [ready] = await once(lines, 'line', { signal: AbortSignal.timeout(READY_DEADLINE_MS) });
    lines.close();
    this.process.stdout.resume();
    this.#client = new Client(JSON.parse(ready).url);
    const rare = { amount: 99999, currency: 'EUR', payment_method: 'PAYIN_CARD' };
    const usual = { amount: 55555, currency: 'XOF', payment_method: 'PAYIN_ORANGE_CI' };
    for (let n = 0; n < FEW; n++) {
      const fields = { ...(n < 25 ? rare : usual), payment_reference: `R${n}` };
      const { id } = await this.call('/v1/payments', fields);
      if (n === 50) this.nearOldest = id;
    }
  }

  /**
   * Copies the newest payment in the store, since making each through the API would take minutes.
   * @param {number} copies
   */
  multiply(copies) {
    const database = new Libsql(join(this.home, 'sandbox.db'));
    database.exec(`
      CREATE TEMP TABLE copies AS
        WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${copies})
        SELECT transactions.* FROM numbers, transactions WHERE seq = ${FEW};
      UPDATE copies SET seq = seq + rowid, id = 'txn_' || lower(hex(randomblob(10))),
        details = json_set(details, '$.payment_reference', 'C' || rowid),
        createdAt = createdAt + rowid / 100;
      INSERT INTO transactions SELECT * FROM copies;
      INSERT INTO transaction_keys SELECT 'C' || rowid, account, provider, 'reference', seq FROM copies`);
    database.close();
  }

  /** @param {string} query @returns {Promise<number>} Milliseconds. */
  async list(query) {
    const start = performance.now();
    const { data } = await this.call(`/v1/payments?${query.replace('<id>', this.nearOldest)}`);
    if (data.length === 0) throw new Error(`${query} found nothing.`);
    return performance.now() - start;
  }

  async close() {
    await this.#client?.close();
    this.process.kill();
    await this.ended;
  }
}

/** @param {string} label @param {(string | number)[]} cells */
function row(label, ...cells) {
  const texts = cells.map((cell) => (typeof cell === 'number' ? cell.toFixed(2) : cell));
  console.log(label.padEnd(48) + texts.map((text) => text.padStart(9)).join(''));
}

const [few, many] = [new Sandbox('few'), new Sandbox('many')];
try {
  await Promise.all([few.fill(), many.fill()]);
  many.multiply(MANY - FEW);
  row(`A page, median ms of ${ROUNDS}`, String(FEW), String(MANY), 'ratio');
  for (const query of [
    'limit=20',
    'starting_after=<id>',
    'status=pending',
    'status=failed',
    'status=failed&currency=EUR&provider=stripe',
    'reference=R7',
    'created_from=2020-01-01&currency=EUR',
  ]) {
    const small = [];
    const large = [];
    // In turn, so that a busy moment on the machine slows both alike.
    for (let round = 0; round < ROUNDS; round++) {
      small.push(await few.list(query));
      large.push(await many.list(query));
    }
    row(query, median(small), median(large), median(large) / median(small));
  }

  const start = performance.now();
  const advance = many.run('sandbox', 'advance', '1d');
  advance.stdout.pipe(process.stdout);
  const waits = [];
  while (advance.exitCode === null && advance.signalCode === null) {
    const asked = performance.now();
    await many.call(`/v1/payments/${many.nearOldest}`);
    waits.push(performance.now() - asked);
    await sleep(50);
  }
  if (advance.exitCode !== 0) throw new Error('sandbox advance failed.');
  console.log(
    `That took ${((performance.now() - start) / 1000).toFixed(1)} s. Reading a payment meanwhile: median ${median(waits).toFixed(0)} ms, worst ${Math.max(...waits).toFixed(0)} ms.`,
  );
} finally {
  await Promise.all([few.close(), many.close()]);
  rmSync(homes, { recursive: true, force: true });
}
