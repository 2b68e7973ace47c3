// `listen --relay`, as a developer runs it.
import { once } from 'node:events';
import { type AddressInfo, type Socket, connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import type { SourceHistory } from '../../src/listen/journal/journal.js';
import type { FeedNotice } from '../../src/listen/sources/source.js';
import { RelayLink } from '../../src/listen/sources/relay/relay-link.js';
import { RelaySource } from '../../src/listen/sources/relay/relay-source.js';
import { sign, verifySignature } from '../../src/providers/signing/signature.js';
import { parseChannelUrl } from '../../src/relay/channel.js';
import { runInProcess, start, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { proxyTo, tlsInFrontOf } from '../support/network.js';
import { verifyPawapay } from '../support/verifiers.js';
import {
  MPESA_VALIDATION,
  atOrigin,
  bodiesAt,
  channels,
  expectBodies,
  fetchPage,
  listenArguments,
  listenTo,
  pathOf,
  send,
  sendAll,
  startRelay,
} from './support.js';

const SOME_CHANNEL = `/in/${'a'.repeat(32)}`;

async function setUp(settings = {}, options = {}) {
  const relay = await startRelay(undefined, options);
  return { relay, channel: await relay.add(settings), handler: await Handler.start() };
}

const eventsIn = async (home: string) =>
  (await runInProcess(['events', 'list', '--json'], { home })).json;

describe('the promises of --receive', () => {
  it('forwards the whole request, recognised, and masks the token and credentials', async () => {
    const { channel, handler } = await setUp();
    const listen = await listenTo(channel, handler, ['--json', '--debug']).prints('Ready!');
    const headers = {
      'Content-Type': 'application/json',
      Authorization: 'Bearer provider-credential',
    };
    await send(`${channel.url}/mpesa/validate?token=query-credential`, MPESA_VALIDATION, {
      method: 'PUT',
      headers,
    });
    await listen.prints('"status":200');
    expect(handler.requests).toMatchObject([
      {
        method: 'PUT',
        url: '/mpesa/validate?token=query-credential',
        body: MPESA_VALIDATION,
        headers: {
          authorization: headers.Authorization,
          host: `127.0.0.1:${handler.port}`,
          'x-forwarded-prefix': pathOf(channel),
        },
      },
    ]);
    expect(listen.jsonLines).toMatchObject([
      {
        source: 'relay',
        provider: 'mpesa',
        type: 'mpesa.c2b.validation',
        method: 'PUT',
        path: '/mpesa/validate',
        verified: null,
      },
    ]);
    const shown = await runInProcess(['events', 'get', listen.jsonLines[0].event_id], {
      home: listen.home,
    });
    expect(shown.code).toBe(0);
    for (const secret of [channel.token, 'provider-credential', 'query-credential'])
      expect(listen.output + shown.output).not.toContain(secret);
  });

  it("judges a signature's age at the relay's receipt, and signs only what it verified", async () => {
    const { channel, handler } = await setUp();
    const [secret, payload] = ['whsec_relay_test', '{"id":"evt_1","type":"payment.completed"}'];
    const hourAgo = Date.now() - 3_600_000;
    const signed = (key: string, at: number) => ({
      headers: {
        'X-ZeroFee-Signature': sign({ payload, secret: key, timestamp: Math.floor(at / 1000) }),
      },
    });
    const [genuine, forged, replayed] = [
      signed(secret, hourAgo),
      signed('whsec_other', hourAgo),
      signed(secret, hourAgo),
    ];
    const clock = vi.spyOn(Date, 'now').mockReturnValue(hourAgo);
    onTestFinished(() => clock.mockRestore());
    await send(channel.url, payload, genuine);
    await send(channel.url, payload, forged);
    clock.mockRestore();
    await send(channel.url, payload, replayed);

    const listen = listenTo(channel, handler, ['--verify', `zerofee=${secret}`, '--json']);
    await expect
      .poll(() => listen.jsonLines.map(({ verified }) => verified))
      .toEqual([true, false, false]);
    const [signature, ...others] = handler.requests.map(({ headers }) =>
      String(headers['x-zerofee-signature']),
    );
    expect(verifySignature({ payload, signature, secret })).toBe(true);
    expect(others).toEqual([forged, replayed].map(({ headers }) => headers['X-ZeroFee-Signature']));
  });

  it("keeps pawaPay's signature valid on a channel with a host name", async () => {
    const { channel, handler } = await setUp({ hostname: 'pay.localhost' });
    const home = temporaryFolder();
    const sent = await runInProcess(
      ['trigger', 'deposit.completed', '--provider', 'pawapay', '-f', `${channel.url}/deposits`],
      { home },
    );
    expect(sent.code).toBe(0);
    await listenTo(channel, handler).prints('200 OK');
    const publicKey = (await runInProcess(['webhooks', 'public-key'], { home })).stdout;
    expect(await verifyPawapay(handler.requests[0], publicKey)).toBe(true);
  });

  it('sends what waited for a handler at a plain start, even while the relay is down', async () => {
    const { relay, channel, handler } = await setUp();
    await handler.down();
    await sendAll(channel, 'a', 'b');
    const { home } = await (await listenTo(channel, handler).prints('Ready!')).stop();
    await relay.close();
    await handler.up();
    const listen = await listenTo(channel, handler, [], { home }).prints("Can't reach the relay");
    await expectBodies(handler, ['a', 'b']);

    await startRelay(relay.location, { port: relay.port });
    await sendAll(channel, 'c');
    await listen.prints('Ready!');
    await expectBodies(handler, ['a', 'b', 'c']);
  });

  it('keeps one source for a channel at any address, and another for each other channel', async () => {
    const { relay, channel, handler } = await setUp();
    const other = await relay.add({ name: 'other' });
    await handler.down();
    await sendAll(channel, 'ours');
    const { home } = await (await listenTo(channel, handler).prints('Ready!')).stop();
    await handler.up();
    await sendAll(other, 'other');
    await (await listenTo(other, handler, [], { home }).prints('200 OK')).stop();
    expect(bodiesAt(handler)).toEqual(['other']);
    listenTo(atOrigin(channel, `http://localhost:${relay.port}`), handler, [], { home });
    await expectBodies(handler, ['other', 'ours']);
  });

  it('lets each target go on from where it stopped', async () => {
    const { channel, handler } = await setUp();
    const [second, home] = [await Handler.start(), temporaryFolder()];
    const alsoSecond = ['-f', `127.0.0.1:${second.port}`];
    await (await listenTo(channel, handler, alsoSecond, { home }).prints('Ready!')).stop();
    await sendAll(channel, 'a');
    await (await listenTo(channel, handler, [], { home }).prints('200 OK')).stop();
    await sendAll(channel, 'b');
    await listenTo(channel, handler, alsoSecond, { home }).prints('Ready!');
    await sendAll(channel, 'c');
    for (const each of [handler, second]) await expectBodies(each, ['a', 'b', 'c']);
  });

  it('keeps the place of a new target whose first run got no request', async () => {
    const { channel, handler } = await setUp();
    const [second, home] = [await Handler.start(), temporaryFolder()];
    for (const each of [handler, second])
      await (await listenTo(channel, each, [], { home }).prints('Ready!')).stop();
    await sendAll(channel, 'a');
    await (await listenTo(channel, handler, [], { home }).prints('200 OK')).stop();
    await sendAll(channel, 'b');
    await listenTo(channel, second, [], { home }).prints('200 OK');
    await expectBodies(second, ['a', 'b']);
  });

  it("gives the command after -- the channel's URL, and forwards its last requests", async () => {
    const { relay, channel, handler } = await setUp();
    const script =
      "http.request(process.env.ZEROFEE_RECEIVE_URL, { method: 'POST' }, (reply) => reply.resume()).end('last')";
    const args = listenArguments(channel, handler, [
      '--token',
      channel.token,
      '--fail-on-error',
      '--',
      process.execPath,
      '-e',
      script,
    ]);
    expect((await start(args).ended).code).toBe(0);
    expect(bodiesAt(handler)).toEqual(['last']);
    expect((await channels(relay.location, 'list --json')).json).toMatchObject([
      { stored: 1, unfetched: 0 },
    ]);
  });

  it('confirms nothing that the journal refused, and offers it again', async () => {
    const { channel } = await setUp();
    await sendAll(channel, 'a');
    const options = {
      token: channel.token,
      transport: 'polling',
      start: { kind: 'now' },
      verificationKeys: new Map(),
      journalRetryMs: 1,
      onNotice() {},
    } as const;
    const source = new RelaySource({ ...options, channel: parseChannelUrl(channel.url) });
    const history = { savedCursors: () => [] } as unknown as SourceHistory;
    const offered = [];
    for await (const step of source.read(history, new AbortController().signal)) {
      if (step.kind !== 'batch') continue;
      step.onStored!('the disk is full');
      if (offered.push(String(step.events[0].body)) === 2) break;
    }
    expect([offered, (await fetchPage(channel)).bodies]).toEqual([['a', 'a'], ['a']]);
  });
});

describe('a sender that waits for a reply', () => {
  it('skips the queue', async () => {
    const { channel, handler } = await setUp({ waitForReply: ['/ask'] });
    handler.answer = ({ url }, response) => url === '/ask' && response.end('answer');
    await listenTo(channel, handler).prints('Ready!');
    await sendAll(channel, 'never answered', 'behind it');
    await expectBodies(handler, ['never answered']);
    expect(await send(`${channel.url}/ask`, 'question')).toMatchObject({
      status: 200,
      text: 'answer',
    });
    expect(bodiesAt(handler)).toEqual(['never answered', 'question']);
  });

  it('gets its reply even when that ends the run', async () => {
    const { channel, handler } = await setUp({ waitForReply: ['/ask'] });
    const listen = await listenTo(channel, handler, [
      '--expect',
      '/ask',
      '--transport',
      'polling',
    ]).prints('Ready!');
    expect((await send(`${channel.url}/ask`)).text).toBe('ok');
    expect((await listen.ended).code).toBe(0);
  });

  it('is not recorded as answered when the reply comes after its listener has left the relay', async () => {
    const { relay, channel, handler } = await setUp(
      { waitForReply: ['/ask'] },
      { limits: { replyDeadlineMs: 1500 } },
    );
    let replyLate: (() => void) | undefined;
    handler.answer = (_, response) => (replyLate = () => response.end('too late'));
    const gateway = createServer((inbound) => {
      pipeline(inbound, connect(relay.port, '127.0.0.1'), inbound, () => undefined);
    });
    await once(gateway.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void gateway.close());
    const countConnections = promisify(gateway.getConnections.bind(gateway));
    const origin = `http://127.0.0.1:${(gateway.address() as AddressInfo).port}`;
    const listen = await listenTo(atOrigin(channel, origin), handler).prints('Ready!');
    const sent = send(`${channel.url}/ask`);
    await expect.poll(() => replyLate).toBeDefined();
    const stopped = listen.stop();
    await expect.poll(countConnections).toBe(0);
    replyLate!();
    await stopped;
    expect([await sent, await eventsIn(listen.home)]).toMatchObject([
      { status: 504 },
      [{ state: 'failed' }],
    ]);
  });

  it('gets 504 when there is no listener or no answer, and only a resend sends it then', async () => {
    const { channel, handler } = await setUp(
      { waitForReply: ['/ask'] },
      { limits: { replyDeadlineMs: 300 } },
    );
    expect((await send(`${channel.url}/ask`, 'no listener')).status).toBe(504);
    const { home } = await listenTo(channel, handler).prints('Ready!');
    expect(await eventsIn(home)).toMatchObject([{ state: 'failed' }]);
    const answer = handler.answer;
    handler.answer = () => undefined;
    expect((await send(`${channel.url}/ask`, 'no answer')).status).toBe(504);
    await expect
      .poll(() => eventsIn(home))
      .toMatchObject([{ state: 'failed' }, { state: 'failed' }]);
    expect(bodiesAt(handler)).not.toContain('no listener');

    handler.answer = answer;
    expect((await runInProcess(['events', 'resend', '--failed'], { home })).code).toBe(0);
    expect(bodiesAt(handler)).toContain('no listener');
  });
});

describe('the token and the URL', () => {
  it.each(['auto', 'websocket', 'polling'])(
    'exits with 3 for a wrong token or an unknown channel, by %s',
    async (transport) => {
      const { relay, channel, handler } = await setUp();
      const failures = [
        [{ ...channel, token: 'zfr_wrong' }, 'invalid_token'],
        [{ ...channel, url: relay.url + SOME_CHANNEL }, 'unknown_channel'],
        [{ ...channel, token: '' }, 'missing_token'],
      ] as const;
      for (const [wrong, code] of failures) {
        const run = await listenTo(wrong, handler, ['--transport', transport, '--json']).ended;
        expect([run.code, run.stderr]).toEqual([3, expect.stringContaining(`"code":"${code}"`)]);
      }
    },
  );

  it('never sends the token over plain HTTP to another machine', () => {
    for (const host of ['relay.example.test', '192.0.2.1:4030'])
      expect(() => parseChannelUrl(`http://${host}${SOME_CHANNEL}`)).toThrow(
        'never sent over plain HTTP',
      );
  });

  it('takes a URL as it was given to a provider', () => {
    const href = `https://example.test/hooks${SOME_CHANNEL}`;
    expect(parseChannelUrl(` ${href}/mpesa?x=1 `)).toEqual({ href, identity: 'a'.repeat(32) });
  });

  it.each([
    [['--wait-for-reply', '/x'], 'relay channels add'],
    [['--trust-proxy'], 'relay serve'],
    [['--receive', '0'], '--receive'],
    [['--token', 'two words'], 'characters that no token has'],
  ])('refuses %j', async (flags, message) => {
    const { channel, handler } = await setUp();
    expect(await listenTo(channel, handler, flags).ended).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
  });

  it("does not take another server's 401 for the relay's", async () => {
    const gateway = await Handler.start({ answer: (_, response) => response.writeHead(401).end() });
    const channel = {
      name: 'shop',
      token: 'zfr_token',
      url: `http://127.0.0.1:${gateway.port}${SOME_CHANNEL}`,
    };
    const listen = await listenTo(channel, await Handler.start()).prints(
      'answered 401, and not as a relay does',
    );
    expect((await listen.stop()).code).toBe(0);
  });
});

describe('the link', () => {
  it.each(['websocket', 'polling'])('goes through an HTTP proxy, by %s', async (transport) => {
    const { relay, channel, handler } = await setUp();
    const tls = await tlsInFrontOf(relay.port);
    const proxy = await proxyTo(tls.port);
    const env = {
      HTTPS_PROXY: `http://${proxy.host}`,
      NODE_EXTRA_CA_CERTS: tls.certificate,
      ZEROFEE_RELAY_TOKEN: channel.token,
    };
    await sendAll(channel, 'through the proxy');
    start(
      listenArguments(atOrigin(channel, 'https://api.zerofee.test'), handler, [
        '--transport',
        transport,
      ]),
      { env },
    );
    await expectBodies(handler, ['through the proxy']);
    expect(proxy.seen[0].line).toBe('CONNECT api.zerofee.test:443');
  });

  /** Passes connections on. It can hold upgrades unanswered, or drop all that follows one. */
  async function meddlerBefore(port: number) {
    const meddler = { mode: 'pass', port: 0, sockets: new Set<Socket>() };
    const server = createServer((client) => {
      const relay = connect(port, '127.0.0.1');
      for (const socket of [client, relay])
        meddler.sockets.add(
          socket
            .on('error', () => undefined)
            .on('close', () => [client, relay].forEach((each) => each.destroy())),
        );
      let isUpgraded = false;
      relay.pipe(client).on('data', (chunk: Buffer) => {
        const isUpgrade = chunk.includes('Upgrade: websocket');
        if (
          !(meddler.mode === 'hold upgrades' && isUpgrade) &&
          !(meddler.mode === 'drop frames' && isUpgraded)
        )
          relay.write(chunk);
        isUpgraded ||= isUpgrade;
      });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(
      () => void (server.close(), meddler.sockets.forEach((socket) => socket.destroy())),
    );
    return Object.assign(meddler, { port: (server.address() as AddressInfo).port });
  }

  it.each(['hold upgrades', 'drop frames'])(
    'polls while a proxy chooses to %s, and takes the socket up again',
    async (mode) => {
      const { relay, channel } = await setUp();
      await sendAll(channel, 'a');
      const meddler = await meddlerBefore(relay.port);
      const notices: FeedNotice[] = [];
      const link = new RelayLink({
        url: new URL(atOrigin(channel, `http://127.0.0.1:${meddler.port}`).url),
        token: channel.token,
        transport: 'auto',
        timing: {
          upgradeGraceMs: 50,
          handshakeMs: 1000,
          heartbeatMs: 100,
          reconnect: { firstMs: 20, longestMs: 20 },
        },
        onNotice: (notice) => notices.push(notice),
      });
      onTestFinished(() => link.close());
      const stateAfterFetch = async () => {
        const page = await link.fetch(
          { from: { at: 'unfetched' }, confirm: false },
          false,
          new AbortController().signal,
        );
        expect(page).toMatchObject({ requests: [{ body: Buffer.from('a') }] });
        return notices.at(-1);
      };
      meddler.mode = mode;
      expect(await stateAfterFetch()).toMatchObject({ link: { state: 'polling' } });
      meddler.mode = 'pass';
      await expect.poll(stateAfterFetch).toMatchObject({ link: { state: 'websocket' } });
      meddler.mode = 'drop frames';
      expect(await stateAfterFetch()).toMatchObject({
        link: { state: 'polling', reason: 'the link went silent' },
      });
    },
  );
});
