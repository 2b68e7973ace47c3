import { describe, expect, it } from 'vitest';
import { bindsLoopback } from '../../src/sandbox/settings.js';
import { ORANGE, openSandbox } from './account.js';

describe('keys', () => {
  it('keeps accounts apart', async () => {
    const api = await openSandbox();
    const other = api.as('sk_sand_other');
    const { frames } = await other.stream();
    const { id } = await api.pay(77777);
    expect((await other.get(`/v1/payments/${id}`)).status).toBe(404);
    expect((await other.post(`/v1/payments/${id}/cancel`)).status).toBe(404);
    expect((await other.post('/_sandbox/resolve', { id, status: 'failed' })).status).toBe(404);
    expect((await other.get('/v1/payments')).json.data).toEqual([]);
    await other.advance('2d');
    await other.control('reset');
    await other.control('fault', { status: 500 });
    expect(await api.statusOf(id)).toBe('pending');
    await other.control('fault', { clear: true });
    const own = await other.pay(55555);
    await expect.poll(() => frames.map((frame) => JSON.parse(frame).reference)).toEqual([own.id]);
  });

  it.each(['', 'sk_live_0123456789', 'pk_live_0123456789', 'hello', 'sk_test_'])(
    'refuses the key "%s" everywhere but at /v1/health',
    async (key) => {
      const api = (await openSandbox()).as(key);
      expect((await api.get('/v1/payments')).status).toBe(401);
      expect((await api.post('/_sandbox/reset')).status).toBe(401);
      await expect(api.stream()).rejects.toThrow('401');
      expect((await api.get('/v1/health')).json.status).toBe('healthy');
    },
  );

  it('lets a publishable key create, read and authenticate, with wrapped replies', async () => {
    const api = await openSandbox();
    const browser = api.as('pk_sand_local');
    const { success, data } = await browser.pay(88888);
    expect([success, await api.statusOf(data.id)]).toEqual([true, 'pending']);
    await browser.post(`/v1/payments/${data.id}/authenticate`, { otp: '123456' });
    const read = (await browser.get(`/v1/payments/${data.id}`)).json.data;
    expect(read.status).toBe('completed');
    expect(read).not.toHaveProperty('webhook_url');
    for (const list of ['countries', 'currencies'])
      expect((await browser.get(`/v1/${list}`)).json.data[0].code).toMatch(/^(CI|XOF)$/);
  });

  it('lets a publishable key do nothing else', async () => {
    const api = await openSandbox();
    const { id } = await api.pay(10000);
    const browser = api.as('pk_test_local');
    const hooked = { amount: 1, payment_method: ORANGE, webhookUrl: `${api.url}/hooks` };
    const replies = await Promise.all([
      ...['/v1/payments', '/v1/payments/', '/v1/events'].map((path) => browser.get(path)),
      ...[
        `payments/${id}/refund`,
        `payments/${id}/cancel`,
        'checkout/sessions',
        'webhooks/test',
      ].map((path) => browser.post(`/v1/${path}`, {})),
      browser.post('/v1/payments', hooked),
      browser.post('/_sandbox/reset'),
    ]);
    expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([403]));
    await expect(browser.stream()).rejects.toThrow('403');
  });

  it('serves one account when it is given a key', async () => {
    const api = await openSandbox({ onlyKey: 'sk_test_only' });
    const statusFor = async (key: string) => (await api.as(key).get('/v1/countries')).status;
    const keys = ['sk_test_only', 'pk_test_only', 'sk_test_local'];
    expect(await Promise.all(keys.map(statusFor))).toEqual([200, 200, 401]);
  });

  it('refuses to listen beyond loopback with no key', async () => {
    await expect(openSandbox({ host: '0.0.0.0' })).rejects.toThrow('needs a key');
    expect(['localhost', '::1', '127.0.0.1'].every(bindsLoopback)).toBe(true);
    expect(['::', '[::]', '0', 'sandbox'].some(bindsLoopback)).toBe(false);
  });
});

describe('browsers', () => {
  it('answers local pages, errors included', async () => {
    const api = await openSandbox();
    const Origin = 'http://shop.localhost:5173';
    const preflight = await api.as('').call('OPTIONS', '/v1/payments', undefined, {
      Origin,
      'Access-Control-Request-Method': 'POST',
      'Access-Control-Request-Headers': 'authorization,content-type',
    });
    expect(preflight.headers['access-control-allow-headers']).toContain('authorization');
    const refused = await api.as('').get('/v1/payments', { Origin });
    await api.control('fault', { status: 429 });
    const limited = await api.get('/v1/payments', { Origin });
    for (const { headers } of [preflight, refused, limited])
      expect(headers['access-control-allow-origin']).toBe(Origin);
  });

  it.each([
    { Origin: 'https://other.example' },
    { Origin: 'http://localhost.other.example' },
    { Origin: 'null' },
    { Host: 'other.example' },
  ])('refuses %j', async (headers) => {
    const api = await openSandbox();
    expect((await api.get('/v1/payments', headers)).status).toBe(403);
    await expect(api.stream(headers)).rejects.toThrow('403');
  });

  it('lets no page work the controls, not even a local one', async () => {
    const api = await openSandbox();
    const { id } = await api.pay(55555);
    const reply = await api.post('/_sandbox/reset', {}, { Origin: 'http://localhost:3000' });
    expect([reply.status, await api.statusOf(id)]).toEqual([403, 'pending']);
  });
});

it('serves a client that offers an upgrade to HTTP/2', async () => {
  const api = await openSandbox();
  const offer = { Connection: 'Upgrade, HTTP2-Settings', Upgrade: 'h2c', 'HTTP2-Settings': '' };
  const { json } = await api.post('/v1/payments', { amount: 10000, payment_method: ORANGE }, offer);
  expect(json.status).toBe('completed');
});
