// What a provider, or anyone else who has a channel's URL, gets from the relay.
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { headerValues } from '../../src/http/headers.js';
import { TOKEN_HEADER, encodeMessage } from '../../src/relay/protocol.js';
import { RateLimit } from '../../src/relay/server/channel-directory.js';
import { type RawRequest, openConnection, rawRequest, sendRaw } from '../support/raw-http.js';
import {
  MPESA_VALIDATION,
  asListener,
  bodiesIn,
  fetchMessage,
  openSocket,
  pathOf,
  send,
  sendAll,
  startRelay,
  storedIn,
} from './support.js';

describe("a channel's URL", () => {
  it('takes any method and any path below it, and gives each repeat a new id', async () => {
    const channel = await (await startRelay()).add();
    const sent = [
      ['GET', ''],
      ['PUT', '/'],
      ['DELETE', '/healthz'],
      ['PATCH', '/a/b'],
      ['PATCH', '/a/b'],
      ['OPTIONS', '?x'],
    ];
    for (const [method, rest] of sent)
      expect(await send(channel.url + rest, '', { method })).toMatchObject({
        status: 200,
        text: '',
      });
    const stored = await storedIn(channel);
    expect(stored.map(({ method, path, query }) => `${method} ${path}${query}`)).toEqual([
      'GET /',
      'PUT /',
      'DELETE /healthz',
      'PATCH /a/b',
      'PATCH /a/b',
      'OPTIONS /?x',
    ]);
    expect(new Set(stored.map(({ id }) => id)).size).toBe(sent.length);
  });

  it('answers 404 for anything that is not a channel', async () => {
    const relay = await startRelay();
    const channel = await relay.add();
    for (const url of [
      `${relay.url}/in/${'0'.repeat(32)}`,
      `${channel.url}0`,
      `${relay.url}/in/shop`,
      relay.url,
    ])
      expect((await send(url, 'x')).status).toBe(404);
    expect(await bodiesIn(channel)).toEqual([]);
  });

  it('lets no one read without the token', async () => {
    const relay = await startRelay();
    const [channel, other] = [await relay.add(), await relay.add({ name: 'other' })];
    await sendAll(channel, 'private');
    const fetch = encodeMessage(fetchMessage());
    for (const token of ['', 'zfr_wrong', other.token, channel.token.slice(0, -1)]) {
      expect(await asListener({ ...channel, token }, fetch)).toMatchObject({
        status: 401,
        text: 'The token is wrong.\n',
      });
      await expect(openSocket({ ...channel, token })).rejects.toThrow('401');
    }
    expect(await bodiesIn(channel)).toEqual(['private']);
    expect(await send(`${channel.url}?${TOKEN_HEADER}=${channel.token}`, fetch)).toMatchObject({
      status: 200,
      text: '',
    });
  });

  it('gives M-Pesa the acknowledgement that it expects', async () => {
    const channel = await (await startRelay()).add();
    const { text, headers } = await send(channel.url, MPESA_VALIDATION);
    expect([headers['content-type'], JSON.parse(text)]).toEqual([
      'application/json',
      { ResultCode: '0', ResultDesc: 'Accepted' },
    ]);
  });

  it.each(['h2c', 'websocket'])(
    'stores a request that asks for an upgrade to %s',
    async (protocol) => {
      const relay = await startRelay();
      const channel = await relay.add();
      const headers: RawRequest['headers'] = [
        ['Connection', 'Upgrade, HTTP2-Settings'],
        ['Upgrade', protocol],
        ['HTTP2-Settings', 'AAEAAEAA'],
      ];
      const { socket, seen } = await openConnection(relay.port);
      const bodies = ['first', 'x'.repeat(200_000), ''];
      for (const [at, body] of bodies.entries()) {
        socket.write(rawRequest({ target: pathOf(channel), headers, body }));
        await expect.poll(() => seen.text.match(/HTTP\/1.1 200/g)?.length).toBe(at + 1);
      }
      expect(await bodiesIn(channel)).toEqual(bodies);
    },
  );

  it('refuses what is past a limit, and stores none of it', async () => {
    const relay = await startRelay(undefined, {
      limits: { intake: { headersMs: 300, bodyMs: 300 } },
    });
    const channel = await relay.add();
    const target = pathOf(channel);
    expect(
      await sendRaw(relay.port, {
        target,
        headers: [['Content-Length', String(8 * 1024 * 1024 + 1)]],
      }),
    ).toBe(413);
    expect(await sendRaw(relay.port, { target, headers: [['X-Long', 'x'.repeat(66_000)]] })).toBe(
      431,
    );
    expect(
      await sendRaw(relay.port, { target, headers: [['Content-Length', '5']], body: 'ab' }),
    ).toBe(408);
    const slow = await openConnection(relay.port);
    slow.socket.write(`POST ${target} HTTP/1.1\r\n`);
    expect(await slow.status()).toBe(408);
    expect(await bodiesIn(channel)).toEqual([]);
  });

  it('keeps the path of a public URL in the prefix, whether or not the proxy passes it on', async () => {
    const relay = await startRelay(undefined, { publicUrl: 'https://example.test/hooks' });
    const channel = relay.via(await relay.add());
    await sendAll(channel, 'passed on');
    await send(`${channel.url.replace('/hooks', '')}/a`, 'removed');
    expect(
      (await storedIn(channel)).map(({ path, headers }) => [
        path,
        ...headerValues(headers, 'x-forwarded-prefix'),
      ]),
    ).toEqual([
      ['/', pathOf(channel)],
      ['/a', pathOf(channel)],
    ]);
  });
});

describe('a channel with a host name', () => {
  it('has no prefix, and takes every path of its host', async () => {
    const relay = await startRelay();
    const [named, plain] = [
      await relay.add({ name: 'pawapay', hostname: 'pay.localhost' }),
      await relay.add(),
    ];
    expect(named.url).toBe(`http://pay.localhost:${relay.port}`);
    const paths = ['/deposits', '/healthz', pathOf(plain)];
    for (const target of paths)
      expect(await sendRaw(relay.port, { target, headers: [['Host', 'PAY.localhost.:443']] })).toBe(
        200,
      );
    const stored = await storedIn(named);
    expect(stored.map(({ path }) => path)).toEqual(paths);
    expect(stored.flatMap(({ headers }) => headerValues(headers, 'x-forwarded-prefix'))).toEqual(
      [],
    );
    expect(await bodiesIn(plain)).toEqual([]);
    await expect(relay.add({ name: 'again', hostname: 'pay.localhost' })).rejects.toMatchObject({
      code: 'hostname_taken',
    });
  });

  it("leaves the relay its own routes when it shares the relay's host", async () => {
    const relay = await startRelay(undefined, { publicUrl: 'https://relay.localhost' });
    const [named, plain] = [
      await relay.add({ name: 'pawapay', hostname: 'relay.localhost' }),
      relay.via(await relay.add()),
    ];
    const origin = `http://relay.localhost:${relay.port}`;
    expect((await send(`${origin}/healthz`)).text).toBe('ok\n');
    await send(origin + pathOf(plain), 'plain');
    await send(`${origin}/deposits`, 'named');
    expect([await bodiesIn(plain), await bodiesIn({ ...named, url: origin })]).toEqual([
      ['plain'],
      ['named'],
    ]);
  });
});

describe('--allow-ip', () => {
  const statusFor = async (url: string, forwardedFor?: string | string[]) =>
    (await send(url, 'x', { headers: forwardedFor ? { 'X-Forwarded-For': forwardedFor } : {} }))
      .status;

  it('goes by the socket without --trust-proxy, and never keeps a listener out', async () => {
    const relay = await startRelay();
    const closed = await relay.add({ allowIps: ['203.0.113.0/24'] });
    const open = await relay.add({ name: 'open', allowIps: ['127.0.0.1'] });
    expect([
      await statusFor(closed.url, '203.0.113.7'),
      await statusFor(open.url, '203.0.113.7'),
    ]).toEqual([403, 200]);
    expect(await bodiesIn(closed)).toEqual([]);
    expect(headerValues((await storedIn(open))[0].headers, 'x-forwarded-for')).toEqual([
      '127.0.0.1',
    ]);
  });

  it.each([
    ['203.0.113.7', 200],
    ['198.51.100.1, 203.0.113.7', 200],
    ['203.0.113.7:51234', 200],
    ['::ffff:203.0.113.7', 200],
    ['[2001:db8::1]:443', 200],
    ['203.0.113.7, 198.51.100.1', 403],
    [['203.0.113.7', '198.51.100.1'], 403],
    ['203.0.113.7, unknown', 403],
    [undefined, 403],
  ])(
    'believes only the entry that the trusted proxy added: %s gets %i',
    async (forwardedFor, status) => {
      const relay = await startRelay(undefined, { trustProxy: true });
      const { url } = await relay.add({ allowIps: ['203.0.113.0/24', '2001:db8::/32'] });
      expect(await statusFor(url, forwardedFor)).toBe(status);
    },
  );
});

describe('--rate', () => {
  it('allows a burst of ten times the rate, and then the rate', () => {
    let now = 0;
    const limit = new RateLimit(5, () => now);
    const taken = () => Array.from({ length: 100 }, () => limit.take()).filter(Boolean).length;
    expect([taken(), ((now += 1000), taken()), ((now += 3_600_000), taken())]).toEqual([50, 5, 50]);
  });

  it('answers 429 with Retry-After, stores none of those, and logs them once', async () => {
    const relay = await startRelay();
    const channel = await relay.add({ rate: 1 });
    const answers = await Promise.all(Array.from({ length: 60 }, () => send(channel.url, 'x')));
    const refused = answers.filter(({ status }) => status !== 200);
    expect(refused.length).toBeGreaterThan(0);
    expect(refused.length).toBeLessThanOrEqual(50);
    for (const answer of refused)
      expect(answer).toMatchObject({ status: 429, headers: { 'retry-after': '1' } });
    expect(await bodiesIn(channel)).toHaveLength(60 - refused.length);
    expect(relay.notices).toEqual([
      { kind: 'refused', channel: 'shop', reason: 'rate_limit', count: 1 },
    ]);
  });
});

describe('--wait-for-reply', () => {
  it('answers 504 without waiting when the channel has no listener, and keeps the request', async () => {
    const relay = await startRelay(undefined, { limits: { replyDeadlineMs: 600_000 } });
    const channel = await relay.add({ waitForReply: ['mpesa.c2b.validation', '/ask/*'] });
    expect((await send(channel.url, MPESA_VALIDATION)).status).toBe(504);
    expect(
      (
        await send(channel.url, gzipSync(MPESA_VALIDATION), {
          headers: { 'Content-Encoding': 'gzip' },
        })
      ).status,
    ).toBe(504);
    expect((await send(`${channel.url}/ask/me`)).status).toBe(504);
    expect((await send(`${channel.url}/tell`)).status).toBe(200);
    expect(
      (await storedIn(channel)).map(({ replyBy, receivedAt }) => replyBy && replyBy - receivedAt),
    ).toEqual([0, 0, 0, null]);
  });

  it('parses no body over 64 KiB, compressed or not, so only its path can match', async () => {
    const relay = await startRelay();
    const channel = await relay.add({ waitForReply: ['mpesa.c2b.validation', '/ask'] });
    const padded = MPESA_VALIDATION.padEnd(64 * 1024 + 1);
    const gzip = { headers: { 'Content-Encoding': 'gzip' } };
    expect((await send(channel.url, padded.slice(0, -1))).status).toBe(504);
    expect((await send(channel.url, padded)).status).toBe(200);
    expect((await send(channel.url, gzipSync(padded), gzip)).status).toBe(200);
    expect((await send(`${channel.url}/ask`, padded)).status).toBe(504);
  });
});
