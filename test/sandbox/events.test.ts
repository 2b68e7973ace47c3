import { once } from 'node:events';
import Stripe from 'stripe';
import { describe, expect, it } from 'vitest';
import { tryParseJson } from '../../src/platform/json.js';
import { sampleEvent } from '../../src/providers/zerofee/payload.js';
import { Handler } from '../support/handler.js';
import { SECRET, openSandbox } from './account.js';

describe('the stream', () => {
  it("sends signed events in Python's form, the same by socket and by polling", async () => {
    const api = await openSandbox();
    const { frames } = await api.stream();
    const { id } = await api.pay(10000, { customer_first_name: 'Aïcha' });
    await expect.poll(() => frames.length).toBe(2);
    expect((await api.get('/v1/events')).text).toContain(`[${frames.join()}]`);

    const event = JSON.parse(frames[1]);
    const body = frames[1].slice(frames[1].indexOf('"data":') + 7, -1);
    expect(body).toMatch(/^\{"created_at":"[^"]+","data":\{"amount":10000\.0,.*"A\\u00efcha"/);
    expect(Stripe.webhooks.constructEvent(body, event.signature, SECRET)).toMatchObject({
      id: event.id,
      type: 'payment.completed',
      created_at: event.created_at,
      livemode: false,
      data: { id },
    });
    expect(event.reference).toBe(id);
  });

  it("carries the same fields as trigger's samples", async () => {
    const api = await openSandbox();
    await api.pay(10000);
    const { data } = (await api.get('/v1/events')).json.data[1].data;
    expect(Object.keys(data)).toEqual(Object.keys(sampleEvent('payment.completed').data).sort());
  });

  it('answers pings', async () => {
    const { socket } = await (await openSandbox()).stream();
    socket.ping('still there?');
    expect(String((await once(socket, 'pong'))[0])).toBe('still there?');
  });
});

describe('polling', () => {
  it('pages oldest first from a cursor given before any event', async () => {
    const api = await openSandbox();
    const start = (await api.get('/v1/events')).json;
    expect(start.data).toEqual([]);
    const ids = [];
    for (let n = 0; n < 3; n++) ids.push((await api.pay(55555)).id);
    const page = async (query: string) => {
      const { json } = await api.get(`/v1/events?${query}`);
      return { ...json, about: json.data.map(({ reference }) => reference) };
    };
    const first = await page(`limit=2&after=${start.next_after}`);
    expect(first).toMatchObject({ about: ids.slice(0, 2), has_more: true });
    const second = await page(`after=${first.next_after}`);
    expect(second).toMatchObject({ about: ids.slice(2), has_more: false });
    expect(await page(`after=${second.next_after}`)).toMatchObject({
      about: [],
      next_after: second.next_after,
    });
    expect((await page(`after=${first.data[0].id}`)).about).toEqual(ids.slice(1));
    expect((await page('limit=2')).about).toEqual(ids.slice(1));
  });

  it("refuses an unknown id, another account's, and another sandbox's cursor", async () => {
    const [api, elsewhere] = [await openSandbox(), await openSandbox()];
    await api.pay(55555);
    const { data, next_after } = (await api.get('/v1/events')).json;
    expect((await api.get('/v1/events?after=evt_0')).status).toBe(400);
    expect((await api.as('sk_test_b').get(`/v1/events?after=${data[0].id}`)).status).toBe(400);
    expect((await elsewhere.get(`/v1/events?after=${next_after}`)).status).toBe(400);
  });

  it('goes on from a cursor after a reset', async () => {
    const api = await openSandbox();
    await api.pay(10000);
    const { next_after } = (await api.get('/v1/events')).json;
    await api.control('reset');
    const { id } = await api.pay(55555);
    const { json } = await api.get(`/v1/events?after=${next_after}`);
    expect(json.data).toMatchObject([{ reference: id }]);
  });

  it('takes no metadata so deep that a page of events would be unreadable', async () => {
    const api = await openSandbox();
    const nested = (depth: number) =>
      `{"amount":1,"currency":"XOF","metadata":${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}}`;
    expect((await api.post('/v1/payments', nested(60))).status).toBe(422);
    expect((await api.post('/v1/payments', nested(59))).status).toBe(200);
    expect(tryParseJson((await api.get('/v1/events')).text)).toBeDefined();
  });

  it('shortens a page of very large events', async () => {
    const api = await openSandbox();
    const { next_after } = (await api.get('/v1/events')).json;
    const metadata = { note: 'é'.repeat(500_000) };
    for (let n = 0; n < 6; n++) await api.pay(10000, { metadata });
    const { json } = await api.get(`/v1/events?after=${next_after}`);
    expect([json.data.length, json.has_more]).toEqual([11, true]);
    expect((await api.get(`/v1/events?after=${json.next_after}`)).json.data).toHaveLength(1);
  });
});

describe('test events', () => {
  it('lays fields over the sample, streams it, and reports its delivery', async () => {
    const handler = await Handler.start();
    const api = await openSandbox({ webhookUrl: handler.url.replace('//', '//user:hunter2@') });
    const { frames } = await api.stream();
    const send = () =>
      api.post(
        '/v1/webhooks/test',
        { type: 'payment.failed', data: { amount: 7 } },
        { 'Idempotency-Key': 'k' },
      );
    const { json } = await send();
    expect(json).toMatchObject({
      id: expect.stringMatching(/^evt_test_[\da-f]{12}$/),
      deliveries: [{ url: handler.url, status: 200, duration_ms: expect.any(Number) }],
      listeners: 1,
    });
    expect((await send()).json).toEqual(json);
    expect(handler.eventIds).toEqual([json.id]);
    await expect.poll(() => frames.length).toBe(1);
    expect(JSON.parse(frames[0]).data.data).toMatchObject({ amount: 7, status: 'failed' });
  });

  it('needs a type', async () => {
    const api = await openSandbox();
    for (const body of [{}, { type: 'a\nb' }, { type: 'a', data: 5 }])
      expect((await api.post('/v1/webhooks/test', body)).status).toBe(422);
  });
});
