import type { ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { matches } from '../../src/http/event.js';
import { RETRY_TIMING, RetryPlan } from '../../src/listen/delivery/retry-plan.js';
import { Handler } from '../support/handler.js';
import { Listening, openJournal, scene } from '../support/listening.js';

describe('a handler that is away', () => {
  it('gets everything, in order, when it returns, with one attempt recorded for the outage', async () => {
    const { handler, emit, listen, receives } = await scene();
    const listening = await listen();
    await handler.down();
    const ids = emit(700);
    await expect.poll(() => listening.listener.waiting).toBe(700);
    await expect.poll(() => listening.states).toEqual(['waiting']);
    await handler.up();
    await receives(ids);
    await expect.poll(() => listening.states).toEqual(['waiting', ...ids.map(() => 'delivered')]);
  });

  it('has its queue reported once, when more than 10,000 wait', async () => {
    const { handler, emit, listen } = await scene();
    const listening = await listen();
    await handler.down();
    const queued = async (count: number) => {
      emit(count - listening.listener.waiting);
      await expect.poll(() => listening.listener.waiting).toBe(count);
      return listening.of('long_queue');
    };
    expect(await queued(10_000)).toEqual([]);
    const reported = [{ kind: 'long_queue', target: handler.url, moreThan: 10_000 }];
    expect(await queued(10_100)).toEqual(reported);
    expect(await queued(10_200)).toEqual(reported);
  });

  it('is retried through resets, 502s and 503s', async () => {
    const { handler, emit, listen } = await scene();
    const answers = [0, 502, 503, 200];
    handler.answer = (_, response) => {
      const status = answers.shift();
      return status ? response.writeHead(status).end() : response.destroy();
    };
    const listening = await listen();
    emit(1);
    await expect
      .poll(() => listening.states)
      .toEqual(['waiting', 'waiting', 'waiting', 'delivered']);
  });

  it('is given up on after a minute of restarting, even with outages between', () => {
    const plan = new RetryPlan(0, RETRY_TIMING);
    let waitedMs = 0;
    for (;;) {
      expect(
        plan.nextAfter({ kind: 'failure', cause: 'refused', message: '', durationMs: 0 }).state,
      ).toBe('waiting');
      const next = plan.nextAfter({ kind: 'reply', status: 502, body: '', durationMs: 0 });
      if (next.state !== 'waiting') break;
      waitedMs += next.waitMs;
    }
    expect(waitedMs).toBeGreaterThanOrEqual(60_000);
    expect(waitedMs).toBeLessThanOrEqual(64_000);
  });

  it('holds up no other target, whether dead or slow', async () => {
    const { api, handler, emit, receives } = await scene();
    const [dead, slow] = [await Handler.start(), await Handler.start({ answer: () => undefined })];
    await dead.down();
    await new Listening(api, [dead.url, slow.url, handler.url]).ready();
    await receives(emit(300));
    expect(slow.requests).toHaveLength(1);
  });
});

describe('a slow handler', () => {
  it('is not sent the events that were cleared while it worked', async () => {
    const { handler, home, emit, listen } = await scene();
    const held: ServerResponse[] = [];
    handler.answer = (_, response) => held.push(response);
    const listening = await listen();
    const [first] = emit(5);
    await expect.poll(() => [held.length, listening.listener.waiting]).toEqual([1, 5]);
    await openJournal(home).clear({ states: ['waiting'], includesWaiting: true });
    // The dispatcher trusts what it holds in memory for a second.
    await sleep(1100);
    handler.answer = (_, response) => response.end();
    held[0].end();
    const [later] = emit(1);
    await expect.poll(() => handler.eventIds).toEqual([first, later]);
  });
});

describe('a handler that answers badly', () => {
  it.each([
    [0, ['failed']],
    [2, ['waiting', 'waiting', 'failed']],
  ])('is tried again %i times, then the queue moves on', async (retries, states) => {
    const { handler, emit, listen } = await scene();
    handler.answer = ({ headers }, response) =>
      response.writeHead(headers['x-zerofee-event-id'] === 'evt_0' ? 500 : 204).end();
    const listening = await listen({ retries });
    emit(2);
    await expect.poll(() => listening.states).toEqual([...states, 'delivered']);
  });

  it('is not tried again after a timeout', async () => {
    const { handler, emit, listen, receives } = await scene();
    handler.answer = () => undefined;
    const listening = await listen({ retries: 3, sending: { timeoutMs: 500 } });
    const ids = emit(2);
    await expect.poll(() => listening.states).toEqual(['failed', 'failed']);
    await receives(ids);
  });

  it('gets one request at a breakpoint, while the link stays up', async () => {
    const { api, handler, emit, listen, receives } = await scene();
    let stopped: ServerResponse | undefined;
    handler.answer = (_, response) => (stopped ? response.end() : (stopped = response));
    const listening = await listen({
      sending: { timeoutMs: 0 },
      timing: { heartbeatMs: 100 },
    });
    let pings = 0;
    for (const socket of api.sockets) socket.on('ping', () => pings++);
    const ids = emit(2);
    await expect.poll(() => pings).toBeGreaterThan(5);
    expect(handler.requests).toHaveLength(1);
    stopped!.end();
    await receives(ids);
    expect(listening.links).toEqual(['websocket']);
  });

  const endings: Record<string, (response: ServerResponse) => unknown> = {
    'closes each connection once it is idle': (response) =>
      response.end(() => response.req.socket.destroy()),
    'never ends its body': (response) => response.write('.'),
    'floods its body': (response) => response.write('x'.repeat(1 << 20)),
  };
  it.each(Object.keys(endings))('still gets the next event when it %s', async (name) => {
    const { handler, emit, listen, receives } = await scene();
    handler.answer = (_, response) => endings[name](response);
    await listen();
    await receives(emit(3));
  });
});

it('with concurrency, sends several at once but never two with one reference', async () => {
  const { api, handler, listen } = await scene();
  const open: [string, ServerResponse][] = [];
  const seen = { most: 0, clashes: 0 };
  handler.answer = ({ body }, response) => {
    const { reference } = JSON.parse(body);
    if (open.some(([other]) => other === reference)) seen.clashes++;
    seen.most = Math.max(seen.most, open.push([reference, response]));
    if (seen.most === 4)
      setImmediate(() =>
        open
          .splice(0)
          .reverse()
          .forEach(([, held]) => held.end()),
      );
  };
  await listen({ concurrency: 4 });
  const sent = fc
    .sample(fc.constantFrom(...'abcdef'), { seed: 2, numRuns: 600 })
    .map((reference, n) => ({ reference, n }));
  for (const event of sent) api.emit({ reference: event.reference, body: JSON.stringify(event) });
  await expect.poll(() => handler.requests.length).toBe(600);
  const byReference = (events: typeof sent) =>
    events.toSorted((a, b) => a.reference.localeCompare(b.reference));
  expect(byReference(handler.requests.map(({ body }) => JSON.parse(body)))).toEqual(
    byReference(sent),
  );
  expect(seen).toEqual({ most: 4, clashes: 0 });
});

it('matches patterns as the same regular expression would', () => {
  const text = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  fc.assert(
    fc.property(text('a', 'b', '*'), text('a', 'b'), (pattern, type) => {
      expect(matches(pattern, type)).toBe(
        new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(type),
      );
    }),
    { seed: 4, numRuns: 3000 },
  );
});
