// Seeded property tests. For a longer search, set ZEROFEE_PROPERTY_RUNS and ZEROFEE_PROPERTY_SEED.
import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import {
  MalformedMessage,
  type RelayedRequest,
  TOKEN_HEADER,
  encodeMessage,
  encodeRecord,
  parseFetchAnswer,
} from '../../src/relay/protocol.js';
import { Handler } from '../support/handler.js';
import { openConnection, rawRequest } from '../support/raw-http.js';
import {
  asListener,
  expectBodies,
  fetchMessage,
  fetchPage,
  listenTo,
  openSocket,
  pathOf,
  sendAll,
  startRelay,
  storedIn,
} from './support.js';
import fc from 'fast-check';

const seeded = (runs: number) => ({
  seed: Number(process.env.ZEROFEE_PROPERTY_SEED ?? 13),
  numRuns: Number(process.env.ZEROFEE_PROPERTY_RUNS ?? runs),
});

const bytes = fc.uint8Array({ maxLength: 60 }).map((array) => Buffer.from(array));
const latin1 = bytes.map((each) => each.toString('latin1'));

/** Cuts, overwrites or inserts at up to three places. */
const damaged = (whole: fc.Arbitrary<Buffer>) =>
  fc
    .tuple(
      whole,
      fc.array(
        fc.tuple(
          fc.nat(),
          fc.nat(8),
          bytes.map((each) => each.subarray(0, 4)),
        ),
        { minLength: 1, maxLength: 3 },
      ),
    )
    .map(([start, edits]) =>
      edits.reduce((now, [place, cut, added]) => {
        const at = place % (now.length + 1);
        return Buffer.concat([now.subarray(0, at), added, now.subarray(at + cut)]);
      }, start),
    );

/** A message with a right frame, in which one field has any value at all. */
const withOddField = (message: object) =>
  fc
    .tuple(fc.constantFrom(...Object.keys(message)), fc.jsonValue(), bytes)
    .map(([key, value, payload]) =>
      encodeMessage({ ...message, [key]: value } as never, [payload]),
    );

const request: fc.Arbitrary<RelayedRequest> = fc.record(
  {
    id: fc.stringMatching(/^req_[0-9a-f]{8}$/),
    receivedAt: fc.nat(),
    replyBy: fc.option(fc.nat()),
    method: fc.constantFrom('GET', 'POST', 'M-SEARCH'),
    path: fc.stringMatching(/^\/[!-~]*$/),
    query: fc.stringMatching(/^(\?[!-~]*)?$/),
    headers: fc.array(
      fc.tuple(
        fc.stringMatching(/^[\w-]+$/),
        latin1.map((text) => text.replace(/[\0\r\n]/g, '')),
      ),
    ),
    body: bytes,
  },
  { noNullPrototype: true },
);

const START = { seq: 7, id: 'req_7' };
const pageHead = (count: number) =>
  ({
    kind: 'page',
    start: START,
    end: { seq: 7 + count, id: 'req_end' },
    latest: 7 + count,
    missed: 0,
    now: 1,
  }) as const;
const pageOf = (requests: RelayedRequest[]) =>
  encodeMessage(pageHead(requests.length), requests.flatMap(encodeRecord));
const requests = fc.array(request, { maxLength: 4 });

describe("the listener's frame parser", () => {
  const parse = (frame: Buffer) => parseFetchAnswer(frame, fetchMessage(START));

  it('gives back exactly what the relay encoded', () => {
    fc.assert(
      fc.property(
        requests,
        (sent) => void expect(parse(pageOf(sent))).toMatchObject({ requests: sent, unusable: 0 }),
      ),
      seeded(200),
    );
  });

  it('refuses a page that is cut short at any place', () => {
    fc.assert(
      fc.property(requests.map(pageOf), fc.nat(), (page, at) => {
        expect(() => parse(page.subarray(0, at % page.length))).toThrow(MalformedMessage);
      }),
      seeded(300),
    );
  });

  it('either refuses a frame, or accounts for every request that the cursor passes', () => {
    const oddRecord = fc
      .tuple(
        request,
        fc.constantFrom('id', 'receivedAt', 'method', 'path', 'query', 'headers'),
        fc.oneof(fc.jsonValue(), latin1),
      )
      .map(([sound, key, value]) => pageOf([{ ...sound, [key]: value }]));
    const outcomes = new Set<string>();
    fc.assert(
      fc.property(
        fc.oneof(bytes, damaged(requests.map(pageOf)), withOddField(pageHead(0)), oddRecord),
        (frame) => {
          let page;
          try {
            page = parse(frame);
          } catch (error) {
            outcomes.add('refused');
            expect(error).toBeInstanceOf(MalformedMessage);
            return;
          }
          if (page.kind !== 'page') return;
          outcomes.add(page.unusable > 0 ? 'skipped' : 'read');
          expect(page.end.seq - START.seq).toBe(page.requests.length + page.unusable + page.missed);
          for (const { method, path, query, headers, receivedAt } of page.requests) {
            expect(`${method} ${path}${query}`).toMatch(/^\S+ \/[^\r\n ]*$/);
            expect(headers.flat().join()).not.toMatch(/[\r\n]/);
            expect(new Date(receivedAt).getTime()).toBe(receivedAt);
          }
        },
      ),
      seeded(2000),
    );
    expect(outcomes).toEqual(new Set(['refused', 'skipped', 'read']));
  });

  it('reports an answer that it cannot read, and goes on from the same place', async () => {
    const sound = {
      id: 'req_1',
      receivedAt: Date.now(),
      replyBy: null,
      method: 'POST',
      path: '/',
      query: '',
      headers: [],
      body: Buffer.from('sound'),
    };
    const answers = [
      Buffer.from('<html>'),
      pageOf([{ ...sound, path: 'http://elsewhere.test/' }, sound]),
    ];
    const relay = await Handler.start({
      answer: ({ method }, response) => {
        const answer = method === 'POST' && answers.shift();
        if (answer) response.writeHead(200, { 'X-ZeroFee-Relay': '1' }).end(answer);
      },
    });
    const handler = await Handler.start();
    const listen = listenTo(
      { name: 'shop', token: 'zfr_token', url: `http://127.0.0.1:${relay.port}` },
      handler,
      ['--transport', 'polling'],
    );
    await expectBodies(handler, ['sound']);
    expect(listen.stderr).toMatch(
      /answer from .* can't be read[^]*1 request from the relay can't be read/,
    );
  });
});

describe("the relay's routes", () => {
  it('answer any bytes without an error, and store a readable request for each 200', async () => {
    const relay = await startRelay(undefined, {
      trustProxy: true,
      limits: { intake: { bodyMs: 200 } },
    });
    const channel = await relay.add({ allowIps: ['127.0.0.1'] });
    const header = fc.tuple(
      fc.constantFrom(
        'Host',
        'Connection',
        'Upgrade',
        'Content-Length',
        'Transfer-Encoding',
        'Content-Encoding',
        'Expect',
        'X-Forwarded-For',
        'X-Forwarded-Host',
        'Stripe-Signature',
        TOKEN_HEADER,
      ),
      fc.oneof(
        fc.constantFrom(
          '',
          'upgrade',
          'websocket',
          'chunked',
          'gzip',
          '-1',
          '100-continue',
          channel.token,
        ),
        fc.string(),
        latin1,
      ),
    );
    const sent = fc
      .record({
        method: fc.constantFrom('POST', 'POST', 'PUT', 'GET', 'HEAD', 'CONNECT'),
        target: fc
          .tuple(
            fc.constantFrom(
              pathOf(channel),
              `${pathOf(channel)}/`,
              `${pathOf(channel)}/`,
              `http://x.test${pathOf(channel)}?`,
              '/in/',
              '*',
            ),
            fc.oneof(fc.constant(''), fc.stringMatching(/^[!-~]*$/), latin1),
          )
          .map((parts) => parts.join('')),
        headers: fc.array(header, { maxLength: 3 }),
        body: fc.oneof(bytes, fc.json()),
      })
      .map(rawRequest);
    const statuses: number[] = [];
    await fc.assert(
      fc.asyncProperty(
        fc.oneof({ arbitrary: sent, weight: 4 }, damaged(sent), bytes),
        async (raw) => {
          const { socket, status } = await openConnection(relay.port);
          // An unfinished head would otherwise wait for its deadline.
          const timer = setTimeout(() => socket.end(), raw.includes('\r\n\r\n') ? 2000 : 0);
          socket.write(raw);
          statuses.push(await status());
          clearTimeout(timer);
          socket.destroy();
          expect(statuses.at(-1)).toBeLessThan(500);
        },
      ),
      seeded(400),
    );
    expect(statuses).toEqual(expect.arrayContaining([200, 400, 401, 404]));
    await sendAll(channel, 'still serving');
    const [stored, { latest }] = [await storedIn(channel), await fetchPage(channel)];
    expect(stored).toHaveLength(latest);
    expect(latest).toBeGreaterThan(statuses.filter((status) => status === 200).length);
    expect(
      stored.flatMap(({ headers }) => headers.map(([name]) => name.toLowerCase())),
    ).not.toContain(TOKEN_HEADER);
    expect(relay.notices.filter(({ kind }) => kind !== 'refused')).toEqual([]);
  });

  it("answer or refuse any message from a listener, and change none of the channel's requests", async () => {
    const relay = await startRelay();
    const channel = await relay.add();
    await sendAll(channel, 'kept');
    const sound = [
      fetchMessage(START, { confirm: true }),
      { ...fetchMessage(), from: { at: 'time', time: Number.MAX_SAFE_INTEGER } },
      { kind: 'confirm', cursor: { seq: Number.MAX_SAFE_INTEGER, id: '' } },
      { kind: 'reply', requestId: 'req_1', status: 200, contentType: 'text/plain' },
    ] as const;
    const whole = fc.constantFrom(...sound.map((message) => encodeMessage(message)));
    await fc.assert(
      fc.asyncProperty(
        fc.oneof(bytes, whole, damaged(whole), ...sound.map(withOddField)),
        async (message) => {
          const { status } = await asListener(channel, message);
          expect([200, 400]).toContain(status);
          const { socket, closed } = await openSocket(channel);
          socket.send(message);
          if (status === 400) expect(await closed).toBe(4400);
          else {
            socket.ping();
            await once(socket, 'pong');
            socket.close();
            await closed;
          }
        },
      ),
      seeded(150),
    );
    expect((await fetchPage(channel)).bodies).toEqual(['kept']);
    expect(relay.notices.filter(({ kind }) => kind !== 'refused')).toEqual([]);
  });
});
