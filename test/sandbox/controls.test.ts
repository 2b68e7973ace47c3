import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, it, onTestFinished } from 'vitest';
import { ApiClient } from '../../src/api/client.js';
import { advanceClock } from '../../src/sandbox/controls/client.js';
import { CONTROLS } from '../../src/sandbox/controls/schemas.js';
import { ORANGE, openSandbox } from './account.js';

it.each(['completed', 'failed', 'cancelled', 'expired'])('resolves as %s, once', async (status) => {
  const api = await openSandbox();
  const { id } = await api.pay(55555);
  expect((await api.control('resolve', { id, status })).status).toBe(status);
  expect(await api.eventTypes()).toEqual(['payment.created', `payment.${status}`]);
  expect((await api.post('/_sandbox/resolve', { id, status: 'completed' })).status).toBe(409);
});

it('resets payments, events, the clock and faults', async () => {
  const api = await openSandbox();
  await api.pay(10000);
  await api.advance('1d');
  await api.control('fault', { status: 500 });
  expect(await api.control('reset')).toEqual({ payments: 1, events: 2 });
  expect((await api.get('/v1/payments')).json.data).toEqual([]);
  expect((await api.advance('0')).offset_ms).toBe(0);
});

it('resets once for one idempotency key', async () => {
  const api = await openSandbox();
  const reset = () => api.post('/_sandbox/reset', {}, { 'Idempotency-Key': 'k' });
  await reset();
  const { id } = await api.pay(55555);
  await reset();
  expect(await api.statusOf(id)).toBe('pending');
});

it('advances once for one idempotency key', async () => {
  const api = await openSandbox();
  for (let n = 0; n < 2; n++)
    await api.post('/_sandbox/advance', { duration: 60 }, { 'Idempotency-Key': 'k' });
  expect((await api.advance('0')).offset_ms).toBe(60_000);
});

it('counts all that an advance fires, and is done with it when it answers', async () => {
  const api = await openSandbox();
  for (let n = 0; n < 250; n++) await api.pay(55555);
  await api.pay(77777);
  expect(await api.advance('1d')).toMatchObject({ completed: 1, expired: 250, still_due: 0 });
  expect((await api.get('/v1/payments?status=pending')).json.data).toEqual([]);
});

it('has its client ask again for as long as timers are still due', async () => {
  const replies = [
    { completed: 5, expired: 2, still_due: 4 },
    { completed: 2, expired: 2, still_due: 1 },
    { completed: 0, expired: 1, still_due: 0 },
  ];
  const asked: string[] = [];
  const server = createServer(async (request, response) => {
    asked.push(JSON.parse(await text(request)).duration);
    response.end(
      JSON.stringify({ now: '2026-01-01T00:00:00Z', offset_ms: 1000, ...replies.shift() }),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const apiUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const client = new ApiClient({ apiKey: 'sk_test_local', apiUrl });
  onTestFinished(() => client.close().then(() => void server.close()));
  expect(await advanceClock(client, 1000)).toMatchObject({ completed: 5, expired: 2 });
  expect(asked).toEqual(['1000ms', '0', '0']);
});

it('fails as many requests as it was asked to, before they have any effect', async () => {
  const api = await openSandbox();
  await api.control('fault', { status: 429, times: 2 });
  const create = () => api.post('/v1/payments', { amount: 55555, payment_method: ORANGE });
  expect(await create()).toMatchObject({ status: 429, headers: { 'retry-after': '1' } });
  expect([(await create()).status, (await create()).status]).toEqual([429, 200]);
  expect(await api.eventTypes()).toEqual(['payment.created']);
});

it('holds requests for the latency, and answers them when it closes', async () => {
  const api = await openSandbox();
  await api.control('fault', { latency_ms: 300_000, status: 503, times: 1 });
  let answered = false;
  const held = api.get('/v1/payments').finally(() => (answered = true));
  await expect.poll(async () => (await api.get('/_sandbox/fault')).json.status).toBe(null);
  expect(answered).toBe(false);
  await api.close();
  expect((await held).status).toBe(503);
});

it('cuts and blocks sockets, while polling goes on', async () => {
  const api = await openSandbox();
  for (const fault of [{ cut_websocket: true }, { block_websocket: true }]) {
    const closed = once((await api.stream()).socket, 'close');
    await api.control('fault', fault);
    expect((await closed)[0]).toBe(1006);
  }
  await expect(api.stream()).rejects.toThrow('503');
  expect((await api.get('/v1/events')).status).toBe(200);
  await api.control('fault', { block_websocket: false });
  const closed = once((await api.stream()).socket, 'close');
  await api.close();
  expect((await closed)[0]).toBe(1001);
});

it.each([
  ['advance', {}],
  ['advance', { duration: '-5m' }],
  ['resolve', { id: 'txn_0', status: 'done' }],
  ['reset', { id: 'txn_0' }],
  ['fault', { status: 404 }],
  ['fault', { times: 2 }],
  ['fault', { latency: 5 }],
])('refuses %s %j', async (name, body) => {
  expect((await (await openSandbox()).post(`/_sandbox/${name}`, body)).status).toBe(422);
});

it('describes every control in an OpenAPI file, to which their replies keep', async () => {
  const api = await openSandbox();
  const { servers, paths } = (await api.as('').get('/_sandbox/openapi.json')).json;
  expect(servers).toEqual([{ url: api.url }]);
  expect(paths['/_sandbox/accounts/{name}'].delete.parameters).toMatchObject([{ in: 'path' }]);
  const fault = paths['/_sandbox/fault'].post.requestBody.content['application/json'].schema;
  expect(fault.properties.latency_ms).toMatchObject({ type: 'integer', maximum: 300_000 });
  const { id } = await api.pay(55555);
  const { name } = await api.control('accounts');
  const bodies: Record<string, object> = {
    resolve: { id, status: 'completed' },
    trigger: { provider: 'pawapay', type: 'deposit.completed' },
    configure: { provider: 'pawapay' },
    advance: { duration: '1s' },
    fault: { lose_reply: 'cut', provider: 'wave' },
  };
  await api.control('trigger', bodies.trigger);
  const ajv = new Ajv2020();
  const operations = Object.entries<object>(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
  );
  expect(operations.map(({ operationId }) => operationId).sort()).toEqual(
    Object.keys(CONTROLS).sort(),
  );
  for (const { path, method, operationId, responses } of operations) {
    const url = path.replace('{id}', 'req_1').replace('{name}', name);
    const { status, json } = await api.call(method.toUpperCase(), url, bodies[operationId]);
    ajv.validate(responses[200].content['application/json'].schema, json);
    expect([operationId, status, ajv.errors]).toEqual([operationId, 200, null]);
  }
});
