// One suite for both stores. It goes through the relay's port and commands, as users do.
import { randomBytes } from 'node:crypto';
import { expect, it } from 'vitest';
import { encodeMessage } from '../../src/relay/protocol.js';
import type { StoreLocation } from '../../src/relay/stores/store.js';
import { runInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { sendRaw } from '../support/raw-http.js';
import {
  MPESA_VALIDATION,
  asListener,
  bodiesAt,
  bodiesIn,
  channels,
  confirm,
  describeEachStore,
  execute,
  expectBodies,
  fetchMessage,
  fetchPage,
  listenTo,
  openSocket,
  pathOf,
  send,
  sendAll,
  startRelay,
  storeAt,
  storedIn,
} from './support.js';

/** Returns a function that puts the tables back as they are now. */
async function backUp(location: StoreLocation) {
  const tables = ['relay_channels', 'relay_batches'];
  for (const table of tables)
    await execute(location, `CREATE TABLE saved_${table} AS SELECT * FROM ${table}`);
  const refill = tables
    .map((table) => `INSERT INTO ${table} SELECT * FROM saved_${table};`)
    .join('');
  return () =>
    execute(
      location,
      `BEGIN; DELETE FROM relay_batches; DELETE FROM relay_channels; ${refill} COMMIT`,
    );
}

describeEachStore((newLocation) => {
  const start = async (options?: Parameters<typeof startRelay>[1]) =>
    startRelay(await newLocation(), options);

  it('keeps the whole request, without the prefix, across a restart', async () => {
    const relay = await start();
    const channel = await relay.add();
    const body = Buffer.from([0, 255, 13, 10, 0xc3]);
    const headers = [
      ['x-Odd-CASE', 'caf\xe9'],
      ['X-Twice', '1'],
      ['Accept', '*/*'],
      ['X-Twice', '2'],
    ] as const;
    const target = `${pathOf(channel)}/mtn/%2e%2E//a?x=1&x=%zz`;
    expect(await sendRaw(relay.port, { method: 'PUT', target, headers: [...headers], body })).toBe(
      200,
    );
    await relay.close();

    const [stored] = await storedIn((await startRelay(relay.location)).via(channel));
    expect(stored).toMatchObject({
      method: 'PUT',
      path: '/mtn/%2e%2E//a',
      query: '?x=1&x=%zz',
      body,
    });
    expect(stored.headers).toEqual([
      ['Host', 'tunnel.example'],
      ...headers,
      ['Content-Length', '5'],
      ['X-Forwarded-Host', 'tunnel.example'],
      ['X-Forwarded-Proto', 'http'],
      ['X-Forwarded-For', '127.0.0.1'],
      ['X-Forwarded-Prefix', pathOf(channel)],
    ]);
  });

  it('carries a body of the largest size to the handler', async () => {
    const [channel, handler] = [await (await start()).add(), await Handler.start()];
    const body = randomBytes(8 * 1024 * 1024);
    await sendAll(channel, 'before', body, 'after');
    listenTo(channel, handler);
    await expect.poll(() => handler.requests.length).toBe(3);
    expect(handler.requests[1].bytes.equals(body)).toBe(true);
  });

  it('numbers what many senders send on several channels, with no gap and no repeat', async () => {
    const relay = await start({ limits: { pageBytes: 4096 } });
    const both = [await relay.add(), await relay.add({ name: 'other' })];
    const bodiesOf = (sender: number) => Array.from({ length: 20 }, (_, n) => `${sender}-${n}`);
    await Promise.all(
      Array.from({ length: 16 }, (_, sender) => sendAll(both[sender % 2], ...bodiesOf(sender))),
    );
    for (const [at, channel] of both.entries()) {
      const bodies = await bodiesIn(channel);
      expect(bodies).toHaveLength(160);
      for (let sender = at; sender < 16; sender += 2)
        expect(bodies.filter((body) => body.startsWith(`${sender}-`))).toEqual(bodiesOf(sender));
    }
  });

  it('counts a request as fetched only once a listener confirms it', async () => {
    const channel = await (await start()).add();
    await sendAll(channel, 'a', 'b');
    const page = await fetchPage(channel);
    expect((await fetchPage(channel)).bodies).toEqual(['a', 'b']);
    await confirm(channel, { seq: 2, id: 'req_other' });
    await confirm(channel, { seq: 99, id: page.end.id });
    expect((await fetchPage(channel)).bodies).toEqual(['a', 'b']);
    await sendAll(channel, 'c');
    await fetchPage(channel, page.end, { confirm: true });
    await expect.poll(async () => (await fetchPage(channel)).bodies).toEqual(['c']);
  });

  it.each(['websocket', 'polling'])(
    'gives each listener every request, and a first run what none has fetched, by %s',
    async (transport) => {
      const channel = await (await start()).add();
      const [first, second] = [await Handler.start(), await Handler.start()];
      const flags = ['--transport', transport];
      await sendAll(channel, 'while nobody listened');
      const earlier = await listenTo(channel, first, flags).prints('Ready!');
      await expectBodies(first, ['while nobody listened']);
      await earlier.stop();

      await sendAll(channel, 'unfetched');
      await listenTo(channel, second, flags).prints('Ready!');
      await listenTo(channel, first, flags, { home: earlier.home }).prints('Ready!');
      await sendAll(channel, 'live');
      await expectBodies(second, ['unfetched', 'live']);
      await expectBodies(first, ['while nobody listened', 'unfetched', 'live']);
    },
  );

  it('drops what was fetched when it is full, oldest first, and then answers 503', async () => {
    const relay = await start({ limits: { channelBytes: 35_000 } });
    const [channel, other] = [await relay.add(), await relay.add({ name: 'other' })];
    const big = (letter: string) => letter.repeat(10_000);
    await sendAll(channel, big('a'), big('b'));
    const { end } = await fetchPage(channel);
    await sendAll(channel, big('c'));
    expect(await send(channel.url, big('x'))).toMatchObject({
      status: 503,
      headers: { 'retry-after': '5' },
    });
    await sendAll(other, big('o'));

    await confirm(channel, end);
    await sendAll(channel, big('d'));
    expect(await bodiesIn(channel)).toEqual(['b', 'c', 'd'].map(big));
    await sendAll(channel, big('e'));
    expect((await send(channel.url, big('x'))).status).toBe(503);
    expect(await bodiesIn(channel)).toEqual(['c', 'd', 'e'].map(big));
    expect(relay.notices).toEqual([
      { kind: 'refused', channel: 'shop', reason: 'channel_full', count: 1 },
    ]);
  });

  it('tells a listener, once, how many requests retention removed before it fetched them', async () => {
    const relay = await start({ limits: { retentionCheckMs: 20 } });
    const [channel, lasting, handler] = [
      await relay.add(),
      await relay.add({ name: 'lasting' }),
      await Handler.start(),
    ];
    await sendAll(channel, 'fetched');
    const { home } = await (await listenTo(channel, handler).prints('200 OK')).stop();
    await sendAll(channel, 'lost', 'lost', 'lost');
    await sendAll(lasting, 'kept');
    const keepFor = (ms: number) =>
      execute(relay.location, `UPDATE relay_channels SET retention_ms = ${ms} WHERE name = 'shop'`);
    await keepFor(1);
    await expect
      .poll(async () => (await channels(relay.location, 'list --json')).json)
      .toMatchObject([
        { name: 'lasting', stored: 1 },
        { name: 'shop', stored: 0, bytes: 0 },
      ]);
    await keepFor(60_000);
    await sendAll(channel, 'new');

    const listen = await listenTo(channel, handler, [], { home }).prints('Ready!');
    expect(listen.stderr).toContain(
      'The relay removed 3 requests before this listener fetched them.',
    );
    await expectBodies(handler, ['fetched', 'new']);
    await listen.stop();
    expect((await listenTo(channel, handler, [], { home }).prints('Ready!')).stderr).not.toContain(
      'removed',
    );
    expect(relay.notices).toContainEqual(
      expect.objectContaining({ kind: 'expired_unfetched', channel: 'shop' }),
    );
  });

  it.each([
    ['fewer requests than the cursor', ['new 1']],
    ["another request at the cursor's number", ['new 1', 'new 2', 'new 3']],
  ])('reads again, and sends nothing twice, when a restored backup has %s', async (_, later) => {
    const relay = await start();
    const [channel, handler] = [await relay.add(), await Handler.start()];
    await sendAll(channel, "another listener's");
    await confirm(channel, (await fetchPage(channel)).end);
    await sendAll(channel, 'in the backup');
    const restore = await backUp(relay.location);
    await sendAll(channel, 'lost 1', 'lost 2');
    const first = listenTo(channel, handler);
    await first.prints(/(200 OK[^]*){3}/);
    await first.stop();

    await restore();
    await sendAll(channel, ...later);
    await listenTo(channel, handler, [], { home: first.home }).prints(
      'store is behind this listener',
    );
    await expectBodies(handler, ['in the backup', 'lost 1', 'lost 2', ...later]);
  });

  it('does not send old requests again after a restore, though the journal no longer has them', async () => {
    const relay = await start({ limits: { pageBytes: 1 } });
    const [channel, handler] = [await relay.add(), await Handler.start()];
    const old = Array.from({ length: 10 }, (_, n) => `old ${n}`);
    await sendAll(channel, ...old);
    const restore = await backUp(relay.location);
    await sendAll(channel, 'lost');
    const { home } = await (await listenTo(channel, handler).prints(/(200 OK[^]*){11}/)).stop();
    expect((await runInProcess(['events', 'clear', '--yes'], { home })).code).toBe(0);

    await restore();
    await sendAll(channel, 'new');
    listenTo(channel, handler, [], { home });
    await expect.poll(() => bodiesAt(handler).at(-1)).toBe('new');
    expect(bodiesAt(handler)).toEqual([...old, 'lost', 'new']);
  });

  it('lets a running listener follow a backup that is older than its first run', async () => {
    const relay = await start({ limits: { pollMs: 20 } });
    const [channel, handler] = [await relay.add(), await Handler.start()];
    const restore = await backUp(relay.location);
    await sendAll(channel, "another listener's");
    await confirm(channel, (await fetchPage(channel)).end);
    const listen = await listenTo(channel, handler).prints('Ready!');
    await sendAll(channel, 'old');
    await expectBodies(handler, ['old']);
    await restore();
    await listen.prints('store is behind this listener');
    await sendAll(channel, 'new');
    await expectBodies(handler, ['old', 'new']);
  });

  it.each(['websocket', 'polling'])(
    "passes the handler's reply to a sender on another node, by %s",
    async (transport) => {
      const sendersNode = await start();
      // Only PostgreSQL can wake another node. Two processes on one SQLite file have to poll.
      const pollMs = sendersNode.location.kind === 'sqlite' ? 20 : 60_000;
      const listenersNode = await startRelay(sendersNode.location, { limits: { pollMs } });
      const channel = await sendersNode.add({ waitForReply: ['mpesa.c2b.validation'] });
      const handler = await Handler.start({
        answer: (_, response) =>
          response
            .writeHead(202, { 'Content-Type': 'text/html', 'Set-Cookie': 'a=1', Location: '/x' })
            .end('<script>1</script>'),
      });
      await listenTo(listenersNode.via(channel), handler, ['--transport', transport]).prints(
        'Ready!',
      );

      const reply = await send(`${sendersNode.via(channel).url}/validate`, MPESA_VALIDATION);
      expect(reply).toMatchObject({ status: 202, text: '<script>1</script>' });
      const { date, connection, 'keep-alive': keepAlive, ...headers } = reply.headers;
      expect([date, connection, keepAlive]).not.toContain(undefined);
      expect(headers).toEqual({
        'content-type': 'text/html',
        'content-length': '18',
        'content-security-policy': "sandbox; default-src 'none'",
        'x-content-type-options': 'nosniff',
      });
      expect(bodiesAt(handler)).toEqual([MPESA_VALIDATION]);
    },
  );

  it("keeps the first reply, and takes none from another channel's listener", async () => {
    const relay = await start();
    const [channel, other] = [
      await relay.add({ waitForReply: ['/*'] }),
      await relay.add({ name: 'other' }),
    ];
    const { end } = await fetchPage(channel);
    const waiting = send(channel.url, 'question');
    const [{ id: requestId }] = (await fetchPage(channel, end, { waitMs: 10_000 })).requests;
    const reply = (text: string) =>
      encodeMessage({ kind: 'reply', requestId, status: 200 }, [Buffer.from(text)]);
    await asListener(other, reply('forged'));
    await asListener(channel, reply('first'));
    await asListener(channel, reply('second'));
    expect((await waiting).text).toBe('first');
  });

  it('adds, lists, rotates and removes channels beside a running relay', async () => {
    const relay = await start({ publicUrl: 'https://relay.example.test' });
    const { location } = relay;
    const added = await channels(
      location,
      'add shop --retention 12h --rate 5 --allow-ip 127.0.0.0/8,::1 --wait-for-reply /v/* --json',
    );
    expect(added.json).toEqual({
      name: 'shop',
      url: expect.stringMatching(/^https:\/\/relay\.example\.test\/in\/[0-9a-f]{32}$/),
      token: expect.stringMatching(/^zfr_[0-9a-f]{64}$/),
    });
    const channel = relay.via(added.json);
    await sendAll(channel, 'a');
    const listed = await channels(location, 'list --json');
    expect(listed.json).toMatchObject([
      {
        name: 'shop',
        url: added.json.url,
        retention: '12h',
        rate: 5,
        allow_ip: ['127.0.0.0/8', '::1'],
        wait_for_reply: ['/v/*', 'mpesa.c2b.validation'],
        stored: 1,
        unfetched: 1,
      },
    ]);
    expect(
      listed.output + JSON.stringify(await execute(location, 'SELECT * FROM relay_channels')),
    ).not.toContain(channel.token.slice(4));
    expect(await channels(location, 'add shop')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('already'),
    });

    const rotated = (await channels(location, 'rotate shop --json')).json;
    expect(rotated.url).toBe(added.json.url);
    expect((await asListener(channel, encodeMessage(fetchMessage()))).status).toBe(401);
    expect(await bodiesIn(relay.via(rotated))).toEqual(['a']);

    expect(await channels(location, 'remove shop')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('1 request that no listener has fetched'),
    });
    expect((await channels(location, 'remove shop --yes')).code).toBe(0);
    expect((await send(channel.url, 'b')).status).toBe(404);
    expect(await execute(location, 'SELECT last_seq FROM relay_batches')).toEqual([]);
    expect((await channels(location, 'rotate shop')).code).toBe(2);
  });

  it('drops every connected listener when the token is rotated', async () => {
    const relay = await start({ limits: { pollMs: 50 } });
    const [channel, handler] = [await relay.add(), await Handler.start()];
    const listeners = ['auto', 'websocket', 'polling'].map((transport) =>
      listenTo(channel, handler, ['--transport', transport]),
    );
    for (const listener of listeners) await listener.prints('Ready!');
    const idle = await openSocket(channel);
    await channels(relay.location, 'rotate shop');
    await sendAll(channel, 'after the rotation');
    for (const listener of listeners)
      expect(await listener.ended).toMatchObject({
        code: 3,
        stderr: expect.stringContaining('refused the token'),
      });
    expect(await idle.closed).toBe(4401);
    expect(handler.requests).toEqual([]);
  });

  it('sends past requests again with --since a time or an id', async () => {
    const [channel, handler] = [await (await start()).add(), await Handler.start()];
    await sendAll(channel, 'a', 'b', 'c');
    const [{ id }] = await storedIn(channel);
    await confirm(channel, (await fetchPage(channel)).end);
    const home = temporaryFolder();
    await (
      await listenTo(channel, handler, ['--since', '1h'], { home }).prints(/(200 OK[^]*){3}/)
    ).stop();
    await (
      await listenTo(channel, handler, ['--since', id], { home }).prints(/(200 OK[^]*){2}/)
    ).stop();
    expect(bodiesAt(handler)).toEqual(['a', 'b', 'c', 'b', 'c']);
    expect((await listenTo(channel, handler, ['--since', `${id}0`], { home }).ended).code).toBe(2);
  });

  it('migrates once when nodes start together, and refuses a newer store untouched', async () => {
    const location = await newLocation();
    const stores = await Promise.all(Array.from({ length: 6 }, () => storeAt(location)));
    expect(await stores[5].channels.list()).toEqual([]);
    await execute(
      location,
      location.kind === 'sqlite'
        ? 'PRAGMA user_version = 2'
        : "UPDATE relay_settings SET value = '2' WHERE name = 'version'",
    );
    const refused = await channels(location, 'add shop --json');
    expect(refused.code).toBe(1);
    expect(JSON.parse(refused.stderr).error.code).toBe('newer_format');
    expect(await stores[0].channels.list()).toEqual([]);
  });

  it('answers 503 while the store refuses writes, and says when it works again', async () => {
    const relay = await start({ limits: { pollMs: 20 } });
    const channel = await relay.add();
    await sendAll(channel, 'before');
    await execute(relay.location, 'ALTER TABLE relay_batches RENAME TO gone');
    expect((await send(channel.url, 'refused')).status).toBe(503);
    await execute(relay.location, 'ALTER TABLE gone RENAME TO relay_batches');
    await sendAll(channel, 'after');
    expect(await bodiesIn(channel)).toEqual(['before', 'after']);
    expect(relay.notices.slice(0, 3)).toMatchObject([
      { kind: 'store_down' },
      { kind: 'refused', reason: 'store_down' },
      { kind: 'store_up' },
    ]);
  });
});
