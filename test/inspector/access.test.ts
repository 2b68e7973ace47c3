import { request } from 'node:http';
import { describe, expect, it } from 'vitest';
import { startInProcess } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { Inspected, OWN_SECRET } from '../support/inspector.js';
import { KEY, PublishedApi } from '../support/published-api.js';

const ROUTES = [
  'GET status',
  'GET events',
  'GET events/1',
  'GET events/1/body',
  'GET events/1/timeline',
  'GET events/1/curl?target=0',
  'GET events/1/deliveries/1/attempts/1/body',
  'POST events/1/resend?target=0',
  'POST events/1/send-edited?target=0',
  'GET events/1/har',
  'POST events/1/settle',
  'POST bulk-resend',
  'DELETE bulk-resend',
].map((route) => route.split(' '));

/** fetch would drop the Host header. */
const statusOf = (url: string, method: string, headers: Record<string, string>) =>
  new Promise((resolve, reject) => {
    request(url, { method, headers }, (response) => resolve(response.resume().statusCode))
      .on('error', reject)
      .end();
  });

describe('who may use the inspector', () => {
  it('prints a loopback link on stderr before Ready!, with a new token each run', async () => {
    const [one, two] = await Promise.all([Inspected.start(), Inspected.start()]);
    expect(one.listen.stderr).toMatch(
      /Inspector: http:\/\/127\.0\.0\.1:\d+\/#token=\S{32}\nReady!/,
    );
    expect(one.listen.stdout).toBe('');
    expect(one.token).not.toBe(two.token);
  });

  it('prints no link without --ui', async () => {
    const [api, handler] = await Promise.all([PublishedApi.start(), Handler.start()]);
    const listen = await startInProcess(['listen', '-f', handler.url], { env: api.env }).prints(
      'Ready!',
    );
    expect(listen.output).not.toContain('Inspector');
  });

  it('refuses every data route to a wrong token, Host or origin, and sends nothing', async () => {
    const ui = await Inspected.start();
    ui.api.emit();
    await ui.reports({ counts: { delivered: 1 } });
    const authorization = `Bearer ${ui.token}`;
    for (const [method, path] of ROUTES) {
      const ask = (headers: Record<string, string>) =>
        statusOf(`${ui.origin}/api/${path}`, method, headers);
      expect(await ask({}), path).toBe(401);
      expect(await ask({ authorization: `Bearer ${'x'.repeat(32)}` }), path).toBe(401);
      for (const host of ['shop.example', '127.0.0.1.example', 'shop.localhost'])
        expect(await ask({ authorization, host }), host).toBe(403);
      for (const origin of ['https://shop.example', 'http://127.0.0.1:1', 'null'])
        expect(await ask({ authorization, origin }), origin).toBe(403);
    }
    expect(await statusOf(ui.origin, 'GET', { host: 'shop.example' })).toBe(403);
    expect(ui.handler.requests).toHaveLength(1);
    const tunnelled = { authorization, host: 'localhost:9000', origin: 'http://localhost:9000' };
    expect(await statusOf(`${ui.origin}/api/status`, 'GET', tunnelled)).toBe(200);
  });

  it('serves the page under a strict policy, without the token in it', async () => {
    const ui = await Inspected.start();
    const page = await fetch(ui.origin);
    const policy = page.headers.get('content-security-policy');
    expect(policy).toContain("default-src 'none'");
    expect(policy).toContain("frame-ancestors 'none'");
    expect(policy).toContain("require-trusted-types-for 'script'");
    expect(policy).not.toMatch(/unsafe|\*|https?:/);
    expect(await page.text()).not.toContain(ui.token);
    expect((await ui.call('status')).headers.get('cache-control')).toBe('no-store');
  });

  it("sends only to listen's targets, and refuses bad input without a fault", async () => {
    const [ui, other] = await Promise.all([Inspected.start(), Handler.start()]);
    ui.api.emit();
    await ui.reports({ counts: { delivered: 1 } });
    for (const target of ['1', '-1', 'length', '', encodeURIComponent(other.url)]) {
      const reply = await ui.call(`events/1/resend?target=${target}`, { method: 'POST' });
      expect(reply.status, target).toBe(400);
    }
    for (const query of ['before=x', 'after=-1', 'outcome=odd', `text=${'a'.repeat(201)}`])
      expect((await ui.call(`events?${query}`)).status, query).toBe(400);
    expect((await ui.call('events/2')).status).toBe(404);
    const headers = { authorization: `Bearer ${ui.token}`, 'content-length': `${2 ** 23 + 1}` };
    expect(await statusOf(`${ui.origin}/api/events/1/send-edited?target=0`, 'POST', headers)).toBe(
      413,
    );
    expect([ui.handler.requests.length, other.requests.length]).toEqual([1, 0]);
    expect(ui.listen.stderr).not.toContain('Warning');
  });

  it("shows nothing of another account's events in the same journal", async () => {
    const first = await Inspected.start();
    first.api.emit({ type: 'payment.refunded', reference: 'txn_shared' });
    await first.reports({ counts: { all: 1 } });
    const second = await Inspected.start({ home: first.listen.home });
    second.api.emit({ reference: 'txn_shared' });
    await second.reports({ counts: { all: 1 }, types: ['payment.completed'] });
    expect(await second.ids({ text: 'refunded' })).toEqual([]);
    expect((await second.read('events/2/timeline')).items).toHaveLength(1);
    for (const [method, path] of ROUTES.filter(([, path]) => path.startsWith('events/1')))
      expect((await second.call(path, { method })).status, path).toBe(404);
  });

  it('keeps credentials from the page, even when the handler prints them', async () => {
    const handler = await Handler.start({
      answer: ({ headers, url }, response) =>
        response
          .writeHead(308, { location: url })
          .end(JSON.stringify([headers, url, atob(headers.authorization!.slice(6))])),
    });
    const ui = await Inspected.start({
      handler,
      target: `http://dev:pa55word@127.0.0.1:${handler.port}/hooks?tenant=a&token=qu3ry-t0ken`,
      args: ['-H', 'X-Gate: 0pen-sesame', '-H', 'Host: shop.test'],
    });
    ui.api.emit();
    await ui.reports({ counts: { failed: 1 } });
    const told = JSON.stringify([
      await ui.post('events/1/resend?target=0'),
      ...(await Promise.all(
        ['status', 'events', 'events/1', 'events/1/curl?target=0'].map((path) => ui.read(path)),
      )),
    ]);
    for (const secret of ['pa55word', btoa('dev:pa55word'), 'qu3ry', '0pen-', KEY, OWN_SECRET])
      expect(told).not.toContain(secret);
    const { url, headers } = (await ui.read('events/1')).deliveries[0].sent;
    expect(url).toMatch(/\/hooks\?tenant=a&token=\*{4}$/);
    expect(headers).toContainEqual({ name: 'X-Gate', value: '****' });
    expect(headers).toContainEqual({ name: 'Host', value: 'shop.test' });
  });
});
