// What reaches a handler, and what is made of its reply, on every path that a request can take.
import { once } from 'node:events';
import { createServer } from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { hintFor } from '../../src/http/hints.js';
import { type PreparedRequest, Sender, type SenderOptions } from '../../src/http/sender.js';
import { parseTarget } from '../../src/http/target.js';
import { temporaryFolder, zerofee } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { selfSigned } from '../support/certificate.js';

const EVENT = { headers: { 'Content-Type': 'application/json' }, body: '{}' };
const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';

function senderTo(target: string, options?: SenderOptions) {
  const sender = new Sender(parseTarget(target), { skipVerify: true, ...options });
  onTestFinished(() => sender.close());
  return sender;
}

/** Listens on loopback or a Unix socket, and gives the port and a way to stop. */
async function listen(server: net.Server, where: number | string = 0) {
  const sockets = new Set<net.Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => socket.destroy())));
  if (typeof where === 'string') server.listen(where);
  else server.listen(where, '127.0.0.1');
  await once(server, 'listening');
  const stop = async () => {
    for (const socket of sockets) socket.destroy();
    if (server.listening) await new Promise((closed) => server.close(closed));
  };
  onTestFinished(stop);
  return { port: (server.address() as net.AddressInfo).port, stop };
}

function recorder() {
  const seen: { method: string; url: string; headers: string[]; body: Buffer }[] = [];
  const handle = async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    seen.push({ method: request.method, url: request.url, headers: request.rawHeaders, body });
    response.end('ok');
  };
  return { seen, handle };
}

/** A proxy that tunnels every host to one loopback port. */
function tunnelTo(port: number) {
  return createServer().on('connect', (_, client) => {
    const server = net.connect(port, '127.0.0.1').on('error', () => client.destroy());
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    client.on('close', () => server.destroy());
    client.pipe(server).pipe(client);
  });
}

const PATHS = {
  'HTTP/1.1': async (handle) => senderTo(`${(await listen(createServer(handle))).port}`),
  HTTPS: async (handle) =>
    senderTo(`https://localhost:${(await listen(https.createServer(selfSigned(), handle))).port}`),
  'a Unix socket': async (handle) => {
    const path = join(temporaryFolder(), 'app.sock');
    await listen(createServer(handle), path);
    return senderTo(`unix:${path}`, { proxies: { http: 'http://127.0.0.1:1' } });
  },
  'a proxy': async (handle) => {
    const proxy = createServer((request, response) => {
      request.url = request.url!.replace('http://shop.test', '');
      handle(request, response);
    });
    const http = `127.0.0.1:${(await listen(proxy)).port}`;
    return senderTo('shop.test', { proxies: { http } });
  },
  "a proxy's tunnel": async (handle) => {
    const { port } = await listen(https.createServer(selfSigned(), handle));
    const https_ = `127.0.0.1:${(await listen(tunnelTo(port))).port}`;
    return senderTo('https://shop.test', { proxies: { https: https_ } });
  },
  'HTTP/2 in the clear': async (handle) =>
    senderTo(`${(await listen(http2.createServer(handle))).port}`),
  'HTTP/2 over TLS': async (handle) => {
    const { port } = await listen(http2.createSecureServer(selfSigned(), handle));
    return senderTo(`https://localhost:${port}`);
  },
  "HTTP/2 through a proxy's tunnel": async (handle) => {
    const { port } = await listen(http2.createSecureServer(selfSigned(), handle));
    const https_ = `127.0.0.1:${(await listen(tunnelTo(port))).port}`;
    return senderTo('https://shop.test', { proxies: { https: https_ } });
  },
};

describe.each(Object.entries(PATHS))('over %s', (name, open) => {
  const isHttp2 = name.includes('HTTP/2');
  const post: PreparedRequest = { method: 'POST', path: '/', headers: [], body: 'x' };

  it('passes on any request as it was given, once', async () => {
    const { seen, handle } = recorder();
    const sender = await open(handle);
    const headers = [
      ['X-Zebra', '1'],
      ['x-Apple', 'Kon\xe9'],
      ['X-ZEBRA', '2'],
      ['X-Empty', ''],
      ['x-zebra', '3'],
    ] as const;
    const requests = [
      { method: 'POST', path: '//x', body: Buffer.alloc(2_000_000, 0xff) },
      { method: 'GET', path: '/a/../b?c=%zz', body: Buffer.from(isHttp2 ? [] : [0xff, 0]) },
      { method: isHttp2 ? 'PUT' : 'DELETE', path: '/', body: Buffer.from('gone') },
      { method: 'PROPFIND', path: '/%2e%2e/', body: Buffer.alloc(0) },
    ];
    for (const request of requests) {
      const sent = { ...request, headers: [['Host', 'sender.example'], ...headers] as const };
      expect(await sender.sendPrepared(sent)).toMatchObject({ status: 200, body: 'ok' });
      const { method, url, body, headers: raw } = seen.at(-1)!;
      expect([method, url, body.equals(request.body)]).toEqual([
        request.method,
        request.path,
        true,
      ]);
      expect(raw[raw.indexOf(isHttp2 ? ':authority' : 'host') + 1]).toBe('sender.example');
      const first = raw.findIndex((each) => /^x-/i.test(each));
      const joined = ['x-zebra', '1, 2, 3', 'x-apple', 'Kon\xe9', 'x-empty', ''];
      const expected = isHttp2 ? joined : headers.flat();
      expect(raw.slice(first, first + expected.length)).toEqual(expected);
    }
    expect(seen).toHaveLength(requests.length);
  });

  it("fails clearly for a request that HTTP can't carry, and sends the next", async () => {
    const { seen, handle } = recorder();
    const sender = await open(handle);
    await sender.sendPrepared(post);
    const unsendable: Partial<PreparedRequest>[] = [
      { path: '*' },
      { path: 'http://other.test/' },
      { path: '/a b' },
      { headers: [['Bad Name', '1']] },
      { headers: [['X-A', 'one\r\ntwo']] },
      { headers: [['Transfer-Encoding', 'chunked']] },
      ...(isHttp2 ? [{ method: 'GET' }, { method: 'DELETE' }] : []),
    ];
    for (const change of unsendable) {
      expect(await sender.sendPrepared({ ...post, ...change })).toMatchObject({
        cause: 'invalid_request',
        message: expect.stringContaining("the request can't be sent: "),
      });
    }
    expect(await sender.sendPrepared(post)).toMatchObject({ status: 200 });
    expect(seen).toHaveLength(2);
  });

  it('skips interim replies, and takes large headers', async () => {
    let requests = 0;
    const sender = await open((_, response) => {
      requests++;
      response.writeContinue();
      response.writeEarlyHints({ link: '</a.css>; rel=preload' });
      response.writeHead(200, { 'x-debug': 'x'.repeat(60_000) }).end('ok');
    });
    for (const count of [1, 2]) {
      expect(await sender.sendPrepared(post)).toMatchObject({ status: 200, body: 'ok' });
      expect(requests).toBe(count);
    }
  });

  it('takes a handler that hangs up for a restart, and never sends to it twice', async () => {
    let requests = 0;
    const sender = await open((request) => {
      requests++;
      (request.stream?.session ?? request.socket).destroy();
    });
    expect(await sender.sendPrepared(post)).toMatchObject({ cause: 'cut' });
    expect(requests).toBe(1);
  });
});

it('sends requests that follow one another on one connection', async () => {
  let connections = 0;
  const server = createServer(recorder().handle).on('connection', () => connections++);
  const sender = senderTo(`${(await listen(server)).port}`);
  for (let sent = 0; sent < 5; sent++) await sender.send(EVENT);
  expect(connections).toBe(1);
});

describe('an odd reply', () => {
  async function answerTo(...packets: string[]) {
    const server = net.createServer((socket) =>
      socket.setNoDelay().once('data', async () => {
        for (const packet of packets) await new Promise((done) => socket.write(packet, done));
      }),
    );
    return senderTo(`${(await listen(server)).port}`).send(EVENT);
  }

  it('may start with several interim replies, split anywhere', async () => {
    const more = '0 Continue\r\n\r\nHTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 100 Continue\r\n\r\n';
    expect(await answerTo('HTTP/1.1 10', more, OK)).toMatchObject({ status: 200, body: 'ok' });
  });

  it('is refused by name when its headers pass 64 KiB', async () => {
    expect(await answerTo(`HTTP/1.1 200 OK\r\nX: ${'x'.repeat(66_000)}\r\n\r\n`)).toMatchObject({
      cause: 'protocol',
      message: "the answer's headers are larger than 64 KiB",
    });
  });

  it('is no restart when it switches protocols', async () => {
    const switching = 'HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n';
    expect(await answerTo(switching)).toMatchObject({ cause: 'protocol' });
  });
});

describe('a target with the wrong scheme', () => {
  it('is told to use https:// at the first request', async () => {
    const { port } = await listen(https.createServer(selfSigned(), recorder().handle));
    const sender = senderTo(`${port}/hooks`);
    const answer = await sender.send(EVENT);
    expect(answer).toMatchObject({ cause: 'expects_tls' });
    expect(hintFor(answer, { target: sender.target.url })).toContain(
      `--forward-to https://localhost:${port}/hooks`,
    );
  });

  it('is noticed when a server comes back with HTTPS', async () => {
    const handler = await Handler.start();
    const sender = senderTo(handler.url);
    await sender.send(EVENT);
    await handler.down();
    await listen(https.createServer(selfSigned()), handler.port);
    await expect.poll(() => sender.send(EVENT)).toMatchObject({ cause: 'expects_tls' });
  });

  it("is not suspected when a container's port closes each connection during a restart", async () => {
    const { port, stop } = await listen(net.createServer((socket) => socket.destroy()));
    const sender = senderTo(`${port}`);
    for (let n = 0; n < 6; n++) expect(await sender.send(EVENT)).toMatchObject({ cause: 'cut' });
    await stop();
    await Handler.start({ port });
    expect(await sender.send(EVENT)).toMatchObject({ status: 200 });
  });
});

describe('TLS', () => {
  it.each([
    [{ requestCert: true, rejectUnauthorized: true }, 'certificate required', /client certificate/],
    [{ minVersion: 'TLSv1', maxVersion: 'TLSv1.1' }, 'protocol version', /TLS 1\.2/],
  ] as const)('names the alert of a server with %j', async (options, alert, hint) => {
    const { port } = await listen(https.createServer({ ...selfSigned(), ...options }));
    const answer = await senderTo(`https://localhost:${port}`).send(EVENT);
    expect(answer).toMatchObject({ cause: 'tls', message: expect.stringContaining(alert) });
    expect(hintFor(answer)).toMatch(hint);
  });

  it("asks for the user's Host by name, but not for a sender's", async () => {
    const server = https.createServer(selfSigned(), (request, response) =>
      response.end(request.socket.servername),
    );
    const url = `https://localhost:${(await listen(server)).port}`;
    const headers = [['Host', 'shop.test:8443']] as const;
    expect(await senderTo(url, { headers }).send(EVENT)).toMatchObject({ body: 'shop.test' });
    expect(await senderTo(url).sendPrepared({ method: 'GET', path: '/', headers })).toMatchObject({
      body: 'localhost',
    });
  });
});

describe('HTTP/2', () => {
  it('carries many requests at once, and gives way when HTTP/1.1 takes the port', async () => {
    const { seen, handle } = recorder();
    const { port, stop } = await listen(http2.createServer(handle));
    const sender = senderTo(`${port}`);
    const answers = await Promise.all(Array.from({ length: 20 }, () => sender.send(EVENT)));
    expect([answers.filter((answer) => answer.status === 200).length, seen.length]).toEqual([
      20, 20,
    ]);
    await stop();
    await expect.poll(() => sender.send(EVENT)).toMatchObject({ cause: 'refused' });
    await Handler.start({ port });
    expect(await sender.send(EVENT)).toMatchObject({ status: 200 });
  });

  it('leaves out the headers that it forbids, and joins those that may come only once', async () => {
    const { seen, handle } = recorder();
    const sender = senderTo(`${(await listen(http2.createServer(handle))).port}`);
    const headers = [
      ['TE', 'gzip'],
      ['HTTP2-Settings', 'x'],
      ['ETag', 'a'],
      ['etag', 'b'],
    ] as const;
    expect(await sender.sendPrepared({ method: 'GET', path: '/', headers })).toMatchObject({
      status: 200,
    });
    expect(seen[0].headers.slice(8)).toEqual(['etag', 'a, b']);
  });

  it('keeps the deadline', async () => {
    const { port } = await listen(http2.createServer(() => undefined));
    expect(await senderTo(`${port}`, { timeoutMs: 1000 }).send(EVENT)).toMatchObject({
      cause: 'timeout',
    });
  });

  it('works in the built command, as an unasked 100 Continue does', async () => {
    const { seen, handle } = recorder();
    const continuing = createServer((request, response) => {
      response.writeContinue();
      handle(request, response);
    });
    for (const server of [http2.createServer(handle), continuing]) {
      const { port } = await listen(server);
      const run = await zerofee(['trigger', 'payment.completed', '-f', `${port}`]);
      expect(run).toMatchObject({ code: 0 });
    }
    expect(seen).toHaveLength(2);
  });
});

describe('a proxy', () => {
  it.each(['http', 'https'])('is named when it is down or refuses, for %s', async (scheme) => {
    const server = createServer((_, response) => response.writeHead(407).end());
    server.on('connect', (_, socket) => socket.end('HTTP/1.1 407 No\r\n\r\n'));
    const { port, stop } = await listen(server);
    const proxies = { [scheme]: `me:hunter2@127.0.0.1:${port}` };
    const refused = await senderTo(`${scheme}://shop.test`, { proxies }).send(EVENT);
    await stop();
    const down = await senderTo(`${scheme}://shop.test`, { proxies }).send(EVENT);
    expect([refused.cause, down.cause]).toEqual(['proxy', 'unreachable']);
    for (const answer of [refused, down]) {
      expect(answer.message).toContain(`the proxy 127.0.0.1:${port} `);
      expect(hintFor(answer)).toContain('NO_PROXY');
    }
  });

  it('is named as the possible author of a 502', async () => {
    const proxy = await Handler.start({ answer: (_, response) => response.writeHead(502).end() });
    const answer = await senderTo('shop.test', { proxies: { http: proxy.url } }).send(EVENT);
    expect(hintFor(answer)).toContain(`the proxy 127.0.0.1:${proxy.port}`);
  });

  it.each([
    ['100%sure', '100%sure'],
    ['a%40b', 'a@b'],
    ['p#s/w?d@1:', 'p#s/w?d@1:'],
  ])('gets the password typed as %s', async (typed, meant) => {
    const proxy = await Handler.start();
    const proxies = { http: `http://me:${typed}@127.0.0.1:${proxy.port}` };
    await senderTo('shop.test', { proxies }).send(EVENT);
    expect(proxy.requests[0].headers).toMatchObject({
      host: 'shop.test',
      'proxy-authorization': `Basic ${btoa(`me:${meant}`)}`,
    });
  });
});

describe('a Unix socket', () => {
  it('is down until its file exists', async () => {
    const path = join(temporaryFolder(), 'app.sock');
    const sender = senderTo(`unix:${path}:/hooks?a=b`);
    expect(await sender.send(EVENT)).toMatchObject({ cause: 'refused' });
    const { seen, handle } = recorder();
    await listen(createServer(handle), path);
    expect(await sender.send(EVENT)).toMatchObject({ status: 200 });
    expect(seen[0].url).toBe('/hooks?a=b');
  });

  it('is refused when its path is too long for the system', async () => {
    const answer = await senderTo(`unix:${temporaryFolder()}/${'x'.repeat(120)}`).send(EVENT);
    expect(answer).toMatchObject({
      cause: 'invalid_request',
      message: expect.stringContaining('longer than'),
    });
  });
});
