import { join } from 'node:path';
import Stripe from 'stripe';
import { expect, it } from 'vitest';
import type { SandboxNotice } from '../../src/sandbox/notices.js';
import { temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { SECRET, openSandbox } from './account.js';

const typesAt = (handler: Handler) =>
  handler.requests.map(({ headers }) => headers['x-zerofee-event']);
const failing = () => Handler.start({ answer: (_, response) => response.writeHead(500).end() });

it("sends events in order to the payment's URL and the sandbox's, once each", async () => {
  const [own, shared] = [await Handler.start(), await Handler.start()];
  const api = await openSandbox({ webhookUrl: shared.url });
  await api.pay(10000, { webhook_url: own.url });
  await api.pay(99999, { webhook_url: shared.url });
  await api.advance('0');
  expect(typesAt(own)).toEqual(['payment.created', 'payment.completed']);
  expect(typesAt(shared)).toEqual([...typesAt(own), 'payment.created', 'payment.failed']);
  expect((await api.get('/v1/events')).text).toContain(own.requests[1].body);
});

it('retries on the published schedule, signed in real time, and then gives up', async () => {
  const handler = await failing();
  const api = await openSandbox();
  const { id } = await api.pay(55555, { webhook_url: handler.url });
  await api.control('resolve', { id, status: 'processing' });
  await api.advance('0');
  const tries = () => typesAt(handler).filter((type) => type === 'payment.created').length;
  for (const [made, minutes] of [1, 5, 30, 120, 480, 1440].entries()) {
    await api.advance(`${minutes * 60 - 30}s`);
    expect(tries()).toBe(made + 1);
    await api.advance('30s');
    expect(tries()).toBe(made + 2);
  }
  await api.advance('30d');
  expect(tries()).toBe(7);
  const { body, headers } = handler.requests.at(-1)!;
  const signature = headers['x-zerofee-signature']!;
  expect(Stripe.webhooks.constructEvent(body, signature, SECRET).id).toMatch(/^evt_/);
  expect(Number(/t=(\d+)/.exec(signature)![1])).toBeLessThanOrEqual(Date.now() / 1000);
});

it('runs all the retries that one long advance covers, and stops at a 2xx', async () => {
  const handler = await failing();
  const api = await openSandbox();
  await api.pay(55555, { webhook_url: handler.url });
  await api.advance('1h');
  expect(handler.requests).toHaveLength(4);
  handler.answer = (_, response) => response.end();
  await api.advance('20h');
  expect(handler.requests).toHaveLength(5);
});

it('lets a handler that hangs hold up no other, nor the close', async () => {
  const [stuck, quick] = [await Handler.start({ answer: () => undefined }), await Handler.start()];
  const api = await openSandbox({ webhookUrl: stuck.url });
  await api.pay(10000, { webhook_url: quick.url });
  await expect.poll(() => [stuck.requests.length, quick.requests.length]).toEqual([1, 2]);
  await api.close();
});

it('keeps retries over a restart', async () => {
  const handler = await failing();
  const path = join(temporaryFolder(), 'sandbox.db');
  const notices: SandboxNotice[] = [];
  const first = await openSandbox({ path, onNotice: (notice) => notices.push(notice) });
  await first.pay(55555, { webhook_url: handler.url });
  await expect.poll(() => notices).toContainEqual(expect.objectContaining({ retryInMs: 60_000 }));
  await first.close();
  await (await openSandbox({ path })).advance('1m');
  expect(handler.eventIds).toEqual([handler.eventIds[0], handler.eventIds[0]]);
});

it('repeats and reorders webhooks when asked to', async () => {
  const handler = await Handler.start();
  const api = await openSandbox({ webhookUrl: handler.url });
  const sent = async (fault: object, amount: number) => {
    handler.requests = [];
    await api.control('fault', { clear: true, ...fault });
    await api.pay(amount);
    await api.advance('10s');
    return typesAt(handler).map((type) => String(type).slice('payment.'.length));
  };
  expect(await sent({ repeat_webhooks: true }, 55555)).toEqual(['created', 'created']);
  expect(await sent({ reorder_webhooks: true }, 10000)).toEqual(['completed', 'created']);
  expect(await sent({ reorder_webhooks: true }, 500)).toEqual(['completed', 'created']);
  expect(await sent({ reorder_webhooks: true }, 55555)).toEqual(['created']);
});
