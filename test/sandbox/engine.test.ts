import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import * as amounts from '../../src/sandbox/engine/amounts.js';
import { Handler } from '../support/handler.js';
import { refuseOutsideSockets, requireLoopback } from '../support/loopback-only.js';
import { proxyTo } from '../support/network.js';
import { SECRET } from './account.js';
import { ACME, openAcme, signatureOf } from './acme.js';

describe('amounts', () => {
  it('add and subtract exactly', () => {
    const cents = fc.bigInt({ min: 0n, max: 10n ** 16n });
    const property = fc.property(cents, cents, (a, b) => {
      const [first, second] = [a, b].map((each) => amounts.fromCents(String(each)));
      expect(amounts.toCents(amounts.addAmounts(first, second))).toBe(String(a + b));
      expect(amounts.toCents(amounts.subtractAmounts(first, second))).toBe(String(a - b));
      expect(amounts.compareAmounts(first, second)).toBe(Math.sign(Number(a - b)));
    });
    fc.assert(property, { seed: 4020 });
  });

  it('are rounded only by a multiplication', () => {
    expect(amounts.multiplyAmount('1000', '0.004565', 2)).toBe('4.57');
    expect(['100', '0.5', '1.005'].map((each) => amounts.withDecimals(each, 2))).toEqual([
      '100.00',
      '0.50',
      '1.005',
    ]);
  });

  it.each(['1e3', '1E-2', '1.00000', '1.00001', '1.', ''])('do not include "%s"', (text) => {
    expect(() => amounts.addAmounts(text)).toThrow(`${text} is not an amount.`);
  });
});

describe('a request to a stand-in', () => {
  it('is what loads it', async () => {
    const acme = vi.fn(ACME.acme);
    const api = await openAcme({ standIns: { acme } });
    await api.sandbox.pay(10000, { webhook_url: api.handler.url });
    await api.advance('1d');
    expect(acme).not.toHaveBeenCalled();
    await api.pay('a');
    expect(acme).toHaveBeenCalledOnce();
  });

  it('takes any credential but an empty or a live one', async () => {
    const api = await openAcme();
    expect((await api.pay('a', {}, { 'X-Key': '' })).json).toEqual({ kind: 'no_credential' });
    expect((await api.pay('a', {}, { 'X-Key': 'live_1' })).json).toEqual({
      kind: 'bad_credential',
    });
    expect((await api.post('//pay//', { id: 7, amount: 10 })).json).toEqual({
      id: '7',
      status: 'pending',
    });
  });

  it("takes only the sandbox's key when it has one, and so does /phone", async () => {
    const key = 'sk_test_hard_to_guess';
    const api = await openAcme({ onlyKey: key });
    expect((await api.pay('a')).status).toBe(401);
    expect((await api.pay('a', {}, { 'X-Key': key })).status).toBe(201);
    expect((await api.sandbox.as(key).get('/_sandbox/transactions')).json.data).toHaveLength(1);
    expect((await api.sandbox.get('/phone/state')).status).toBe(401);
    expect((await api.sandbox.get(`/phone/state?key=${key}`)).status).toBe(200);
  });

  it('is done once for an idempotency key', async () => {
    const api = await openAcme();
    const key = { 'Idempotency-Key': 'k' };
    const first = await api.pay('a', {}, key);
    const again = await api.post('/pay', { amount: '10', id: 'a' }, key);
    expect([again.status, again.text]).toEqual([201, first.text]);
    expect((await api.pay('b', {}, key)).json).toEqual({ kind: 'idempotency_conflict' });
    expect(await api.transactions()).toHaveLength(1);
  });

  it('leaves nothing behind when it is refused halfway, or is too large', async () => {
    const api = await openAcme();
    expect((await api.pay('undone', { asks: true })).status).toBe(418);
    const large = await api.pay('large', { url: 'x'.repeat(2 ** 20) });
    expect([large.status, large.json]).toEqual([413, { kind: 'unreadable' }]);
    expect([await api.transactions(), await api.sandbox.eventTypes()]).toEqual([[], []]);
  });

  it("has tokens that keep to their scope, and expire on the sandbox's clock", async () => {
    const api = await openAcme();
    const check = async (token: string, scope = 'a') =>
      (await api.get(`/token/${scope}`, { Authorization: `Bearer ${token}` })).json;
    const [old, token] = [(await api.post('/token/a')).json, (await api.post('/token/a')).json];
    expect(await check(token)).toEqual({ state: 'valid', subject: 'a user' });
    for (const refused of [await check(old), await check(token, 'b'), await check(`${token}20`)])
      expect(refused).toEqual({ state: 'invalid' });
    await api.advance('1m');
    expect(await check(token)).toEqual({ state: 'expired' });
  });
});

describe('transactions', () => {
  it('end on the clock that was passed in', async () => {
    const api = await openAcme();
    await api.pay('a');
    api.clock.tick(1999);
    expect(await api.sandbox.eventTypes()).toEqual([]);
    api.clock.tick(1);
    await api.settled();
    expect(api.heard()).toEqual(['a completed']);
  });

  it("go on ending when one of them can't", async () => {
    const errors: unknown[] = [];
    const api = await openAcme({ expectedErrors: errors });
    await api.pay('a', { breaks: true });
    await api.pay('b');
    expect(await api.advance('2s')).toMatchObject({ still_due: 0 });
    expect([api.heard(), errors.length]).toEqual([['b completed'], 1]);
    expect(await api.transactions()).toMatchObject([
      { status: 'completed' },
      { status: 'pending' },
    ]);
  });

  it('are resolved by any of their keys, with the reasons of their provider', async () => {
    const api = await openAcme();
    await api.pay('a');
    const wrong = await api.sandbox.post('/_sandbox/resolve', {
      id: 'a',
      status: 'failed',
      reason: 'toString',
    });
    expect([wrong.status, wrong.json.message]).toEqual([400, expect.stringContaining('NO, LATE')]);
    expect(await api.resolve('alias-a', 'failed', 'LATE')).toMatchObject({
      id: 'a',
      failure_reason: 'LATE',
    });
    const stranger = api.sandbox.as('sk_test_other');
    expect((await stranger.post('/_sandbox/resolve', { id: 'a', status: 'failed' })).status).toBe(
      404,
    );
  });

  it('move their amount less the fee, and move it back on a refund', async () => {
    const api = await openAcme();
    const available = async () =>
      (await api.sandbox.get('/_sandbox/balances')).json.data[0].available;
    await api.pay('a');
    expect(await api.advance('2s')).toMatchObject({ completed: 1, expired: 0 });
    expect(await available()).toBe('10000009.5');
    await api.resolve('a', 'refunded');
    expect(await available()).toBe('10000000');
  });

  it('are deleted by a reset, with their timers', async () => {
    const api = await openAcme();
    await api.pay('a');
    expect(await api.sandbox.control('reset')).toEqual({ payments: 1, events: 0 });
    await api.advance('1h');
    expect([await api.transactions(), api.heard()]).toEqual([[], []]);
  });
});

describe('a callback that the sandbox sends', () => {
  it("goes to the app's URL before --callback's, signed with the app's secret or else the local one", async () => {
    const [api, named] = [await openAcme(), await Handler.start()];
    await api.pay('a', {
      url: `${named.url.replace('//', '//user:pass@')}?x=1`,
      secret: 'its own',
    });
    await api.pay('b');
    await api.advance('2s');
    for (const [{ requests }, secret] of [
      [named, 'its own'],
      [api.handler, SECRET],
    ] as const) {
      const [{ method, headers, body }] = requests;
      expect([requests.length, method]).toEqual([1, 'PUT']);
      expect(headers['x-signature']).toBe(signatureOf(secret, headers.host!, '/webhooks', body));
    }
    expect(named.requests[0]).toMatchObject({
      url: '/webhooks?x=1',
      headers: { authorization: 'Basic dXNlcjpwYXNz' },
    });
    expect((await api.sandbox.get('/v1/events')).text).not.toMatch(/its own|pass@|X-Signature/);
  });

  it("is retried on the provider's schedule, until it gets the answer that the provider wants", async () => {
    const api = await openAcme();
    api.handler.answer = (_, response) => response.writeHead(204).end();
    await api.pay('a');
    const counts = [];
    for (const time of ['2s', '59s', '1s', '2m', '1d']) {
      await api.advance(time);
      counts.push(api.handler.requests.length);
    }
    expect(counts).toEqual([1, 1, 2, 3, 3]);
  });

  it("isn't held up by one that can't be signed, and takes only a web URL from the app", async () => {
    const errors: unknown[] = [];
    const [api, other] = [await openAcme({ expectedErrors: errors }), await Handler.start()];
    await api.pay('a', { secret: 'unusable' });
    await api.pay('b', { url: `127.0.0.1:${other.port}` });
    await api.advance('2s');
    expect([api.heard(), api.heard(other), errors.length]).toEqual([['b completed'], [], 1]);
  });

  it('reaches another machine only when --allow-host names it', async () => {
    // The other machine is a handler of our own, behind a proxy of our own that resolves no name.
    refuseOutsideSockets();
    const remote = await Handler.start();
    const proxy = await proxyTo(remote.port);
    const proxies = { http: `http://${proxy.host}` };
    const url = 'http://shop.zerofee.test/callback';
    const payThere = async (options: object) => {
      const api = await openAcme({ proxies, ...options });
      await api.pay('a', { url });
      await api.advance('2s');
      return api;
    };
    expect((await payThere({ callbacks: {} })).notices).toContainEqual(
      expect.objectContaining({ kind: 'unsent', url }),
    );
    expect((await payThere({})).heard()).toEqual(['a completed']);
    expect(proxy.seen).toEqual([]);
    const allowed = await payThere({ allowHosts: ['SHOP.zerofee.test'] });
    expect([allowed.heard(), allowed.heard(remote)]).toEqual([[], ['a completed']]);
    await expect(openAcme({ proxies, callbacks: { acme: url } })).rejects.toMatchObject({
      code: 'host_not_allowed',
    });
  });

  it('passes the answer to a question on, and leaves a timer for when none comes', async () => {
    const api = await openAcme();
    api.handler.answer = ({ body }, response) => response.end(body.includes('id=a') ? 'yes' : '');
    await api.pay('a', { asks: true });
    await api.pay('b', { asks: true });
    await api.settled();
    await api.advance('8s');
    expect(api.heard().toSorted()).toEqual(['a completed', 'a pending', 'b expired', 'b pending']);
  });
});

describe('faults', () => {
  it('repeat and reorder callbacks in the stream itself', async () => {
    const api = await openAcme();
    await api.sandbox.control('fault', { repeat_webhooks: true, reorder_webhooks: true });
    for (const id of ['a', 'b', 'c']) await api.pay(id);
    await api.advance('2s');
    await api.advance('5s');
    const { data } = (await api.sandbox.get('/v1/events')).json;
    expect(data.map(({ reference }: { reference: string }) => reference).join('')).toBe('bbaacc');
    expect(
      api
        .heard()
        .map(([id]) => id)
        .join(''),
    ).toBe('bbaacc');
  });

  it("drop stand-ins' callbacks and 0fee's webhooks, while the payments end", async () => {
    const api = await openAcme();
    await api.sandbox.control('fault', { drop_webhooks: true });
    await api.pay('a');
    await api.sandbox.pay(5000, { webhook_url: api.handler.url });
    expect(await api.advance('2s')).toMatchObject({ completed: 2 });
    expect([api.handler.requests, await api.sandbox.eventTypes()]).toEqual([[], []]);
  });

  it('have the final callback answered before the reply, which still says pending', async () => {
    const api = await openAcme();
    const answered: string[] = [];
    api.handler.answer = ({ body }, response) =>
      setTimeout(() => (answered.push(body), response.end()), 50);
    await api.sandbox.control('fault', { early_webhooks: true });
    expect([(await api.pay('a')).json.status, answered]).toEqual([
      'pending',
      ['id=a&status=completed'],
    ]);
    const { status } = await api.sandbox.pay(5000, { webhook_url: api.handler.url });
    expect([status, answered.at(-1)]).toEqual([
      'pending',
      expect.stringContaining('payment.completed'),
    ]);
    await api.pay('waits', { amount: '55555' });
    expect((await api.transactions())[0].status).toBe('pending');
  });

  it('lose the reply to one write, which takes effect', async () => {
    const api = await openAcme();
    await api.sandbox.control('fault', { lose_reply: true });
    expect([(await api.post('/token/a')).status, (await api.post('/pay')).status]).toEqual([
      200, 400,
    ]);
    const lost = await api.pay('a');
    expect([lost.status, lost.json, (await api.pay('b')).status]).toEqual([
      500,
      { kind: 'fault' },
      201,
    ]);
    expect(await api.transactions()).toHaveLength(2);

    await api.sandbox.control('fault', { lose_reply: true });
    const create = () =>
      api.sandbox.post('/v1/payments', { amount: 5, currency: 'XOF' }, { 'Idempotency-Key': 'k' });
    expect([(await create()).status, (await create()).status]).toEqual([500, 200]);
    expect((await api.sandbox.get('/v1/payments')).json.data).toHaveLength(1);
  });

  it("fail a request in the provider's words, before it has any effect", async () => {
    const api = await openAcme();
    await api.sandbox.control('fault', { status: 429, times: 1 });
    expect(await api.pay('a')).toMatchObject({
      status: 429,
      json: { kind: 'fault' },
      headers: { 'retry-after': '1' },
    });
    expect(await api.transactions()).toEqual([]);
  });
});

it("has a guard for SDKs' tests that sees each socket, and lets only loopback through", async () => {
  const connect = refuseOutsideSockets();
  await fetch((await Handler.start()).url);
  expect(connect).toHaveBeenCalled();
  for (const args of [[{ host: 'a.test' }], [[{ host: 'a.test' }]], [443, 'a.test'], ['a.sock']])
    expect(() => requireLoopback(args)).toThrow('only to loopback');
});
