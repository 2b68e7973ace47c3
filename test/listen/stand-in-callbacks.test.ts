import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Account } from '../sandbox/account.js';
import { runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { Inspected } from '../support/inspector.js';
import { openJournal } from '../support/listening.js';
import { isGenuine } from '../support/verifiers.js';

/** A sandbox in which pawaPay's callbacks are meant for `callbackUrl`, and commands in its home. */
async function sandboxWith(callbackUrl?: string) {
  const home = temporaryFolder();
  const callback = callbackUrl === undefined ? [] : ['--callback', `pawapay=${callbackUrl}`];
  const sandbox = await startInProcess(['sandbox', '--port', '0', ...callback], { home }).prints(
    'Ready!',
  );
  const url = /sandbox is at (\S+)/.exec(sandbox.stderr)![1];
  const run = (...args: string[]) => runInProcess(args, { home });
  const startDeposit = async () => {
    const depositId = randomUUID();
    const payer = {
      type: 'MMO',
      accountDetails: { phoneNumber: '250783456789', provider: 'MTN_MOMO_RWA' },
    };
    await fetch(`${url}/pawapay/v2/deposits`, {
      method: 'POST',
      headers: { Authorization: 'Bearer token-of-the-app' },
      body: JSON.stringify({ depositId, amount: '5000', currency: 'RWF', payer }),
    });
    return depositId;
  };
  return {
    home,
    url,
    run,
    startDeposit,
    api: new Account(url),
    publicKey: (await run('webhooks', 'public-key')).stdout,
    listen: (...args: string[]) =>
      startInProcess(['listen', '--local', ...args], { home }).prints('Ready!'),
    async pay() {
      const id = await startDeposit();
      await run('sandbox', 'advance', '2s', '--local');
      return id;
    },
  };
}

const handlers = () => Promise.all([Handler.start(), Handler.start(), Handler.start()]);
const paths = ({ requests }: Handler) => requests.map(({ url }) => url);

describe("a stand-in's callback, while listen --local runs", () => {
  it('goes to a matching route first', async () => {
    const [routed, named, plain] = await handlers();
    const { listen, pay, publicKey } = await sandboxWith(`127.0.0.1:${named.port}/named?a=1`);
    const listener = await listen('-f', plain.url, '--route', `pawapay.*=${routed.url}`);
    const id = await pay();
    await listener.prints(new RegExp(`pawapay.deposit.completed ${id} -> 200 OK`));
    expect([routed, named, plain].map(paths)).toEqual([['/webhooks?a=1'], [], []]);
    expect(await isGenuine('pawapay', routed.requests[0], publicKey)).toBe(true);
  });

  it('goes next to the URL that was named, once, and counts for --expect', async () => {
    const [named, plain] = await handlers();
    const { home, listen, pay, run, publicKey } = await sandboxWith(
      `127.0.0.1:${named.port}/named?a=1`,
    );
    const listener = await listen('-f', plain.url, '--expect', 'pawapay.deposit.completed');
    await pay();
    expect((await listener.ended).code).toBe(0);
    await run('sandbox', 'advance', '1h', '--local');
    expect([named, plain].map(paths)).toEqual([['/named?a=1'], []]);
    expect(await isGenuine('pawapay', named.requests[0], publicKey)).toBe(true);
    expect(listener.stderr).not.toContain('Warning');
    expect(readFileSync(join(home, 'journal.db')).includes('token-of-the-app')).toBe(false);
  });

  it('goes to -f, with its own path, when the URL that was named is on another machine', async () => {
    const [plain] = await handlers();
    const { listen, url } = await sandboxWith();
    await listen('-f', `127.0.0.1:${plain.port}`);
    const token = await fetch(`${url}/mpesa/oauth/v1/generate?grant_type=client_credentials`, {
      headers: { Authorization: `Basic ${btoa('key:secret')}` },
    });
    const post = async (path: string, body: object) =>
      fetch(`${url}/mpesa/mpesa/c2b/v2/${path}`, {
        method: 'POST',
        headers: { Authorization: `Bearer ${JSON.parse(await token.clone().text()).access_token}` },
        body: JSON.stringify({ ShortCode: '600638', ...body }),
      });
    const live = 'https://shop.invalid/live/c2b';
    await post('registerurl', {
      ResponseType: 'Completed',
      ConfirmationURL: live,
      ValidationURL: live,
    });
    await post('simulate', {
      CommandID: 'CustomerPayBillOnline',
      Amount: 10,
      Msisdn: '254708374149',
      BillRefNumber: 'A',
    });
    await expect.poll(() => paths(plain)).toEqual(['/live/c2b']);
  });

  it('is left to the sandbox when listen has no target for it, or filters it out', async () => {
    const [named, plain] = await handlers();
    const { listen, pay } = await sandboxWith(named.url);
    const listener = await listen('-f', plain.url, '--events', 'payment.*');
    await pay();
    await expect.poll(() => named.requests).toHaveLength(1);
    expect(listener.stdout).toBe('');
  });

  it('is held and recorded when --events names its path', async () => {
    const [named, plain] = await handlers();
    const { listen, pay, run } = await sandboxWith(named.url);
    await named.down();
    const listener = await listen('-f', plain.url, '--events', '/web*');
    const id = await pay();
    await listener.prints('waiting for the handler');
    await named.up();
    await listener.prints(`${id} -> 200 OK`);
    expect((await run('events', 'list', '--json')).json).toMatchObject([{ reference: id }]);
    expect(named.requests).toHaveLength(1);
  });

  it("can't be resent after a reset, and doesn't stop the resends that follow it", async () => {
    const [named, plain] = await handlers();
    const { listen, pay, run } = await sandboxWith(named.url);
    named.answer = (_, response) => response.writeHead(500).end();
    const listener = await listen('-f', plain.url);
    await listener.prints(`${await pay()} -> 500`);
    await run('sandbox', 'reset', '--local', '--yes');
    const kept = await pay();
    await (await listener.prints(`${kept} -> 500`)).stop();
    named.answer = (_, response) => response.end();
    const resent = await run('events', 'resend', '--failed', '--json');
    expect(resent.json).toMatchObject([
      { status: null, error: expect.stringContaining('the sandbox has been reset') },
      { status: 200, reference: kept },
    ]);
    expect((await run('events', 'list', '--failed', '--json')).json).toEqual([]);
  });

  it('is held while the app restarts, even across a restart of listen', async () => {
    const [named, plain] = await handlers();
    const { listen, pay, publicKey, run } = await sandboxWith(named.url);
    await named.down();
    const first = await listen('-f', plain.url);
    await pay();
    await (await first.prints('waiting for the handler')).stop();
    await named.up();
    await (await listen('-f', plain.url, '--resume')).prints('200 OK');
    await run('sandbox', 'advance', '1h', '--local');
    expect(named.requests).toHaveLength(1);
    expect(await isGenuine('pawapay', named.requests[0], publicKey)).toBe(true);
  });

  it('arrives once when listen stops before its turn, and the sandbox sends it', async () => {
    const [named, plain] = await handlers();
    const { listen, pay, run } = await sandboxWith(named.url);
    named.answer = (_, response) => named.requests.length > 1 && response.end();
    const first = await listen('-f', plain.url);
    const [inFlight, queued] = [await pay(), await pay()];
    await expect.poll(async () => (await run('events', 'list', '--json')).json).toHaveLength(2);
    await first.stop();
    await expect.poll(() => named.requests).toHaveLength(2);
    await (await listen('-f', plain.url, '--resume')).prints('the sandbox has sent it itself');
    expect(named.requests.map(({ body }) => JSON.parse(body).depositId)).toEqual([
      inFlight,
      queued,
      inFlight,
    ]);
  });

  it('reaches its named URL once while several listeners run', async () => {
    const [named, plain, routed] = await handlers();
    const { listen, pay } = await sandboxWith(named.url);
    await listen('--route', `pawapay.*=${routed.url}`);
    const older = await listen('-f', plain.url);
    const newer = await listen('-f', `${plain.url}/other`);
    const first = await pay();
    await newer.prints(`${first} -> 200 OK`);
    await expect.poll(() => routed.requests).toHaveLength(1);
    await newer.stop();
    const second = await pay();
    await older.prints(`${second} -> 200 OK`);
    expect(named.requests.map(({ body }) => JSON.parse(body).depositId)).toEqual([first, second]);
  });

  it('is sent by the sandbox when the newer of two listeners stops before its turn', async () => {
    const [named, plain] = await handlers();
    const { listen, pay, run } = await sandboxWith(named.url);
    named.answer = (_, response) => named.requests.length > 1 && response.end();
    await listen('-f', plain.url);
    const newer = await listen('-f', `${plain.url}/other`);
    const ids = [await pay(), await pay()];
    await expect.poll(async () => (await run('events', 'list', '--json')).json).toHaveLength(2);
    await newer.stop();
    await expect
      .poll(() => named.requests.map(({ body }) => JSON.parse(body).depositId))
      .toEqual(ids);
  });

  it('goes to the -f of every listener when it names no URL', async () => {
    const [one, other] = await handlers();
    const { listen, pay } = await sandboxWith();
    await listen('-f', one.url);
    await listen('-f', other.url);
    await pay();
    await expect.poll(() => [one, other].map(paths)).toEqual([['/webhooks'], ['/webhooks']]);
  });

  it('can be resent, signed again by the sandbox', async () => {
    const [plain, other] = await handlers();
    const { listen, pay, run, publicKey } = await sandboxWith();
    const listener = await listen('-f', plain.url);
    await pay();
    await (await listener.prints(/200 OK .* POST \/webhooks$/m)).stop();
    const [{ id }] = (await run('events', 'list', '--json')).json;
    expect((await run('events', 'resend', id, '-f', other.url)).code).toBe(0);
    expect(await isGenuine('pawapay', other.requests[0], publicKey)).toBe(true);
  });

  it('comes twice, or before the reply, under the faults', async () => {
    const [plain] = await handlers();
    const { listen, pay, run, startDeposit } = await sandboxWith();
    await listen('-f', plain.url);
    await run('sandbox', 'fault', '--repeat-webhooks', '--local');
    await pay();
    await expect.poll(() => plain.requests).toHaveLength(2);
    await run('sandbox', 'fault', '--no-repeat-webhooks', '--early-webhooks', '--local');
    await startDeposit();
    expect(plain.requests).toHaveLength(3);
  });
});

it("repeats and reorders 0fee's own events too, when listen delivers them", async () => {
  const [plain] = await handlers();
  const { api, listen } = await sandboxWith();
  await listen('-f', plain.url);
  await api.control('fault', { repeat_webhooks: true, reorder_webhooks: true });
  await api.pay(10000);
  await expect.poll(() => plain.requests).toHaveLength(4);
  const bodies = plain.requests.map(({ body }) => JSON.parse(body.toString()));
  const [completed, created] = ['payment.completed', 'payment.created'];
  expect(bodies.map(({ type }) => type)).toEqual([completed, completed, created, created]);
  expect(plain.eventIds).toEqual([0, 0, 2, 2].map((at) => bodies[at].id));
  await expect.poll(() => api.control('settled')).toMatchObject({ settled: true, failed: 0 });
});

it('resends a failed callback from the inspector to the URL that the app named, after a restart', async () => {
  const [named, plain] = await handlers();
  const { home, listen, pay, run } = await sandboxWith(
    `127.0.0.1:${named.port}/named?token=t0ps3cret`,
  );
  named.answer = (_, response) => response.writeHead(400).end();
  const first = await listen('-f', plain.url, '-H', 'X-Shop: my-own-header');
  await pay();
  await (await first.prints('-> 400')).stop();
  named.answer = (_, response) => response.end();

  const page = new Inspected(undefined, plain, await listen('-f', plain.url, '--ui'));
  await page.reports({ failedAtTargets: 1 });
  const [{ seq, id }] = (await page.read('events')).items;
  const { deliveries } = await page.read(`events/${seq}`);
  await page.post('bulk-resend');
  await page.reports({ bulkResend: { state: 'done', delivered: 1 } });
  await page.post(`events/${seq}/resend?target=${deliveries[0].target}`);
  expect([named, plain].map(paths)).toEqual([Array(3).fill('/named?token=t0ps3cret'), []]);

  expect((await run('events', 'get', id, '--json')).json.callback_url).toBe(
    `http://127.0.0.1:${named.port}/named?token=****`,
  );
  const [{ request }] = openJournal(home).attemptsOf(deliveries[0].id);
  expect(request).toMatchObject({ path: '/named', query: '?token=****' });
  expect(request.headers).toContainEqual(['X-Shop', '****']);
  expect(request.headers).toContainEqual([
    expect.stringMatching(/^signature$/i),
    expect.stringMatching(/^sig/),
  ]);
});

describe('the sandbox, while listen --local delivers', () => {
  const settled = (api: Account, timeout?: number) =>
    api.control('settled', { timeout_ms: timeout });
  const callbacksOf = async (api: Account) => (await api.get('/_sandbox/callbacks')).json.data;

  it("is not settled until every target has answered 0fee's event", async () => {
    const [quick, slow] = await handlers();
    const { listen, api } = await sandboxWith();
    const waiting: (() => void)[] = [];
    slow.answer = (_, response) => waiting.push(() => response.end('late'));
    await listen('-f', quick.url, '-f', slow.url);
    await api.pay(55555);
    await expect
      .poll(async () => [waiting.length, (await callbacksOf(api))[0].attempt_count])
      .toEqual([1, 1]);
    expect((await settled(api, 30)).settled).toBe(false);
    waiting[0]();
    expect(await settled(api)).toEqual({ settled: true, retrying: 0, failed: 0 });
    const signature = { 'X-ZeroFee-Signature': slow.requests[0].headers['x-zerofee-signature'] };
    expect(await callbacksOf(api)).toMatchObject([
      {
        state: 'delivered',
        sent_by: 'listener',
        attempts: [{ url: quick.url }, { url: slow.url, reply: 'late', headers: signature }],
      },
    ]);
  });

  it('is not settled while a callback is held for a closed port, and counts one that fails', async () => {
    const [named, plain] = await handlers();
    const { listen, pay, api } = await sandboxWith(named.url);
    await named.down();
    const listener = await listen('-f', plain.url, '-H', 'X-Shop: private-value');
    await pay();
    await listener.prints('waiting for the handler');
    expect((await settled(api, 30)).settled).toBe(false);
    named.answer = (_, response) => response.writeHead(400).end('No such order');
    await named.up();
    expect(await settled(api)).toEqual({ settled: true, retrying: 0, failed: 1 });
    const [callback] = await callbacksOf(api);
    expect(callback).toMatchObject({
      state: 'failed',
      attempts: [
        { status: null },
        {
          url: named.url,
          headers: { 'X-Shop': '****', Signature: named.requests[0].headers.signature },
          status: 400,
          reply: 'No such order',
        },
      ],
    });
    expect(JSON.stringify(callback)).not.toContain('private-value');
  });

  it("settles when listen has no target for 0fee's event, or filters it out", async () => {
    const [routed, own] = await handlers();
    const { listen, api } = await sandboxWith();
    await listen('--route', `payment.failed=${routed.url}`);
    await listen('-f', routed.url, '--events', 'payment.expired');
    await api.pay(55555, { webhook_url: own.url });
    expect(await settled(api)).toEqual({ settled: true, retrying: 0, failed: 0 });
    await api.pay(55555);
    expect(await settled(api)).toEqual({ settled: true, retrying: 0, failed: 1 });
  });

  it("has 0fee's final event answered before an early reply", async () => {
    const [plain] = await handlers();
    const { listen, api } = await sandboxWith();
    await listen('-f', plain.url);
    await api.control('fault', { early_webhooks: true });
    expect((await api.pay(5000)).status).toBe('pending');
    expect(await callbacksOf(api)).toMatchObject([
      { type: 'payment.completed', state: 'delivered' },
      {},
    ]);
  });
});
