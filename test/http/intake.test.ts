import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { HttpMessage } from '../../src/http/event.js';
import { type IntakeOptions, IntakeServer } from '../../src/http/intake/intake-server.js';
import { acknowledgement } from '../../src/http/intake/messages.js';
import { aborted } from '../../src/platform/waiting.js';
import { openConnection, rawRequest, sendRaw } from '../support/raw-http.js';

const MIB = 1024 * 1024;

async function intake(options: Partial<IntakeOptions> = {}, hold?: () => Promise<unknown>) {
  const taken: HttpMessage[] = [];
  const errors: unknown[] = [];
  const server = new IntakeServer({
    trustProxy: false,
    onError: (error) => errors.push(error),
    async answer({ head, readBody }) {
      taken.push({ ...head, body: await readBody() });
      await hold?.();
      return acknowledgement();
    },
    ...options,
  });
  onTestFinished(() => server.close(0));
  return { server, taken, errors, port: await server.listen('127.0.0.1', 0) };
}

describe('the head', () => {
  const headers = [
    ['Host', 'inner.example'],
    ['X-One', 'a'],
    ['Connection', 'Upgrade, HTTP2-Settings'],
    ['Upgrade', 'h2c'],
    ['HTTP2-Settings', 'AAMAAABk'],
    ['X-Forwarded-For', '203.0.113.9'],
    ['X-Forwarded-Host', 'public.example'],
    ['x-one', 'b\xe9'],
  ] as const;

  it("loses what belongs to the connection, and the sender's claims about itself", async () => {
    const { port, taken } = await intake();
    await sendRaw(port, {
      target: 'http://other.example/a/../b?c=%2F',
      headers: [...headers],
      body: 'x',
    });
    expect(taken).toEqual([
      {
        method: 'POST',
        path: '/a/../b',
        query: '?c=%2F',
        headers: [
          ['Host', 'inner.example'],
          ['X-One', 'a'],
          ['x-one', 'b\xe9'],
          ['Content-Length', '1'],
          ['X-Forwarded-Host', 'inner.example'],
          ['X-Forwarded-Proto', 'http'],
          ['X-Forwarded-For', '127.0.0.1'],
        ],
        body: Buffer.from('x'),
      },
    ]);
  });

  it('keeps what a trusted proxy says, and takes its word for the host', async () => {
    const { port, taken } = await intake({ trustProxy: true });
    await sendRaw(port, { method: 'GET', headers: [...headers] });
    expect(taken[0].headers.filter(([name]) => /host|forwarded/i.test(name))).toEqual([
      ['Host', 'public.example'],
      ['X-Forwarded-For', '203.0.113.9'],
      ['X-Forwarded-Host', 'public.example'],
      ['X-Forwarded-Proto', 'http'],
    ]);
  });

  it.each([false, true])(
    'loses claims that are spelled with underscores (trustProxy: %s)',
    async (trustProxy) => {
      const { port, taken } = await intake({ trustProxy });
      await sendRaw(port, { headers: [['X_Forwarded_For', '203.0.113.9']] });
      expect(JSON.stringify(taken[0].headers)).not.toContain('203.0.113.9');
    },
  );

  it('keeps up to 1,000 headers, and is refused with more, so that none is dropped', async () => {
    const { port, taken } = await intake();
    const send = (length: number) =>
      sendRaw(port, { headers: Array.from({ length }, (_, n) => ['X', String(n)]) });
    expect([await send(995), await send(1001), await send(9000)]).toEqual([200, 431, 431]);
    expect(taken.map((each) => each.headers.filter(([name]) => name === 'X').length)).toEqual([
      995,
    ]);
  });
});

describe('a limit', () => {
  const chunked = (size: number) => ({
    headers: [['Transfer-Encoding', 'chunked'] as const],
    body: `${size.toString(16)}\r\n${'x'.repeat(size)}\r\n0\r\n\r\n`,
  });

  it.each([
    [
      'a declared body past 8 MiB, before any of it comes',
      413,
      { headers: [['Content-Length', String(8 * MIB + 1)] as const] },
    ],
    ['a body past 8 MiB', 413, { body: Buffer.alloc(8 * MIB + 1) }],
    ['a chunked body past 8 MiB', 413, chunked(8 * MIB + 1)],
    ['headers past 64 KiB', 431, { headers: [['X-Big', 'x'.repeat(65_536)] as const] }],
    ['two hosts', 400, { headers: [['Host', 'a'] as const, ['Host', 'b'] as const] }],
    ['a request with no path', 400, { method: 'OPTIONS', target: '*' }],
  ])('refuses %s', async (_, status, request) => {
    const { port, taken, errors } = await intake();
    expect(await sendRaw(port, request)).toBe(status);
    expect([taken, errors]).toEqual([[], []]);
  });

  it('is not reached by 8 MiB of body or 60 KiB of headers', async () => {
    const { port, taken } = await intake();
    const body = randomBytes(8 * MIB);
    expect(await sendRaw(port, { body, headers: [['X-Big', 'x'.repeat(60 * 1024)]] })).toBe(200);
    expect(await sendRaw(port, chunked(8 * MIB))).toBe(200);
    expect(taken[0].body.equals(body)).toBe(true);
    expect(taken[1].body.equals(Buffer.alloc(8 * MIB, 'x'))).toBe(true);
  });

  it('is applied before a sender is asked to continue', async () => {
    const { port } = await intake();
    for (const [length, answer] of [
      [1, 100],
      [9 * MIB, 413],
    ]) {
      const { socket, seen } = await openConnection(port);
      socket.write(
        rawRequest({
          headers: [
            ['Expect', '100-continue'],
            ['Content-Length', String(length)],
          ],
        }),
      );
      await expect.poll(() => seen.text).toMatch(new RegExp(`^HTTP/1.1 ${answer}`));
    }
  });

  it.each([
    ['nothing', ''],
    ['half of its headers', 'POST / HTTP/1.1\r\nHost: a'],
    ['half of its body', 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nx'],
  ])('ends the wait for a sender that sends %s', async (_, text) => {
    const { port, taken } = await intake({ limits: { headersMs: 200, bodyMs: 200 } });
    const { socket, status } = await openConnection(port);
    socket.write(text);
    expect(await status()).toBe(408);
    expect(taken).toEqual([]);
  });

  it('makes large bodies take turns, and lets small ones by', async () => {
    const gate = new AbortController();
    const { port, taken } = await intake({ limits: { bodyBytes: 2 * MIB } }, () =>
      aborted(gate.signal),
    );
    const large = Array.from({ length: 6 }, () => sendRaw(port, { body: Buffer.alloc(MIB) }));
    await expect.poll(() => taken.length).toBe(2);
    const small = sendRaw(port, { body: 'small' });
    await expect.poll(() => taken.map(({ body }) => body.length)).toEqual([MIB, MIB, 5]);
    gate.abort();
    expect(await Promise.all([...large, small])).toEqual(Array(7).fill(200));
  });

  it('takes the memory back from stalled uploads when another body needs it', async () => {
    const { port, taken } = await intake({ limits: { bodyBytes: 2 * MIB } });
    const stalled = await Promise.all(Array.from({ length: 6 }, () => openConnection(port)));
    const start = { headers: [['Content-Length', String(MIB)] as const], body: 'x'.repeat(40_000) };
    for (const { socket } of stalled) socket.write(rawRequest(start));
    expect(await sendRaw(port, { body: 'small' })).toBe(200);
    expect(await sendRaw(port, { body: Buffer.alloc(200_000) })).toBe(200);
    expect(taken.map(({ body }) => body.length)).toEqual([5, 200_000]);
    await expect
      .poll(() => stalled.map(({ seen }) => seen.text).join())
      .toContain('too slowly while other requests were waiting');
  });

  it('closes a stalled connection to let a sender in', async () => {
    const { port } = await intake({ limits: { connections: 3 } });
    const stalled = [
      await openConnection(port),
      await openConnection(port),
      await openConnection(port),
    ];
    await expect.poll(() => sendRaw(port, { body: 'x' }), { interval: 200 }).toBe(200);
    await stalled[0].closed;
    expect(stalled[2].socket.closed).toBe(false);
  });
});

it('takes nothing from a sender that hangs up in mid-body', async () => {
  const { port, taken, errors } = await intake();
  const { socket, closed } = await openConnection(port);
  socket.end(rawRequest({ headers: [['Content-Length', '9']], body: 'half' }));
  await closed;
  expect(await sendRaw(port, { body: 'next' })).toBe(200);
  expect([taken.length, errors]).toEqual([1, []]);
});

it('answers 503, and reports the error, when taking a request fails', async () => {
  const { port, errors } = await intake({}, () => Promise.reject(new Error('No disk')));
  expect(await sendRaw(port, { body: 'x' })).toBe(503);
  expect(errors).toEqual([new Error('No disk')]);
});

it('finishes the requests in flight when it closes', async () => {
  const { port, server, taken } = await intake({}, () => sleep(100));
  const answer = sendRaw(port, { body: 'x' });
  await expect.poll(() => taken.length, { interval: 1 }).toBe(1);
  await server.close(20_000);
  expect(await answer).toBe(200);
});
