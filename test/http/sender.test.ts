import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseHeader } from '../../src/http/headers.js';
import { hintFor } from '../../src/http/hints.js';
import { describeAnswer, isAccepted } from '../../src/http/reply.js';
import { Sender, type SenderOptions } from '../../src/http/sender.js';
import { parseTarget } from '../../src/http/target.js';
import { temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';

const EVENT = { headers: { 'Content-Type': 'application/json' }, body: '{"name":"Koné"}' };

function senderTo(target: string, options?: SenderOptions) {
  const sender = new Sender(parseTarget(target), options);
  onTestFinished(() => sender.close());
  return sender;
}

describe('a sender', () => {
  it('posts the exact bytes to the path as typed', async () => {
    const handler = await Handler.start();
    const body = Buffer.from([0x7b, 0xff, 0x00, 0x7d]);
    const answer = await senderTo(`${handler.port}/a/../b?c=d,e`).send({ ...EVENT, body });
    expect([isAccepted(answer), describeAnswer(answer)]).toEqual([true, '200 OK']);
    expect(handler.requests).toMatchObject([{ method: 'POST', url: '/a/../b?c=d,e', bytes: body }]);
    expect(handler.requests[0].headers['user-agent']).toMatch(/^zerofee-cli\//);
  });

  it.for(['127.0.0.1', '::1'])('reaches local names that listen only on %s', async (host, test) => {
    const handler = await Handler.start({ host }).catch(() =>
      test.skip(`${host} is not available`),
    );
    for (const name of ['localhost', 'shop.localhost'])
      expect(await senderTo(`${name}:${handler.port}`).send(EVENT)).toMatchObject({ status: 200 });
  });

  it("sends the user's headers in place of its own, and the URL's password", async () => {
    const handler = await Handler.start();
    const typed = ['host: shop.test', 'CONTENT-TYPE: text/plain', 'X-A: 1', 'x-a: 2', 'X-B: é'];
    await senderTo(`dev:a%40b@localhost:${handler.port}`, { headers: typed.map(parseHeader) }).send(
      EVENT,
    );
    expect(handler.requests[0].headers).toMatchObject({
      host: 'shop.test',
      'content-type': 'text/plain',
      'x-a': '1, 2',
      'x-b': Buffer.from('é').toString('latin1'),
      authorization: `Basic ${btoa('dev:a@b')}`,
    });
  });

  it.each(['Host', 'Content-Type'])('takes the last of two %s headers', async (name) => {
    const handler = await Handler.start();
    const headers = [`${name}: first`, `${name}: last`].map(parseHeader);
    expect(await senderTo(handler.url, { headers }).send(EVENT)).toMatchObject({ status: 200 });
    expect(handler.requests[0].headers[name.toLowerCase()]).toBe('last');
  });

  it("reports a redirect and doesn't follow it", async () => {
    const handler = await Handler.start({
      answer: (_, response) => response.writeHead(308, { location: '/webhooks/' }).end(),
    });
    const answer = await senderTo(handler.url).send(EVENT);
    expect(answer).toMatchObject({ status: 308, location: '/webhooks/' });
    expect([isAccepted(answer), handler.requests.length]).toEqual([false, 1]);
  });

  it('keeps the first 64 KiB of an endless reply, and sends the next event', async () => {
    const handler = await Handler.start({
      answer: (_, response) => response.write('x'.repeat(100_000)),
    });
    const sender = senderTo(handler.url);
    for (let sent = 0; sent < 2; sent++)
      expect(await sender.send(EVENT)).toMatchObject({ status: 200, body: 'x'.repeat(65_536) });
  });

  it('tells a handler that is down, one that hangs up and one that never answers apart', async () => {
    const handler = await Handler.start({ answer: (_, response) => response.destroy() });
    expect(await senderTo(handler.url).send(EVENT)).toMatchObject({ cause: 'cut' });
    handler.answer = () => undefined;
    expect(await senderTo(handler.url, { timeoutMs: 500 }).send(EVENT)).toMatchObject({
      cause: 'timeout',
    });
    await handler.down();
    expect(await senderTo(handler.url).send(EVENT)).toMatchObject({ cause: 'refused' });
  });

  it('gives up a request with no timeout when it is aborted', async () => {
    const controller = new AbortController();
    const handler = await Handler.start({ answer: () => controller.abort(new Error('stop')) });
    const sending = senderTo(handler.url, { timeoutMs: 0 }).send(EVENT, controller.signal);
    await expect(sending).rejects.toThrow('stop');
  });

  it('never sends to this machine through a proxy', async () => {
    const [handler, proxy] = await Promise.all([Handler.start(), Handler.start()]);
    await senderTo(handler.url, { proxies: { http: proxy.url } }).send(EVENT);
    expect([handler.requests.length, proxy.requests.length]).toEqual([1, 0]);
  });

  it('names --skip-verify for a self-signed certificate, and then accepts it', async () => {
    const pem = join(temporaryFolder(), 'server.pem');
    const request =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
    const cert = execFileSync('openssl', [...request.split(' '), '-keyout', pem], {
      stdio: 'pipe',
    });
    const server = createServer({ key: readFileSync(pem), cert }, (_, response) => response.end());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const url = `https://localhost:${(server.address() as AddressInfo).port}`;
    expect(hintFor(await senderTo(url).send(EVENT))).toContain('--skip-verify');
    expect(await senderTo(url, { skipVerify: true }).send(EVENT)).toMatchObject({ status: 200 });
  });

  it('says so when an https target speaks plain HTTP', async () => {
    const { port } = await Handler.start();
    expect(hintFor(await senderTo(`https://localhost:${port}`).send(EVENT))).toContain('http://');
  });
});
