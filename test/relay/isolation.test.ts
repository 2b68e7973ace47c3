// One channel's senders and listeners can't take what another channel needs, or fill the memory.
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { TOKEN_HEADER, encodeMessage } from '../../src/relay/protocol.js';
import { start } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { openConnection, rawRequest } from '../support/raw-http.js';
import {
  asListener,
  bodiesIn,
  channels,
  describeWithPostgres,
  expectBodies,
  fetchMessage,
  listenTo,
  openSocket,
  pathOf,
  send,
  sendAll,
  startRelay,
  storedIn,
} from './support.js';

const MIB = 1024 * 1024;
const BEGINNING = { seq: 0, id: '' };

/** A relay in a process of its own, so that its memory can be read. */
async function startBuiltRelay(noisyFlags: string) {
  const serve = await start(['relay', 'serve', '--port', '0']).prints('Ready!');
  const add = async (line: string) =>
    (await channels({ kind: 'sqlite', home: serve.home }, `add ${line} --json`)).json;
  const [noisy, quiet, handler] = [
    await add(`noisy ${noisyFlags}`),
    await add('quiet'),
    await Handler.start(),
  ];
  await listenTo(quiet, handler).prints('Ready!');
  const peakMiB = () =>
    Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${serve.child.pid}/status`, 'utf8'))![1]) /
    1024;
  const atStart = peakMiB();
  const expectQuietIsServed = async () => {
    const bodies = ['small', 'x'.repeat(MIB), 'small again'];
    await sendAll(quiet, ...bodies);
    await expectBodies(handler, bodies);
  };
  return {
    noisy,
    port: Number(new URL(noisy.url).port),
    grownMiB: () => peakMiB() - atStart,
    expectQuietIsServed,
  };
}

const openMany = (count: number, port: number) =>
  Promise.all(Array.from({ length: count }, () => openConnection(port)));

/** Each upload promises 8 MiB, sends half of one, and then nothing more. */
async function stallUploads(count: number, port: number, target: string) {
  const head = rawRequest({ target, headers: [['Content-Length', String(8 * MIB)]] });
  const part = Buffer.alloc(MIB / 2);
  const stalled = await openMany(count, port);
  for (const { socket } of stalled) for (const bytes of [head, part]) socket.write(bytes);
  return stalled;
}

describe.runIf(process.platform === 'linux')("the relay's memory", () => {
  it('stays bounded with a thousand stalled uploads on one channel, and another is served', async () => {
    const { noisy, port, grownMiB, expectQuietIsServed } = await startBuiltRelay('--rate 0');
    // Together they offer 500 MiB, and promise 8 GiB.
    const stalled = await stallUploads(1000, port, pathOf(noisy));
    await expectQuietIsServed();
    await sendAll(noisy, 'a usual callback on the same channel');
    // Every few seconds the relay ends the uploads that hold memory, which a slow machine will see.
    const ended = stalled.filter(({ socket }) => socket.closed);
    for (const { seen } of ended) expect(seen.text).toContain('The body came too slowly');
    expect(ended.length).toBeLessThan(50);
    expect(grownMiB()).toBeLessThan(250);
  });

  it.each([
    ['--rate 0', 503],
    ['--rate 200', 429],
  ])(
    'stays bounded in a flood on a channel with %s, and another is served',
    async (flags, refusal) => {
      const { noisy, port, grownMiB, expectQuietIsServed } = await startBuiltRelay(flags);
      // Each connection sends its requests without waiting for an answer: 32,000 in all.
      const burst = Buffer.concat(
        Array(1000).fill(rawRequest({ target: pathOf(noisy), body: 'x' })),
      );
      const flooding = await openMany(32, port);
      for (const { socket } of flooding) socket.write(burst);
      await expectQuietIsServed();
      // A refusal that comes before the body is read closes its connection.
      const isOver = ({ socket, seen }: (typeof flooding)[0]) =>
        socket.closed || seen.text.split('HTTP/1.1 ').length > 1000;
      await expect
        .poll(() => flooding.every(isOver), { interval: 200, timeout: 40_000 })
        .toBe(true);
      expect(flooding.some(({ seen }) => seen.text.includes(`HTTP/1.1 ${refusal}`))).toBe(true);
      expect(grownMiB()).toBeLessThan(150);
    },
  );
});

describe("a channel's share", () => {
  it("is served at once, with no need to end another channel's stalled uploads", async () => {
    const relay = await startRelay();
    const [noisy, quiet] = [await relay.add({ name: 'noisy' }), await relay.add()];
    // The check that ends a stalled upload runs on an interval, so here it never comes.
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(() => void vi.useRealTimers());
    const stalled = await stallUploads(50, relay.port, pathOf(noisy));
    await sendAll(noisy, 'a usual callback on the same channel');
    await sendAll(quiet, 'small', 'x'.repeat(MIB), 'small again');
    expect(stalled.filter(({ socket }) => socket.closed)).toEqual([]);
  });

  it('makes room for senders when stalled connections reach the cap, and keeps its listeners', async () => {
    const relay = await startRelay(undefined, { limits: { intake: { connections: 20 } } });
    const [noisy, quiet] = [await relay.add({ name: 'noisy' }), await relay.add()];
    const listener = await openSocket(quiet);
    for (const { socket } of await openMany(40, relay.port))
      socket.write(`POST ${pathOf(noisy)} HTTP/1.1\r\n`);
    await expect.poll(() => send(quiet.url, 'x').then(({ status }) => status, String)).toBe(200);
    expect(listener.socket.readyState).toBe(listener.socket.OPEN);
  });

  it('limits the senders that wait for a reply, and stores what the others sent', async () => {
    const relay = await startRelay(undefined, {
      limits: { channelWaitingSenders: 2, replyDeadlineMs: 30_000 },
    });
    const [noisy, quiet] = [
      await relay.add({ name: 'noisy', waitForReply: ['/*'] }),
      await relay.add(),
    ];
    await openSocket(noisy);
    const waiting = [send(noisy.url, 'a'), send(noisy.url, 'a')];
    await expect.poll(() => bodiesIn(noisy)).toEqual(['a', 'a']);
    expect((await send(noisy.url, 'b')).status).toBe(504);
    expect(await bodiesIn(noisy)).toEqual(['a', 'a', 'b']);
    await sendAll(quiet, 'c');
    for (const { id: requestId } of await storedIn(noisy))
      await asListener(noisy, encodeMessage({ kind: 'reply', requestId, status: 204 }));
    expect(await Promise.all(waiting)).toMatchObject([{ status: 204 }, { status: 204 }]);
  });

  it('sends a listener one page, and drops one that asks for more without reading', async () => {
    const channel = await (await startRelay()).add();
    await sendAll(channel, Buffer.alloc(4 * MIB), Buffer.alloc(4 * MIB));
    const { socket, closed } = await openSocket(channel);
    let pages = 0;
    socket.on('message', () => pages++).pause();
    for (let asked = 0; asked < 30; asked++) {
      socket.send(encodeMessage(fetchMessage(BEGINNING)));
      await setTimeout(5);
    }
    socket.resume();
    await closed;
    expect(pages).toBeLessThan(10);
  });

  it("holds a polling listener's place until its page has left, and frees it when the listener is stuck", async () => {
    const relay = await startRelay(undefined, {
      limits: { channelListeners: 1, listenerIdleMs: 1000 },
    });
    const [noisy, quiet] = [await relay.add({ name: 'noisy' }), await relay.add()];
    await sendAll(noisy, Buffer.alloc(8 * MIB));
    const { socket } = await openConnection(relay.port);
    const body = encodeMessage(fetchMessage(BEGINNING));
    socket.write(
      rawRequest({ target: pathOf(noisy), headers: [[TOKEN_HEADER, noisy.token]], body }),
    );
    await new Promise((resolve) => socket.once('data', () => resolve(socket.pause())));
    expect((await asListener(noisy, body)).status).toBe(429);
    expect((await asListener(quiet, body)).status).toBe(200);
    await expect.poll(async () => (await asListener(noisy, body)).status).toBe(200);
  });

  it("closes a listener's socket that has gone silent", async () => {
    const channel = await (await startRelay(undefined, { limits: { listenerIdleMs: 100 } })).add();
    expect(await (await openSocket(channel)).closed).toBe(1006);
  });
});

describeWithPostgres("a channel's share of PostgreSQL's connections", ({ newLocation }) => {
  it('leaves other channels theirs while its replies are slow to store', async () => {
    const location = await newLocation();
    const relay = await startRelay(location, { limits: { replyDeadlineMs: 30_000 } });
    const [noisy, quiet] = [await relay.add({ name: 'noisy' }), await relay.add()];
    const database = new pg.Client(location.url);
    await database.connect();
    onTestFinished(() => database.end());
    const count = async (rows: string) => (await database.query(`SELECT FROM ${rows}`)).rowCount;
    await database.query('BEGIN; LOCK relay_replies IN SHARE MODE');

    const { socket } = await openSocket(noisy);
    for (let n = 0; n < 100; n++)
      socket.send(encodeMessage({ kind: 'reply', requestId: `req_${n}`, status: 200 }));
    await expect.poll(() => count('pg_locks WHERE NOT granted')).toBeGreaterThan(0);
    await sendAll(quiet, 'a');
    expect(await bodiesIn(quiet)).toEqual(['a']);

    await database.query('COMMIT');
    await expect.poll(() => count('relay_replies')).toBe(100);
  });
});
