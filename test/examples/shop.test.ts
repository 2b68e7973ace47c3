import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { sign } from '../../src/providers/signing/signature.js';
import { startMerchant } from '../support/checkout.js';
import { Program, ROOT, runInProcess, temporaryFolder } from '../support/cli.js';
import { freePort } from '../support/ports.js';

const COMMAND = [process.execPath, join(ROOT, 'examples', 'shop', 'server.js')];
const secret = 'whsec_shop';

async function shopWithOrder() {
  const env = {
    PORT: '0',
    ZEROFEE_API_URL: (await startMerchant()).url,
    ZEROFEE_API_KEY: 'sk_test_merchant',
    ZEROFEE_WEBHOOK_SECRET: secret,
  };
  const program = await new Program(COMMAND, { env }).prints(/open at \S+\n/);
  const url = /open at (\S+)/.exec(program.stdout)![1];
  const order = await (await fetch(`${url}/orders?product=wax`, { method: 'POST' })).json();
  return {
    url,
    status: async () =>
      /Your order is <span class="(\w+)"/.exec(
        await (await fetch(`${url}/orders/${order.id}`)).text(),
      )![1],
    async deliver(type: string, fields: object = {}, signedWith = secret) {
      const data = { payment_reference: order.id, amount: 5000, currency: 'XOF', ...fields };
      const payload = JSON.stringify({ type, data }, null, 1);
      const headers = { 'X-ZeroFee-Signature': sign({ payload, secret: signedWith }) };
      return (await fetch(`${url}/webhooks`, { method: 'POST', headers, body: payload })).status;
    },
  };
}

describe('the example shop', () => {
  it('keeps an order paid through repeated and late events, until a full refund', async () => {
    const shop = await shopWithOrder();
    for (const type of ['completed', 'completed', 'created', 'failed']) {
      expect(await shop.deliver(`payment.${type}`)).toBe(200);
    }
    await shop.deliver('payment.refunded', { refunded_amount: 1000 });
    expect(await shop.status()).toBe('paid');
    await shop.deliver('payment.refunded', { refunded_amount: 5000 });
    await shop.deliver('payment.completed');
    expect(await shop.status()).toBe('refunded');
  });

  it('is not paid by a wrong signature, amount, currency or order', async () => {
    const shop = await shopWithOrder();
    expect(await shop.deliver('payment.completed', {}, 'whsec_other')).toBe(400);
    for (const fields of [{ amount: 50 }, { currency: 'XAF' }, { payment_reference: 'other' }]) {
      expect(await shop.deliver('payment.completed', fields)).toBe(200);
    }
    expect(await shop.status()).toBe('pending');
  });

  it('puts no form of its secret key in a page', async () => {
    const { url } = await shopWithOrder();
    const page = await (await fetch(url)).text();
    expect(page).toContain('Go to checkout');
    expect(page).not.toContain('test_merchant');
  });

  it('names a missing setting', async () => {
    const { code, stderr } = await new Program(COMMAND).ended;
    expect(code).toBe(2);
    expect(stderr).toContain('ZEROFEE_API_KEY is not set');
  });
});

describe('check --state-url', () => {
  type Edit = [file: string, from: string, to: string];
  const FORWARD_ONLY = 'if (PROGRESS[status] <= PROGRESS[order.status]) return;';

  async function checkCopy(edits: Edit[]) {
    const cwd = temporaryFolder();
    cpSync(join(ROOT, 'examples', 'shop'), cwd, { recursive: true });
    writeFileSync(join(cwd, 'package.json'), '{"type":"module"}');
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules', 'zerofee-cli'), 'junction');
    for (const [file, from, to] of edits) {
      const text = readFileSync(join(cwd, file), 'utf8');
      expect(text).toContain(from);
      writeFileSync(join(cwd, file), text.replace(from, to));
    }
    const port = await freePort();
    const shop = `127.0.0.1:${port}`;
    const env = {
      PORT: String(port),
      ZEROFEE_API_URL: (await startMerchant()).url,
      ZEROFEE_API_KEY: 'sk_test_merchant',
    };
    const state = ['--state-url', `${shop}/test/state`, '--state-settle', '20ms'];
    const args = [
      'check',
      '-f',
      `${shop}/webhooks`,
      ...state,
      '--json',
      '--',
      process.execPath,
      'server.js',
    ];
    return runInProcess(args, { cwd, env });
  }

  it('passes the example shop, with no warning', async () => {
    const { code, json } = await checkCopy([]);
    expect([code, json.passed, json.skipped, json.warnings]).toEqual([0, 23, 1, []]);
  });

  it.each<[string, string[], Edit[]]>([
    [
      'credits twice',
      ['state_repeat', 'state_race'],
      [
        ['orders.js', '<= PROGRESS', '< PROGRESS'],
        ['orders.js', "if (order.status === 'paid')", "if (status === 'refunded')"],
      ],
    ],
    [
      'races',
      ['state_race'],
      [
        ['orders.js', 'export function advanceOrder', 'export async function advanceOrder'],
        [
          'orders.js',
          FORWARD_ONLY,
          `${FORWARD_ONLY} await new Promise((go) => setTimeout(go, 300));`,
        ],
        ['orders.js', "if (order.status === 'paid')", "if (status === 'refunded')"],
        ['webhooks.js', '  advanceOrder(', '  await advanceOrder('],
      ],
    ],
    [
      'acts on a forgery before it refuses it',
      ['state_forgery'],
      [
        [
          'webhooks.js',
          '  const signature =',
          "advanceOrder(orders.get(JSON.parse(payload).data.payment_reference), 'paid'); const signature =",
        ],
      ],
    ],
    [
      'lets a late event undo a payment',
      ['state_late'],
      [
        ['orders.js', FORWARD_ONLY, 'if (status === order.status) return;'],
        ['webhooks.js', "['payment.failed',", "['payment.created', 'pending'], ['payment.failed',"],
      ],
    ],
  ])('fails a copy that %s, by %j alone', async (_, failures, edits) => {
    const { code, json } = await checkCopy(edits);
    const failed = json.probes.filter(({ result }: { result: string }) => result === 'failed');
    expect([code, failed.map(({ id }: { id: string }) => id)]).toEqual([5, failures]);
    expect(failed[0].changes).toContainEqual(expect.stringMatching(/^takings: "\d+" -> "\d+"$/));
  });
});
