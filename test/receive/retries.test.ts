// A provider that got our 200 never tries again, so a handler's passing trouble must fail nothing.
import type { ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { handlerTimeoutMs } from '../../src/cli/listen/plan.js';
import { ErrorBudget, RETRY_TIMING, RetryPlan } from '../../src/listen/delivery/retry-plan.js';
import { ReceiveSource } from '../../src/listen/sources/receive.js';
import { sceneInProcess } from '../support/listening.js';
import { sendRaw } from '../support/raw-http.js';
import { receiving } from '../support/receiving.js';

describe('a server error', () => {
  it('loses none of 300 waiting requests while the handler compiles', async () => {
    const { handler, listen } = await receiving();
    await handler.down();
    const listener = await listen();
    const bodies = Array.from({ length: 300 }, (_, at) => `request ${at}`);
    for (const body of bodies) await fetch(listener.url, { method: 'POST', body });
    const accepted: string[] = [];
    handler.answer = ({ body }, response) => {
      const isCompiled = handler.requests.length > 2;
      if (isCompiled) accepted.push(body);
      response.writeHead(isCompiled ? 200 : 500).end();
    };
    await handler.up();
    await listener.prints(/(-> 200 OK[^]*?){3}/);
    await expect.poll(() => accepted).toEqual(bodies);
  });

  it.each([
    [500, ['--retry', '0'], 1],
    [500, ['--retry', '1'], 2],
    [400, [], 1],
  ])('fails with a %i and %j at attempt %i', async (status, flags, attempts) => {
    const { handler, listen, events } = await receiving();
    handler.answer = (_, response) => response.writeHead(status).end();
    await (await listen(flags)).send({ body: 'x' });
    await expect
      .poll(events)
      .toMatchObject([{ deliveries: [{ state: 'failed', attempt_count: attempts }] }]);
  });

  it('is given up on when it lasts, and the next request is then sent', async () => {
    const { handler, listen } = await sceneInProcess();
    handler.answer = ({ body }, response) => response.writeHead(body === 'bad' ? 500 : 200).end();
    const listening = await listen({
      source: new ReceiveSource({
        address: { host: '127.0.0.1', port: 0 },
        verificationKeys: new Map(),
        waitForReply: [],
        trustProxy: false,
        onNotice: () => undefined,
      }),
      retries: undefined,
      retryTiming: { errorWindowMs: 300, error: { firstMs: 5, longestMs: 30 } },
    });
    const port = Number(new URL(listening.of('ready')[0].url!).port);
    for (const body of ['bad', 'good']) await sendRaw(port, { body });
    await expect.poll(() => listening.states.slice(-2)).toEqual(['failed', 'delivered']);
    expect(handler.requests.at(-1)?.body).toBe('good');
  });

  it("fails an account's event at once", async () => {
    const { handler, emit, command } = await sceneInProcess();
    handler.answer = (_, response) => response.writeHead(500).end();
    const listener = await command(['--json']);
    emit(1);
    await listener.prints('"status":500');
    expect(listener.jsonLines).toMatchObject([{ state: 'failed' }]);
  });
});

describe('the budget for server errors', () => {
  /** A queue on a clock of its own. `send` returns how long one request held it, and how that ended. */
  function queue() {
    let now = 0;
    const budget = new ErrorBudget(RETRY_TIMING.errorBudgetMs, () => now);
    const send = ({ status = 500, brokenMs = Infinity, durationMs = 5 } = {}) => {
      const [plan, startedAt] = [new RetryPlan(0, RETRY_TIMING, budget), now];
      for (;;) {
        const answered = now - startedAt < brokenMs ? status : 200;
        now += durationMs;
        const next = plan.nextAfter({ kind: 'reply', status: answered, body: '', durationMs });
        if (next.state !== 'waiting') return { state: next.state, heldMs: now - startedAt };
        now += next.waitMs;
      }
    };
    return { send, rest: (ms: number) => (now += ms), now: () => now };
  }

  it.each([5, 400, 2000])(
    'lets a request that always fails in %i ms hold the queue for 10 s at most',
    (durationMs) => {
      const { state, heldMs } = queue().send({ durationMs });
      expect(state).toBe('failed');
      expect(heldMs).toBeGreaterThan(6000);
      expect(heldMs).toBeLessThanOrEqual(10_000);
    },
  );

  it('lets 300 such hold it for under a minute, with good requests between them', () => {
    const { send, now } = queue();
    for (let n = 0; n < 300; n++) {
      send({ durationMs: 40 });
      send({ brokenMs: 0 });
    }
    expect(now()).toBeLessThan(60_000);
  });

  it('covers any number of short breaks, and comes back after it was used up', () => {
    const { send, rest } = queue();
    for (let n = 0; n < 50; n++) expect(send({ brokenMs: 8000 }).state).toBe('delivered');
    for (let n = 0; n < 50; n++) send();
    expect(send({ brokenMs: 2000 }).state).toBe('failed');
    rest(10_000);
    expect(send({ brokenMs: 2000 }).state).toBe('delivered');
  });

  it('is paid once by requests that are retried side by side', () => {
    const budget = new ErrorBudget(1000, () => 0);
    expect(Array.from({ length: 16 }, () => budget.trySpend(0, 900))).not.toContain(false);
    expect(budget.trySpend(0, 1100)).toBe(false);
  });

  it.each([502, 503, 429])('leaves a %i its minute', (status) => {
    const { heldMs } = queue().send({ status });
    expect(heldMs).toBeGreaterThanOrEqual(60_000);
    expect(heldMs).toBeLessThan(65_000);
  });
});

describe('a handler at a breakpoint', () => {
  it.each([
    [0, {}, {}, true],
    [0, {}, { CI: 'false' }, true],
    [undefined, {}, { CI: 'true' }, true],
    [undefined, { expect: [] }, {}, true],
    [undefined, { 'fail-on-error': true }, {}, true],
    [5000, { timeout: 5000 }, {}, true],
    [0, { timeout: 0 }, { CI: 'true' }, true],
    [undefined, {}, {}, false],
  ])(
    'has the time limit %s with %j and %j, when receiving is %s',
    (limit, flags, env, receives) => {
      expect(handlerTimeoutMs(flags, { receives }, env)).toBe(limit);
    },
  );

  /** Six requests wait, and the handler stops at the first. Long timers run 100 times as fast. */
  async function atBreakpoint(env = {}) {
    const { handler, listen, events } = await receiving();
    await handler.down();
    const listener = await listen([], { env });
    for (let n = 0; n < 6; n++) await listener.send({ body: `request ${n}` });
    const setRealTimeout = setTimeout;
    vi.stubGlobal('setTimeout', (action: () => void, ms: number, ...args: []) =>
      setRealTimeout(action, ms >= 10_000 ? ms / 100 : ms, ...args),
    );
    const paused = new Promise<ServerResponse>((resolve) => {
      handler.answer = (_, response) => resolve(response);
    });
    await handler.up();
    const response = await paused;
    await new Promise((resolve) => setTimeout(resolve, 65_000));
    vi.unstubAllGlobals();
    return { handler, listener, events, response };
  }

  it('is waited for 65 s, and the user is told', async () => {
    const { handler, listener, events, response } = await atBreakpoint();
    handler.answer = (_, later) => later.end();
    response.end();
    await expect.poll(events).toMatchObject(Array(6).fill({ state: 'delivered' }));
    expect(handler.requests).toHaveLength(6);
    expect(listener.stderr).toContain('Still waiting for');
  });

  it('is given up on after 30 s in CI', async () => {
    const { listener } = await atBreakpoint({ CI: 'true' });
    await listener.prints('no answer within 30');
  });
});

describe("M-Pesa's validation", () => {
  const REFUSAL = '{"ResultCode":"C2B00012","ResultDesc":"Rejected"}';
  const body = '{"TransID":"RKTQDM7W6S","BusinessShortCode":"600638","OrgAccountBalance":""}';
  const validate = async (url: string) => {
    const reply = await fetch(`${url}/validate`, { method: 'POST', body });
    return [reply.status, await reply.text()];
  };

  it('is decided by the handler, ahead of the queue and once, with no flag', async () => {
    const { handler, listen, events } = await receiving();
    const paused: ServerResponse[] = [];
    handler.answer = ({ url }, response) =>
      url === '/slow' ? paused.push(response) : response.end(REFUSAL);
    const listener = await listen();
    await listener.send({ target: '/slow' });
    await expect.poll(() => paused).toHaveLength(1);
    expect(await validate(listener.url)).toEqual([200, REFUSAL]);
    await listener.send({ target: '/after' });
    paused[0].end();
    await expect.poll(events).toMatchObject(Array(3).fill({ state: 'delivered' }));
    expect(handler.requests.map(({ url }) => url)).toEqual(['/slow', '/validate', '/after']);
  });

  it('gets 504 from a handler that is down or at a breakpoint, and still reaches it once', async () => {
    const [down, paused] = [await receiving(), await receiving()];
    await down.handler.down();
    const held: ServerResponse[] = [];
    paused.handler.answer = (_, response) => held.push(response);
    const listeners = [await down.listen(), await paused.listen()];
    const replies = await Promise.all(listeners.map(({ url }) => validate(url)));
    expect(replies.map(([status]) => status)).toEqual([504, 504]);
    await listeners[1].prints('got 504');
    await down.handler.up();
    held[0].end();
    for (const { events, handler } of [down, paused]) {
      await expect.poll(events).toMatchObject([{ state: 'delivered' }]);
      await sleep(50);
      expect(handler.requests).toMatchObject([{ body }]);
    }
  });

  it('is sent again after a server error, and by the next run after a stop', async () => {
    const { handler, listen, events } = await receiving();
    handler.answer = (_, response) =>
      response.writeHead(handler.requests.length > 1 ? 200 : 500).end();
    const listener = await listen();
    expect(await validate(listener.url)).toEqual([500, '']);
    await listener.prints('attempt 2');

    handler.answer = () => void listener.stop();
    expect((await validate(listener.url))[0]).toBe(504);
    await listener.ended;
    handler.answer = (_, response) => response.end();
    await listen();
    await expect.poll(events).toMatchObject([{ state: 'delivered' }, { state: 'delivered' }]);
  });
});
