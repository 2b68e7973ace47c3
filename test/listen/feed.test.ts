import { describe, expect, it } from 'vitest';
import { RequestBudget } from '../../src/listen/sources/account/pages.js';
import { AuthenticationError } from '../../src/platform/errors.js';
import { Listening, scene } from '../support/listening.js';
import type { Published } from '../support/published-api.js';

const pageOf = (events: Published[]): [number, string] => [
  200,
  `{"data":[${events.map(({ frame }) => frame)}]}`,
];

describe('catching up', () => {
  it('sends nothing from before Ready, and everything after', async () => {
    const { emit, listen, receives } = await scene();
    emit(150);
    await listen();
    await receives(emit(3));
  });

  it('fills a gap of many pages while newer frames wait their turn', async () => {
    const { api, emit, listen, receives } = await scene();
    emit(1);
    await listen({ transport: 'websocket' });
    api.cutLinks();
    const ids = emit(350);
    api.intercept = ({ path }) =>
      void (path === '/v1/events' && ids.length < 360 && ids.push(...emit(2)));
    await expect.poll(() => ids.length).toBeGreaterThan(354);
    await expect.poll(() => api.sockets.size).toBe(1);
    api.intercept = () => undefined;
    await receives(ids);
  });

  it('refetches frames that outgrow memory while the gap is being filled', async () => {
    const { api, emit, listen, receives } = await scene();
    emit(1);
    await listen({ transport: 'websocket' });
    api.intercept = () => [503, { detail: 'Busy' }];
    api.cutLinks();
    await expect.poll(() => api.sockets.size).toBe(1);
    const ids = Array.from({ length: 5 }, () => api.emit({ body: `"${'x'.repeat(5 << 20)}"` }).id);
    await expect.poll(() => [...api.sockets][0].bufferedAmount).toBe(0);
    api.intercept = () => undefined;
    await receives(ids);
  });

  it('covers an outage before the first event, and warns only when a full page came', async () => {
    for (const [count, gaps] of [
      [99, 0],
      [120, 1],
    ]) {
      const { api, emit, listen, receives } = await scene();
      const listening = await listen();
      await api.down();
      const ids = emit(count);
      await api.up();
      await receives(ids.slice(-100));
      expect(listening.of('gap')).toHaveLength(gaps);
    }
  });

  it('goes on from the latest page, with a warning, when the server forgot the cursor', async () => {
    const { api, emit, listen, receives } = await scene();
    emit(1);
    const listening = await listen();
    api.cutLinks();
    const ids = emit(2);
    api.intercept = ({ query }) => {
      if (query.get('after') === 'evt_0') return [400, { detail: 'Unknown event' }];
      return query.has('after') ? undefined : pageOf(api.events.slice(1));
    };
    await receives(ids);
    expect(listening.of('gap')).toEqual([
      { kind: 'gap', reason: expect.stringContaining('evt_0'), kept: true },
    ]);
  });

  const odd: Record<string, (events: Published[], from: number) => Published[]> = {
    'lists newest first': (events, from) => events.slice(from).toReversed(),
    "repeats the cursor's event": (events, from) => events.slice(Math.max(0, from - 1)),
    'does both': (events, from) => events.slice(Math.max(0, from - 1)).toReversed(),
    'ignores the cursor': (events) => events,
  };
  for (const history of [0, 1, 30]) {
    it.each(Object.keys(odd))(
      `neither loops nor repeats, after ${history} events, on a server that %s`,
      async (name) => {
        const { api, handler, emit, listen, receives } = await scene();
        api.intercept = ({ query }) =>
          pageOf(
            odd[name](api.events, api.events.findIndex(({ id }) => id === query.get('after')) + 1),
          );
        emit(history);
        const first = await listen({ transport: 'websocket' });
        api.cutLinks();
        const ids = emit(25);
        await receives(ids);
        await expect.poll(() => first.states.length).toBe(25);
        await first.stop();
        ids.push(...emit(25));
        await listen({ transport: 'websocket', start: { kind: 'resume' } });
        ids.push(...emit(1));
        await receives(ids);
        expect(handler.requests).toHaveLength(51);
        expect(api.calls.length).toBeLessThan(16);
      },
    );
  }

  it('runs on the socket alone, with one warning, where there is no /v1/events', async () => {
    const { api, emit, listen, receives } = await scene();
    api.intercept = ({ path }) =>
      path === '/v1/events' ? [404, { detail: 'Not Found' }] : undefined;
    const listening = await listen();
    api.cutLinks();
    await expect.poll(() => listening.links).toEqual(['websocket', 'reconnecting', 'websocket']);
    await receives(emit(2));
    expect(listening.of('no_history')).toHaveLength(1);
  });

  it('skips what it cannot use, with one warning each, and goes on', async () => {
    const { api, emit, listen, receives } = await scene();
    const listening = await listen();
    for (const frame of [
      'nonsense',
      'nonsense',
      '{"type":"a"}',
      '{"id":"evt_x"}',
      Buffer.from('{}'),
    ])
      api.broadcast(frame);
    api.emit({ body: `"${'x'.repeat(9 << 20)}"` });
    await receives(emit(1));
    expect(listening.of('unusable').map(({ problem }) => problem)).toEqual([
      'it is not a JSON object',
      'it has no usable id',
      'it has no usable type',
      'it is a binary frame',
      'it is larger than the limit of 8 MiB',
    ]);
    expect(listening.links).toEqual(['websocket']);
  });
});

describe('a server that differs from our guess', () => {
  it.each(['<h1>Not Found</h1>', '{"detail":"Not Found"}'])(
    'loses nothing to a passing 404 of %s',
    async (body) => {
      const { api, emit, listen, receives } = await scene();
      emit(1);
      const listening = await listen();
      api.intercept = () => [404, body];
      api.cutLinks();
      const ids = emit(3);
      await expect.poll(() => listening.links.at(-1)).toBe('offline');
      ids.push(...emit(2));
      api.intercept = () => undefined;
      await receives(ids);
      expect(listening.of('no_history')).toEqual([]);
    },
  );

  it('goes on, with a warning, when an expired cursor gets an empty page', async () => {
    const { api, emit, listen, receives } = await scene();
    emit(1);
    await (await listen()).stop();
    emit(2);
    api.intercept = ({ query }) => {
      const after = query.get('after');
      return pageOf(after === 'evt_0' ? [] : api.page(after).filter(({ id }) => id !== 'evt_0'));
    };
    const listening = await listen({ transport: 'polling' });
    await receives(emit(5));
    expect(listening.of('gap')).toHaveLength(1);
  });

  it("fills the whole gap when a new socket's first frame repeats an early event", async () => {
    const { api, emit, listen, receives } = await scene();
    emit(1);
    await listen({ transport: 'websocket' });
    api.cutLinks();
    const ids = emit(250);
    api.intercept = ({ query }) => {
      if (query.get('after') !== 'evt_0') return;
      api.broadcast(api.events[5].frame);
      ids.push(...emit(1));
    };
    await expect.poll(() => ids.length).toBe(251);
    await receives(ids);
  });

  it.each([
    ['ignores the cursor', 150, (events: Published[]) => events.slice(-100)],
    [
      'lists its newest 50 first',
      80,
      (events: Published[], from: number) => events.slice(from).slice(-50).reverse(),
    ],
  ])('warns of the gap that it leaves when it %s', async (_, count, list) => {
    const { api, emit, listen } = await scene();
    api.intercept = ({ query }) =>
      pageOf(list(api.events, api.events.findIndex(({ id }) => id === query.get('after')) + 1));
    emit(3);
    const listening = await listen({ transport: 'websocket' });
    api.cutLinks();
    emit(count);
    await expect.poll(() => listening.of('gap')).toHaveLength(1);
  });

  it('sends no history when its page without a cursor is the oldest', async () => {
    const { api, emit, listen, receives } = await scene();
    api.intercept = ({ query }) =>
      query.has('after') ? undefined : pageOf(api.events.slice(0, 100));
    emit(350);
    await listen();
    await receives(emit(2));
  });

  it('sends no history when it refuses a cursor that came only as a frame', async () => {
    const { api, handler, emit, listen, receives } = await scene();
    api.intercept = ({ query }) =>
      query.get('after') === 'evt_test_1' ? [400, { detail: 'Unknown' }] : undefined;
    emit(30);
    await (await listen()).stop();
    await listen();
    api.broadcast('{"id":"evt_test_1","type":"a","data":{}}');
    await expect.poll(() => handler.requests.length).toBe(1);
    api.cutLinks();
    await receives(['evt_test_1', ...emit(2)]);
  });

  it('starts on the socket, and later fills gaps, when it insists on a cursor', async () => {
    const { api, emit, listen, receives } = await scene();
    api.intercept = ({ query }) =>
      query.has('after')
        ? undefined
        : [422, { detail: [{ loc: ['query', 'after'], msg: 'required' }] }];
    await listen();
    const ids = emit(1);
    await receives(ids);
    api.cutLinks();
    await receives([...ids, ...emit(2)]);
  });

  it('falls back on polling when no socket lives long enough to catch up', async () => {
    const { api, emit, listen, receives } = await scene();
    emit(1);
    await listen({
      timing: { stableMs: 0, reconnect: { firstMs: 20, longestMs: 5000 } },
    });
    api.intercept = () => {
      if (api.sockets.size === 0) return undefined;
      api.cutLinks();
      return 'handled';
    };
    api.cutLinks();
    await receives(emit(3));
  });
});

describe('the link', () => {
  it.each(['refuse', 'hang'] as const)(
    'polls while upgrades %s, and returns to the socket',
    async (upgrades) => {
      const { api, emit, listen, receives } = await scene();
      api.upgrades = upgrades;
      const listening = await listen({
        timing: { upgradeGraceMs: 20, handshakeMs: 500 },
      });
      const ids = emit(3);
      await receives(ids);
      api.upgrades = 'accept';
      await expect.poll(() => listening.links).toEqual(['polling', 'websocket']);
      await receives([...ids, ...emit(3)]);
    },
  );

  it('backs off, quietly, from a server that accepts and closes', async () => {
    const { api, emit, listen, receives } = await scene();
    api.upgrades = 'close';
    const reconnect = { firstMs: 5, longestMs: 3_600_000 };
    const listening = await listen({ timing: { reconnect, stableMs: 60_000 } });
    await expect.poll(() => api.upgradesAsked).toBeGreaterThan(6);
    await receives(emit(3));
    expect(listening.links.at(-1)).toBe('polling');
    expect(listening.links.length).toBeLessThanOrEqual(5);
    expect(api.upgradesAsked).toBeLessThan(16);
  });

  it('notices a link that went silent, and catches up', async () => {
    const { api, emit, listen, receives } = await scene();
    api.upgrades = 'mute';
    const listening = await listen({ timing: { heartbeatMs: 100 } });
    api.upgrades = 'accept';
    api.sockets.clear();
    await receives(emit(3));
    expect(listening.of('link')[1].link).toEqual({
      state: 'reconnecting',
      reason: 'the link went silent',
    });
  });

  it('keeps trying, and is not ready, while the network is down', async () => {
    const { api, handler } = await scene();
    await api.down();
    const listening = new Listening(api, [handler.url]);
    await expect.poll(() => listening.links).toEqual(['offline']);
    expect(listening.of('ready')).toEqual([]);
    await api.up();
    await listening.ready();
    expect(listening.links).toEqual(['offline', 'websocket']);
  });

  it.each([200, 502])('says so when a web page answers with %i', async (status) => {
    const { api, handler } = await scene();
    api.intercept = () => [
      status,
      '<!doctype html><h1>Sign in</h1>',
      { 'content-type': 'text/html' },
    ];
    const listening = new Listening(api, [handler.url]);
    await expect
      .poll(() => listening.of('link')[0]?.link)
      .toMatchObject({ state: 'offline', reason: expect.stringMatching(/^[^<]*web page[^<]*$/) });
  });

  it.each([
    ['auto', true],
    ['auto', false],
    ['websocket', true],
    ['polling', true],
  ] as const)(
    'ends when the key is revoked (transport %s, link cut: %s)',
    async (transport, cut) => {
      const { api, listen } = await scene();
      const listening = await listen({
        transport,
        timing: { keyCheckMs: cut ? 60_000 : 20 },
      });
      api.key = 'sk_test_another';
      if (cut) api.cutLinks();
      expect(await listening.ended).toBeInstanceOf(AuthenticationError);
    },
  );

  it('keeps every minute of requests under the budget', async () => {
    let now = 0;
    const budget = new RequestBudget(90, 60_000, {
      now: () => now,
      pause: async (ms) => void (now += ms),
    });
    const starts = [];
    for (let n = 0; n < 400; n++, now += 100) {
      await budget.take(new AbortController().signal);
      starts.push(now);
    }
    expect(starts[89]).toBe(8900);
    expect(Math.min(...starts.slice(90).map((time, at) => time - starts[at]))).toBe(60_000);
  });
});
