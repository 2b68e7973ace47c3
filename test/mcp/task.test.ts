import type { ServerResponse } from 'node:http';
import { expect, it } from 'vitest';
import { verifySignature } from '../../src/webhooks.js';
import { runInProcess } from '../support/cli.js';
import { Handler, type Received } from '../support/handler.js';
import { startAgent } from './agent.js';

const secret = 'chosen-by-the-agent';
const ORANGE = { method: 'PAYIN_ORANGE_CI', phone: '07 09 75 72 96' };

function isSigned({ bytes, headers }: Received, key = secret) {
  return verifySignature({
    payload: bytes,
    signature: headers['x-zerofee-signature'],
    secret: key,
  });
}

/** A shop whose mistakes can be mended one at a time. */
async function startShop() {
  const shop = { verifies: false, dropsRepeats: false, crashes: false };
  const credits: Record<string, number> = {};
  const answer = (request: Received, response: ServerResponse) => {
    if (request.method === 'GET') return response.end(JSON.stringify(credits));
    if (shop.verifies && !isSigned(request)) return response.writeHead(400).end('Bad signature');
    if (shop.crashes) return response.writeHead(500).end('TypeError: order is undefined');
    const { type, data } = JSON.parse(request.body);
    const order = data.payment_reference;
    const isPaid = type === 'payment.completed' && data.amount >= 5000 && data.currency === 'XOF';
    if (isPaid && !(shop.dropsRepeats && credits[order]))
      credits[order] = (credits[order] ?? 0) + 1;
    return response.end('ok');
  };
  return Object.assign(shop, { credits, handler: await Handler.start({ answer }) });
}

const failedProbes = (report: { probes: { id: string; result: string }[] }) =>
  report.probes.filter(({ result }) => result === 'failed').map(({ id }) => id);

it('takes an agent from a wrong handler to a paid order', async () => {
  const [agent, shop] = await Promise.all([startAgent(), startShop()]);
  const target = { forward_to: shop.handler.url, secret };
  const checkWithState = (order: string) =>
    agent.call('check', {
      ...target,
      state_url: `127.0.0.1:${shop.handler.port}/state`,
      state_settle: '10ms',
      set: [`data.payment_reference=${order}1`],
      set_second: [`data.payment_reference=${order}2`],
    });

  const [preview] = (await agent.use('trigger', { type: 'payment.completed', dry_run: true }))
    .requests;
  expect(preview.headers).toHaveProperty('X-ZeroFee-Signature');
  expect(JSON.parse(preview.body).type).toBe('payment.completed');

  const trusting = await agent.call('check', target);
  expect(trusting).toMatchObject({ failed: true, json: { error: { code: 'check_failed' } } });
  expect(trusting.json.probes).toContainEqual(
    expect.objectContaining({ id: 'wrong_signature', result: 'failed', fix: expect.any(String) }),
  );
  shop.verifies = true;
  expect(failedProbes((await checkWithState('A')).json)).toContain('state_repeat');
  shop.dropsRepeats = true;
  expect(await checkWithState('B')).toMatchObject({ failed: false, json: { ok: true } });

  shop.crashes = true;
  await agent.use('listen', target);
  const { payment } = await agent.use('payments_create', {
    ...ORANGE,
    amount: 55555,
    reference: 'C1',
  });
  expect(payment.status).toBe('pending');
  await agent.use('sandbox_resolve', { id: payment.id, as: 'completed' });
  const { id } = await agent.event('payment.completed', 'failed');
  const event = await agent.use('events_get', { id });
  expect(event).toMatchObject({ merchant_reference: 'C1', data: { type: 'payment.completed' } });
  expect(event.deliveries[0].attempts[0].reply).toBe('TypeError: order is undefined');
  expect(await agent.call('events_resend', { id, secret })).toMatchObject({
    failed: true,
    json: { error: { code: 'delivery_failed' }, deliveries: [{ status: 500, attempt: 2 }] },
  });

  shop.crashes = false;
  const { deliveries } = await agent.use('events_resend', { failed: true, secret });
  expect(deliveries).toContainEqual(expect.objectContaining({ event_id: id, status: 200 }));
  expect(shop.credits.C1).toBe(1);
  expect((await agent.use('events_list', { failed: true })).events).toEqual([]);
  const inTerminal = await runInProcess(['events', 'get', id, '--json'], { home: agent.home });
  expect(await agent.use('events_get', { id })).toEqual(inTerminal.json);
});

it("triggers events with the terminal's secret, straight or through the sandbox", async () => {
  const [agent, handler, other] = await Promise.all([
    startAgent(),
    Handler.start(),
    Handler.start(),
  ]);
  const sent = await agent.use('trigger', {
    type: 'payment.failed',
    forward_to: handler.url,
    set: ['data.amount=19.90'],
    header: ['X-Tenant: one'],
    count: 2,
    provider: null,
  });
  expect(sent.events).toMatchObject([{ type: 'payment.failed', status: 200 }, { status: 200 }]);
  const printed = await runInProcess(['listen', '--print-secret'], { home: agent.home });
  expect(isSigned(handler.requests[0], printed.stdout.trim())).toBe(true);
  expect(handler.requests[0].body).toContain('"amount":19.90');
  expect(handler.requests[0].headers['x-tenant']).toBe('one');

  const body = '{"id":"evt_1","type":"made.up"}';
  await agent.use('trigger', { type: 'made.up', provider: 'stripe', body, forward_to: other.url });
  expect(other.requests[0]).toMatchObject({ body });
  expect(other.requests[0].headers['stripe-signature']).toMatch(/^t=\d+,v1=/);
  expect((await agent.use('trigger_list', { provider: 'pawapay' })).types).toContainEqual({
    provider: 'pawapay',
    type: 'deposit.completed',
  });

  // Of two listeners that are asked for at once, one is left.
  await Promise.all([other, other].map(({ url }) => agent.use('listen', { forward_to: url })));
  await agent.use('listen', { forward_to: handler.url });
  const [made] = (await agent.use('trigger', { type: 'payment.refunded' })).events;
  const { id, deliveries } = await agent.event('payment.refunded', 'delivered');
  expect(id).toBe(made.event_id);
  expect(deliveries).toMatchObject([{ target: handler.url }]);
  await agent.use('listen', { stop: true });
  expect((await agent.use('sandbox')).forwarding_to).toBeNull();
  expect(other.requests).toHaveLength(1);
});

it('works payments, stand-ins, the clock and faults', async () => {
  const agent = await startAgent();
  const create = (args: object) => agent.call('payments_create', { ...ORANGE, ...args });

  const slow = (await create({ amount: '77 777', metadata: { cart: '7' } })).json.payment;
  expect(await agent.use('sandbox_advance', { duration: '1m' })).toMatchObject({ completed: 1 });
  expect((await agent.use('payments_get', { id: slow.id })).payment).toMatchObject({
    status: 'completed',
    metadata: { cart: '7' },
  });
  expect((await create({ amount: 88888, otp: '123456', poll: true })).json.payment.status).toBe(
    'completed',
  );
  expect(await create({ amount: 99999, poll: true })).toMatchObject({
    failed: true,
    json: { error: { code: 'payment_failed' }, payment: { status: 'failed' } },
  });
  const { text } = await agent.call('payments_create', { amount: 19.99, currency: 'USD' });
  expect(text).toContain('"amount":19.99');

  const standIn = { provider: 'pawapay', type: 'deposit.completed' };
  const [{ reference }] = (await agent.use('trigger', standIn)).events;
  const { transactions } = await agent.use('sandbox_transactions', { provider: 'pawapay' });
  expect(transactions).toMatchObject([{ id: reference, status: 'completed' }]);

  const { api_url: url, api_key: key, stand_ins: standIns } = await agent.use('sandbox');
  const headers = { Authorization: `Bearer ${key}` };
  const deposit = await fetch(`${standIns.pawapay}/v2/deposits/${reference}`, { headers });
  expect(await deposit.json()).toMatchObject({ status: 'FOUND' });
  const statusOfApi = async () => (await fetch(`${url}/v1/payments`, { headers })).status;
  expect(await agent.use('sandbox_fault', { status: 503 })).toMatchObject({ status: 503 });
  expect(await statusOfApi()).toBe(503);
  await agent.use('sandbox_fault', { clear: true });
  expect(await statusOfApi()).toBe(200);
});

it("forwards a stand-in's callback by its route, and signs it again for a resend", async () => {
  const [agent, own, pawapay] = await Promise.all([startAgent(), Handler.start(), Handler.start()]);
  await agent.use('listen', { forward_to: own.url, route: [`pawapay.*=${pawapay.url}`] });
  await agent.use('trigger', { provider: 'pawapay', type: 'deposit.completed' });
  const { id } = await agent.event('pawapay.deposit.completed', 'delivered');
  await agent.use('events_resend', { id });
  const [first, second] = pawapay.requests;
  expect(second.body).toBe(first.body);
  expect(second.headers.signature).toMatch(/^[\w-]+=:/);
  expect(second.headers.signature).not.toBe(first.headers.signature);
  expect(own.requests).toEqual([]);
});

it("finds out why the app's request was refused, in an account of its own", async () => {
  const agent = await startAgent();
  const { name: account, url } = await agent.use('sandbox_account');
  await agent.use('sandbox_fault', { account, drop_webhooks: true });
  for (const email of [undefined, 'ama@example.com']) {
    await fetch(`${url}/paystack/transaction/initialize`, {
      method: 'POST',
      headers: { Authorization: 'Bearer sk_test_shop' },
      body: JSON.stringify({ email, amount: 5000, reference: 'order-1' }),
    });
  }
  await agent.use('sandbox_resolve', { account, id: 'order-1', as: 'completed' });
  expect((await agent.use('sandbox_requests', { account, refused: true })).requests).toMatchObject([
    { field: 'email' },
  ]);
  expect((await agent.use('sandbox_callbacks', { account })).callbacks).toMatchObject([
    { state: 'dropped' },
  ]);
  expect((await agent.use('sandbox_requests')).requests).toEqual([]);
  await agent.use('sandbox_fault', { repeat_webhooks: true });
  expect((await agent.use('sandbox')).faults).toEqual(['Each webhook is sent twice.']);
  const remote = { callbacks: { paystack: 'https://shop.example' } };
  expect((await agent.errorOf('sandbox_account', remote)).code).toBe('target_not_allowed');
  await agent.use('sandbox_account', { delete: account });
  expect((await agent.errorOf('sandbox_requests', { account })).code).toBe('unknown_account');
});
