// What every stand-in must do. Each is worked through its own API, by its <provider>.driver.ts.
import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { addAmounts, compareAmounts, subtractAmounts } from '../../src/sandbox/engine/amounts.js';
import { OPENING_BALANCE } from '../../src/sandbox/engine/balances.js';
import { STAND_INS } from '../../src/providers/index.js';
import { Account } from '../sandbox/account.js';
import { start, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import type { Driver, Flow } from './driver.js';
import { type SentRequest, StandInApi, openStandIn } from './harness.js';

/** Longer than any usual plan, and shorter than any token's life or customer's deadline. */
const A_WHILE = '20s';
const JUNK = [
  null,
  '',
  'x'.repeat(3000),
  -1,
  1e30,
  0.000001,
  true,
  [],
  {},
  '\0\ud800',
  '__proto__',
];

const PROVIDERS = Object.keys(STAND_INS);
const drivers = new Map<string, Driver>();
for (const name of PROVIDERS) drivers.set(name, (await import(`./${name}.driver.ts`)).driver);

async function open(provider: string) {
  const api = await openStandIn(provider);
  return { api, flows: await drivers.get(provider)!.connect(api) };
}

async function begin(flow: Flow, amount: string, key: string = randomUUID()) {
  const id = await flow.start(amount, key);
  await flow.finish?.(id);
  return id;
}

/** Returns the engine's status of the newest transaction, and checks that the API agrees. */
async function latestStatus(api: StandInApi, flow: Flow, id: string) {
  const [{ status }] = await api.transactions();
  const simple = { processing: 'pending', cancelled: 'failed', expired: 'failed' }[
    status as string
  ];
  if (flow.status && !flow.staysOpenAfterFailure)
    expect(await flow.status(id), flow.name).toBe(simple ?? status);
  return simple ?? status;
}

/** Returns copies of a JSON value, each with one of its parts replaced by junk or left out. */
function spoil(value: unknown): unknown[] {
  if (typeof value !== 'object' || value === null) return [...JUNK, undefined];
  const copy = (key: string, part: unknown) =>
    Object.assign(Array.isArray(value) ? [...value] : { ...value }, { [key]: part });
  const parts = Object.entries(value).flatMap(([key, part]) =>
    spoil(part).map((spoilt) => copy(key, spoilt)),
  );
  return [...JUNK, undefined, ...parts];
}

function spoilRequest(request: SentRequest): SentRequest[] {
  const { body, headers } = request;
  const bodies =
    body instanceof URLSearchParams
      ? [...body.keys()].flatMap((key) =>
          JUNK.map(
            (junk) => new URLSearchParams({ ...Object.fromEntries(body), [key]: String(junk) }),
          ),
        )
      : body === undefined
        ? []
        : [...spoil(body), '{"cut', Buffer.from([0xff, 0xfe]), '['.repeat(100)];
  // Each gets a new key, marked by `cafe`, or a provider would refuse it as a repeat before it read the junk.
  const fresh = <Value>(value: Value): Value =>
    value === undefined || value instanceof URLSearchParams || Buffer.isBuffer(value)
      ? value
      : JSON.parse(
          JSON.stringify(value).replace(/(?<="[\da-f]{8}-)[\da-f]{4}(?=-4)/g, (old) =>
            old === 'cafe' ? randomUUID().slice(0, 4) : old,
          ),
        );
  return [
    ...bodies.map((spoilt) => ({ ...request, headers: fresh(headers), body: fresh(spoilt) })),
    ...Object.keys(headers).flatMap((name) =>
      ['', '%', 'x'.repeat(3000)].map((junk) => ({
        ...request,
        headers: { ...headers, [name]: junk },
      })),
    ),
  ];
}

describe.each(PROVIDERS)('the %s stand-in', (provider) => {
  const { isOwnError } = drivers.get(provider)!;

  it.each(['undefined', 'null', 'None'])('takes the key %s for a wrong one', async (word) => {
    const { api, flows } = await open(provider);
    await flows[0].start('5000', randomUUID());
    const unset = (text: string) =>
      text.startsWith('Basic ')
        ? `Basic ${btoa(`${word}:${word}`)}`
        : text.replace(/^(Bearer )?.*/, `$1${word}`);
    for (const { method, path, body, headers } of api.sent.slice()) {
      const names = Object.keys(headers).filter((name) =>
        /^authorization$|(api|subscription)-key$/i.test(name),
      );
      const inBody = typeof body === 'object' && body !== null && 'apikey' in body;
      if (names.length === 0 && !inBody) continue;
      const wrong = Object.fromEntries(names.map((name) => [name, unset(headers[name])]));
      const sent = inBody ? { ...body, apikey: word } : body;
      const reply = await api.call(method, path, sent, { ...headers, ...wrong });
      expect(reply.status, `${method} ${path}`).toBeGreaterThanOrEqual(400);
      expect(isOwnError(reply), `${method} ${path}`).toBe(true);
    }
    expect(await api.transactions()).toHaveLength(1);
  });

  it('logs each request with its transaction, and none of its credentials', async () => {
    const { api, flows } = await open(provider);
    for (const flow of flows) await flow.start('5000', randomUUID());
    const logged = await api.sandbox.requests('limit=1000');
    expect(logged).toHaveLength(api.sent.length);
    expect(logged.filter(({ refused }) => refused)).toEqual([]);
    const made = (await api.transactions()).map(({ id }: { id: string }) => id);
    expect(logged.map((request) => request.transaction_id)).toEqual(expect.arrayContaining(made));
    const credentials = api.sent.flatMap(({ headers, body }) =>
      Object.entries({
        ...headers,
        ...(body instanceof URLSearchParams ? Object.fromEntries(body) : Object(body)),
      })
        .filter(([name]) =>
          /^authorization$|(api|subscription)-?key$|password|credential|secret/i.test(name),
        )
        .flatMap(([, value]) => {
          const [, scheme, credential] = /^(Bearer |Basic )?(.*)/.exec(String(value))!;
          return scheme === 'Basic ' ? [credential, atob(credential).split(':')[1]] : [credential];
        }),
    );
    expect(credentials.length).toBeGreaterThan(0);
    const text = JSON.stringify(logged);
    for (const credential of credentials)
      expect(text).not.toMatch(new RegExp(`[" =]${credential.replace(/\W/g, '\\$&')}[\\\\"&]`));
  });

  it('completes a transaction by itself, and calls back', async () => {
    const { api, flows } = await open(provider);
    for (const flow of flows) {
      const before = api.handler.requests.length;
      const id = await begin(flow, '5000');
      await api.advance(A_WHILE);
      expect(await latestStatus(api, flow, id), flow.name).toBe('completed');
      expect(api.handler.requests.length > before, flow.name).toBe(!flow.hasNoCallbacks);
    }
    for (const type of await api.sandbox.eventTypes()) expect(type).toMatch(`${provider}.`);
  });

  it('fails the amount 99999, and keeps 55555 pending', async () => {
    const { api, flows } = await open(provider);
    for (const flow of flows) {
      const before = api.handler.requests.length;
      const failing = await begin(flow, '99999');
      await api.advance(A_WHILE);
      const ending = flow.staysOpenAfterFailure ? 'pending' : 'failed';
      expect(await latestStatus(api, flow, failing), flow.name).toBe(ending);
      if (!flow.failsSilently && !flow.hasNoCallbacks)
        expect(api.handler.requests.length, flow.name).toBeGreaterThan(before);
      const waiting = await begin(flow, '55555');
      await api.advance(A_WHILE);
      expect(await latestStatus(api, flow, waiting), flow.name).toBe('pending');
    }
  });

  it('fails the amount 99999 even when its prompt is approved', async () => {
    const { api, flows } = await open(provider);
    for (const flow of flows) {
      await begin(flow, '99999');
      for (const { key } of (await api.sandbox.get('/phone/state')).json.prompts)
        await api.sandbox.post('/phone/state', { key, answer: 'approve' });
      expect((await api.transactions())[0].status, flow.name).not.toBe('completed');
    }
  });

  it('gives a repeated request no second effect', async () => {
    const { api, flows } = await open(provider);
    const effects = async () => [
      await api.transactions(),
      (await api.sandbox.get('/_sandbox/balances')).json,
      await api.sandbox.eventTypes(),
    ];
    for (const flow of flows) {
      const key = randomUUID();
      await begin(flow, '5000', key);
      for (let round = 0; round < 2; round++) {
        const before = await effects();
        await flow.start('5000', key);
        if (flow.hasNoIdempotency) expect(await effects(), flow.name).not.toEqual(before);
        else expect(await effects(), flow.name).toEqual(before);
        await api.advance(A_WHILE);
      }
    }
  });

  it('keeps balances that add up', async () => {
    const { api, flows } = await open(provider);
    const totals = async () => {
      const wallets: Record<string, string>[] = (await api.sandbox.get('/_sandbox/balances')).json
        .data;
      return {
        available: addAmounts(
          ...wallets.map(({ available }) => subtractAmounts(available, OPENING_BALANCE)),
        ),
        reserved: addAmounts(...wallets.map(({ reserved }) => reserved)),
      };
    };
    for (const flow of flows) {
      const [before, shownBefore] = [await totals(), await flow.balance?.()];
      const id = await begin(flow, '55555');
      const during = await totals();
      expect(addAmounts(during.available, during.reserved)).toBe(
        addAmounts(before.available, before.reserved),
      );
      expect(during.reserved !== before.reserved, flow.name).toBe(flow.direction === 'out');
      await api.resolve(id, 'expired');
      expect(await totals(), flow.name).toEqual(before);

      await api.resolve(await begin(flow, '55555'), 'completed');
      const [after, [{ amount, fee }]] = [await totals(), await api.transactions()];
      const moved = subtractAmounts(flow.direction === 'in' ? `${amount}` : `-${amount}`, `${fee}`);
      expect(after, flow.name).toEqual({
        ...before,
        available: addAmounts(before.available, moved),
      });
      if (shownBefore !== undefined)
        expect(
          compareAmounts(await flow.balance!(), addAmounts(shownBefore, moved)),
          flow.name,
        ).toBe(0);
    }
  });

  it('keeps a final state final', async () => {
    const { api, flows } = await open(provider);
    for (const flow of flows) {
      for (const ending of ['completed', flow.staysOpenAfterFailure ? 'expired' : 'failed']) {
        const id = await begin(flow, '55555');
        await api.resolve(id, ending);
        const [status, events] = [
          await latestStatus(api, flow, id),
          await api.sandbox.eventTypes(),
        ];
        expect(status).toBe(ending === 'completed' ? 'completed' : 'failed');
        for (const other of ['completed', 'failed', 'cancelled', 'expired', 'processing'])
          expect((await api.sandbox.post('/_sandbox/resolve', { id, status: other })).status).toBe(
            409,
          );
        await api.advance(A_WHILE);
        expect([await latestStatus(api, flow, id), await api.sandbox.eventTypes()]).toEqual([
          status,
          events,
        ]);
      }
    }
  });

  it("answers bad input with the provider's own error", async () => {
    const { api, flows } = await open(provider);
    for (const flow of flows) {
      const key = randomUUID().replace(/-.{4}-/, '-cafe-');
      const id = await flow.start('5000', key);
      await flow.status?.(id);
    }
    const { standIn } = await STAND_INS[provider]();
    const { headers } = api.sent.at(-1)!;
    const everyRoute = standIn.routes.flatMap(({ method, path }) =>
      ['%00%ff', '__proto__'].flatMap((id) =>
        (method === 'GET' || method === 'DELETE' ? [undefined] : [{}, [], null, '{']).map(
          (body) => ({
            method,
            path: path.replace(/:\w+/g, id),
            body,
            headers,
          }),
        ),
      ),
    );
    const distinct = new Map(api.sent.map((request) => [request.method + request.path, request]));
    let refused = 0;
    api.headers = {};
    for (const request of [...everyRoute, ...[...distinct.values()].flatMap(spoilRequest)]) {
      const reply = await api.call(request.method, request.path, request.body, request.headers);
      if (reply.status < 300) continue;
      refused += 1;
      expect(isOwnError(reply), `${JSON.stringify(request).slice(0, 500)}: ${reply.text}`).toBe(
        true,
      );
    }
    expect(refused).toBeGreaterThan(20);
    // Whatever was accepted must also get through its timers and callbacks.
    await api.advance('1d');
    expect(api.notices.filter(({ kind }) => kind === 'error')).toEqual([]);
  });

  it('answers 501 for a route that it lacks, and names the route', async () => {
    const { api } = await open(provider);
    const { status, text } = await api.post('//no/such//route');
    expect([status, text]).toEqual([501, expect.stringContaining('POST /no/such/route')]);
  });

  it("makes a real transaction for each of trigger's types", async () => {
    const { api } = await open(provider);
    for (const type of (await STAND_INS[provider]()).standIn.triggerTypes) {
      const before = await api.sandbox.eventTypes();
      const { reference } = await api.sandbox.control('trigger', { provider, type });
      expect(await api.sandbox.eventTypes()).toEqual([...before, `${provider}.${type}`]);
      expect(await api.transactions(), type).toContainEqual(
        expect.objectContaining({ id: reference }),
      );
    }
  });
});

it("keeps every stand-in's state and timers through SIGKILL", async () => {
  const [home, handler] = [temporaryFolder(), await Handler.start()];
  const callbacks = PROVIDERS.flatMap((name) => ['--callback', `${name}=${handler.url}`]);
  const serve = async () => {
    const program = await start(['sandbox', '--port', '0', '--json', ...callbacks], {
      home,
    }).prints('Ready!');
    await expect.poll(() => program.jsonLines.length).toBeGreaterThan(0);
    return {
      program,
      account: new Account(program.jsonLines.find(({ kind }) => kind === 'ready').url),
    };
  };
  const first = await serve();
  const apis = PROVIDERS.map((name) => new StandInApi(name, first.account, handler));
  const flows = (
    await Promise.all(apis.map((api) => drivers.get(api.provider)!.connect(api)))
  ).flat();
  const waiting: string[] = [];
  for (const flow of flows) waiting.push(await begin(flow, '55555'));
  const due = await Promise.all(flows.map((flow) => begin(flow, '5000')));
  await first.program.stop('SIGKILL');

  const { account } = await serve();
  for (const api of apis) api.sandbox = account;
  await account.advance(A_WHILE);
  const statuses = (await account.get('/_sandbox/transactions?limit=1000')).json.data.map(
    ({ status }: { status: string }) => status.replace('processing', 'pending'),
  );
  expect(statuses.toSorted()).toEqual([
    ...flows.map(() => 'completed'),
    ...flows.map(() => 'pending'),
  ]);
  for (const [at, flow] of flows.entries()) {
    if (flow.status)
      expect([await flow.status(due[at]), await flow.status(waiting[at])]).toEqual([
        'completed',
        'pending',
      ]);
  }
  const calling = flows.filter(({ hasNoCallbacks }) => !hasNoCallbacks);
  expect(handler.requests.length).toBeGreaterThanOrEqual(calling.length);
});
