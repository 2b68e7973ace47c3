import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { changesBetween, describeChanges, parseState } from '../../src/check/state/difference.js';
import { describeExtraEffect } from '../../src/check/state/effects.js';
import type { JsonObject } from '../../src/platform/json.js';
import { runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler, type Received } from '../support/handler.js';
import { isGenuine } from '../support/verifiers.js';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';

const read = (state: unknown, ignored: string[] = []) =>
  parseState(typeof state === 'string' ? state : JSON.stringify(state), ignored);

describe('the difference between two states', () => {
  const difference = (before: unknown, after: unknown, ignored?: string[]) =>
    describeChanges(changesBetween(read(before, ignored), read(after, ignored)), [SECRET]);

  it.each([
    [{ a: 1, b: [1, 2] }, { b: [2, 1], a: 1 }, []],
    [{ a: { b: 'x' } }, { a: { b: 'y' } }, ['a.b: "x" -> "y"']],
    [[{ n: 1 }], [{ n: 2 }, { n: 1 }], ['[0].n: (none) -> 2']],
    [{ rows: ['a'] }, { rows: ['a', 'a'] }, ['rows[1]: (none) -> "a"']],
    [{ a: null }, { a: [] }, ['a: null -> []']],
    [{}, { a: {} }, ['a: (none) -> {}']],
    [{}, { constructor: 1 }, ['constructor: (none) -> 1']],
    [
      '{"n":12345678901234567890}',
      '{"n":12345678901234567891}',
      ['n: 12345678901234567890 -> 12345678901234567891'],
    ],
    ['A|pending\r\nB|paid\r\n', 'A|paid\nB|paid', ['[0]: "A|pending" -> "A|paid"']],
    ['0\n', '5000\n', ['0 -> 5000']],
    [{}, { key: `\x1b${SECRET}` }, ['key: (none) -> "\\u001bwhsec_****aSw"']],
  ])('of %j and %j is %j', (before, after, lines) => {
    expect(difference(before, after)).toEqual(lines);
  });

  it.each([
    ['at', 0],
    ['a*', 0],
    ['orders.at', 1],
    ['orders.*.at', 1],
    ['orders[].at', 1],
    ['orders', 1],
    ['other.at', 2],
  ])('leaves out the fields that %s names', (name, left) => {
    const state = (at: number) => ({ at, orders: [{ at }] });
    expect(difference(state(1), state(2), [name])).toHaveLength(left);
  });

  it('leaves out the lines of text that hold an ignored word, and the fields of JSON lines', () => {
    expect(difference('paid 1\nupdated 1', 'paid 1\nupdated 2', ['updated'])).toEqual([]);
    expect(difference('{"n":1,"at":1}\n{}', '{"n":2,"at":2}\n{}', ['at'])).toEqual([
      '[0].n: 1 -> 2',
    ]);
  });

  it('is empty for equal states, and never for a state with one more row', () => {
    fc.assert(
      fc.property(fc.array(fc.jsonValue()), fc.jsonValue(), (rows, row) => {
        expect(difference(rows, rows)).toEqual([]);
        expect(difference(rows, [row, ...rows])).not.toEqual([]);
      }),
      { seed: 14, numRuns: 200 },
    );
  });
});

describe('five copies at once', () => {
  /** `credits` lists each time that the app credited an order. */
  type App = (credits: { order: string; amount: number }[]) => unknown;
  const total = (credits: { amount: number }[]) =>
    credits.reduce((sum, { amount }) => sum + amount, 0);
  const creditedTo = (credits: Parameters<App>[0], id: string) =>
    total(credits.filter(({ order }) => order === id));

  const APPS: [string, App][] = [
    ['a balance', (credits) => ({ balance: total(credits) })],
    ['a balance in floats', (credits) => ({ balance: total(credits) / 1000 + 0.1 })],
    ['a bare count', (credits) => String(credits.length)],
    ['a ledger with ids', (credits) => credits.map((credit, at) => ({ id: at + 1, ...credit }))],
    [
      'a ledger, newest first',
      (credits) => credits.map((credit, at) => ({ entryId: at + 1, ...credit })).reverse(),
    ],
    [
      'totals by order',
      (credits) =>
        Object.fromEntries(credits.map(({ order }) => [order, creditedTo(credits, order)])),
    ],
    [
      'a list of orders',
      (credits) => ['A-1', 'B-2'].map((id) => ({ id, paid: creditedTo(credits, id).toFixed(2) })),
    ],
    [
      'rows of text',
      (credits) =>
        credits.map(({ order, amount }, at) => `${at + 1}|${order}|${amount}`).join('\n'),
    ],
    [
      'a page',
      (credits) =>
        `<h1>Shop</h1>\n<p>Balance: ${total(credits)} XOF at 10:0${credits.length}:00</p>`,
    ],
  ];

  function excessOf(app: App, times: number, amount: number) {
    const first = [{ order: 'A-1', amount: 5000 }];
    const states = [[], first, [...first, ...Array(times).fill({ order: 'B-2', amount })]].map(
      (credits) => read(app(credits)),
    );
    return describeExtraEffect(
      {
        changes: changesBetween(states[0], states[1]),
        body: read({ amount: 5000, order: 1 }) as JsonObject,
      },
      {
        changes: changesBetween(states[1], states[2]),
        body: read({ amount, order: 2 }) as JsonObject,
      },
      5,
    );
  }

  it.each(APPS)('are told from one in %s, whatever the second amount', (_, app) => {
    for (const amount of [5000, 700, 20_000]) {
      expect(excessOf(app, 1, amount)).toBeUndefined();
      for (const times of [2, 3, 5]) expect(excessOf(app, times, amount)).toBeTypeOf('string');
    }
  });
});

describe('check, given a way to read the state,', () => {
  interface AppOptions {
    provider?: string;
    /** Gives the state's text, or nothing for a 500. */
    show?: (paid: string[]) => string | undefined;
    /** Is given a function that marks the order as paid, and the request. */
    act?: (pay: () => void, request: Received) => unknown;
    onChange?: (paid: string[]) => void;
  }

  /** An app that knows the orders A and B, and handles them correctly unless `act` says otherwise. */
  async function check(flags: string[], options: AppOptions = {}) {
    const { provider = 'zerofee', show = JSON.stringify, act = (pay) => pay(), onChange } = options;
    const paid: string[] = [];
    const app = await Handler.start({
      async answer(request, response) {
        if (request.url === '/state') {
          const state = show(paid);
          return response.writeHead(state === undefined ? 500 : 200).end(state ?? 'No database');
        }
        if (provider === 'zerofee' && !(await isGenuine(provider, request, SECRET)))
          return response.writeHead(400).end();
        const order = /order-([AB])/.exec(request.body)?.[1];
        act(() => {
          if (order && !paid.includes(order)) paid.push(order);
          onChange?.(paid);
        }, request);
        response.end();
      },
    });
    const state = flags.includes('--state-command')
      ? []
      : ['--state-url', `127.0.0.1:${app.port}/state`];
    const settle = flags.includes('--state-settle') ? [] : ['--state-settle', '10ms'];
    const args = ['check', '-f', app.url, '--provider', provider, '--secret', SECRET, '--json'];
    const skip = ['--skip', 'state_underpaid,state_currency,state_failure'];
    const run = await runInProcess([...args, ...state, ...settle, ...skip, ...flags]);
    const probes = run.json.probes.filter(({ id }: { id: string }) =>
      /^state_(forgery|valid|repeat|late|race)$/.test(id),
    );
    const results = probes.map(({ result }: { result: string }) => result.slice(0, 4)).join(' ');
    return { run, app, probes, results };
  }

  const FIRST = ['--set', 'data.payment_reference=order-A'];
  const BOTH = [...FIRST, '--set-second', 'data.payment_reference=order-B'];

  it('sends the forgeries first, and shows what the valid event changed', async () => {
    const { run, app, probes, results } = await check([...BOTH, '-H', 'X-Tenant: a']);
    expect([run.code, results]).toEqual([0, 'pass pass pass pass pass']);
    expect(probes[1].changes).toEqual(['[0]: (none) -> "A"']);
    const posts = app.requests.filter(({ method }) => method === 'POST');
    const genuine = await Promise.all(
      posts.map((request) => isGenuine('zerofee', request, SECRET)),
    );
    expect(genuine.indexOf(true)).toBe(8);
    expect(app.requests[0]).toMatchObject({ url: '/state', headers: { 'x-tenant': 'a' } });
  });

  it.each([
    ['no second order', FIRST, 0, 'pass pass pass pass skip'],
    [
      'an unknown second order',
      [...FIRST, '--set-second', 'data.payment_reference=C'],
      5,
      'pass pass pass pass skip',
    ],
    ['an unknown order', [], 5, 'pass skip skip skip skip'],
  ])('with %s', async (_, flags, code, expected) => {
    const { run, results } = await check(flags);
    expect([run.code, results]).toEqual([code, expected]);
  });

  it('waits for a handler that does its work after it answers', async () => {
    const { results } = await check(
      [...FIRST, '--state-settle', '60ms', '--skip', 'state_forgery'],
      {
        act: (pay) => setTimeout(pay, 80),
      },
    );
    expect(results).toBe('skip pass pass pass skip');
  });

  it('sends nothing while the state changes by itself, until that field is ignored', async () => {
    let reads = 0;
    const show = (paid: string[]) => JSON.stringify({ paid, reads: reads++ });
    const { run, app } = await check(BOTH, { show });
    expect([run.code, run.json.error.message]).toEqual([2, expect.stringContaining('reads: ')]);
    expect(app.requests.filter(({ method }) => method === 'POST')).toEqual([]);
    expect((await check([...BOTH, '--state-ignore', 'other,reads'], { show })).run.code).toBe(0);
  });

  it.each([
    ['an error', undefined, /500.*No database/],
    ['too much', ' '.repeat(5 * 1024 * 1024), /larger than 4 MiB/],
  ])('refuses a state URL that answers with %s', async (_, state, why) => {
    const { run } = await check(BOTH, { show: () => state });
    expect([run.code, run.json.error.message]).toEqual([2, expect.stringMatching(why)]);
  });

  it('fails the probe after which the state can no longer be read', async () => {
    const { run, results } = await check(BOTH, {
      show: (paid) => (paid.length > 0 ? undefined : ''),
    });
    expect([run.code, results]).toEqual([5, 'pass fail skip skip skip']);
  });

  describe.skipIf(process.platform === 'win32')('from a command,', () => {
    it('compares what it prints', async () => {
      const file = join(temporaryFolder(), 'paid.txt');
      writeFileSync(file, '');
      const onChange = (paid: string[]) => appendFileSync(file, `${paid.at(-1)} is paid\n`);
      const { results } = await check([...BOTH, '--state-command', `sort -u '${file}'`], {
        onChange,
      });
      expect(results).toBe('pass pass pass pass pass');
    });

    it.each([
      ['echo no such table >&2; exit 3', /code 3 \(no such table\)/],
      ['exec sleep 60', /did not end within/],
      ['yes', /larger than/],
    ])('says why %j gave none', async (command, why) => {
      const timeout = command.includes('sleep') ? ['--timeout', '100ms'] : [];
      const { run } = await check(['--state-command', command, ...timeout]);
      expect([run.code, run.json.error.message]).toEqual([2, expect.stringMatching(why)]);
    });

    // The child holds a connection for as long as it lives.
    it.each([
      ['times out', 'wait', '700ms', 2],
      ['exits and leaves a child that holds its output', 'true', '700ms', 2],
      ['is interrupted', 'wait', '0', 130],
    ])('ends all that it started when it %s', async (_, ending, timeout, code) => {
      const server = createServer().listen(0, '127.0.0.1');
      onTestFinished(() => void server.close());
      await once(server, 'listening');
      const { port } = server.address() as AddressInfo;
      const command = `bash -c 'exec sleep 60 3<>/dev/tcp/127.0.0.1/${port}' & ${ending}`;
      const app = await Handler.start();
      const flags = ['--state-command', command, '--timeout', timeout];
      const run = startInProcess(['check', '-f', app.url, ...flags]);
      const [socket] = await once(server, 'connection');
      const childEnded = once(socket.resume(), 'close');
      expect((await (code === 130 ? run.stop() : run.ended)).code).toBe(code);
      await childEnded;
    });
  });

  it('sees that a CinetPay handler which answers 200 to everything was fooled', async () => {
    const { run, results } = await check(['--set', 'cpm_trans_id=order-A'], {
      provider: 'cinetpay',
    });
    expect([run.code, results]).toEqual([5, 'fail skip skip skip skip']);
  });
});
