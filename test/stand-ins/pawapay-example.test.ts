// examples/pawapay under each of the faults that break real integrations, beside a naive shop.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Program, ROOT } from '../support/cli.js';
import { freePort } from '../support/ports.js';
import { type StandInApi, openStandIn } from './harness.js';
import { party } from './pawapay.driver.js';

const PHONE = '250783456789';

/** Stores an order once pawaPay has answered, takes an error for a failure, and trusts in callbacks. */
async function buyNaively(api: StandInApi) {
  const orders = new Map<string, string>();
  api.handler.answer = ({ body }, response) => {
    const { depositId, status } = JSON.parse(body);
    if (orders.get(depositId) === 'pending' && status === 'COMPLETED')
      orders.set(depositId, 'paid');
    response.end();
  };
  const deposit = { depositId: randomUUID(), amount: '5000', currency: 'RWF', payer: party() };
  const { json } = await api.post('/v2/deposits', deposit, { Authorization: 'Bearer any' });
  orders.set(deposit.depositId, json.status === 'ACCEPTED' ? 'pending' : 'failed');
  await api.advance('1h');
  return orders.get(deposit.depositId);
}

async function startShop(reconcileEveryMs: number) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const api = await openStandIn('pawapay', { callbacks: { pawapay: `${url}/callback` } });
  const env = {
    PORT: String(port),
    PAWAPAY_URL: api.url,
    WALLET_DB: ':memory:',
    RECONCILE_EVERY_MS: String(reconcileEveryMs),
  };
  await new Program([process.execPath, join(ROOT, 'examples', 'pawapay', 'server.js')], {
    env,
  }).prints('listening');
  const buy = async (phone = PHONE) =>
    (await fetch(`${url}/orders`, { method: 'POST', body: `amount=5000&phone=${phone}` })).json();
  const orders = async () => (await fetch(`${url}/orders`)).json();
  return { api, url, buy, orders };
}

it.each([
  [{}, 'paid'],
  [{ drop_webhooks: true }, 'pending'],
  [{ early_webhooks: true }, 'pending'],
  [{ lose_reply: true }, 'failed'],
])('under %j the customer pays, and a naive shop calls the order %s', async (fault, outcome) => {
  const api = await openStandIn('pawapay');
  await api.sandbox.control('fault', fault);
  expect(await buyNaively(api)).toBe(outcome);
  expect(await api.transactions()).toMatchObject([{ status: 'completed' }]);
});

it('has the order paid by its callback alone, when that is early or the reply is lost', async () => {
  const { api, buy, orders } = await startShop(3_600_000);
  for (const fault of [
    { early_webhooks: true },
    { lose_reply: true },
    { early_webhooks: true, lose_reply: true },
  ]) {
    await api.sandbox.control('fault', { clear: true, ...fault });
    await buy();
    await api.advance('2s');
    expect((await orders()).at(-1).status, JSON.stringify(fault)).toBe('paid');
  }
  expect(await api.transactions()).toHaveLength(3);
});

it('finds out how each order ended when no callback comes, even under all three faults', async () => {
  const { api, buy, orders } = await startShop(20);
  await api.sandbox.control('fault', { drop_webhooks: true });
  for (const phone of [PHONE, '250783456049', '1']) await buy(phone);
  await api.sandbox.control('fault', { early_webhooks: true, lose_reply: true });
  await buy();
  await api.advance('2s');
  await expect
    .poll(orders)
    .toMatchObject([
      { status: 'paid' },
      { status: 'failed', reason: 'INSUFFICIENT_BALANCE' },
      { status: 'failed', reason: 'INVALID_PHONE_NUMBER' },
      { status: 'paid' },
    ]);
});

it('refuses a callback that pawaPay did not sign', async () => {
  const { url, buy, orders } = await startShop(3_600_000);
  const body = JSON.stringify({ depositId: (await buy()).id, status: 'COMPLETED' });
  expect((await fetch(`${url}/callback`, { method: 'POST', body })).status).toBe(401);
  expect(await orders()).toMatchObject([{ status: 'pending' }]);
});

it('pays out no more than was deposited, and gives back a payout that pawaPay refuses', async () => {
  const { api, url, buy } = await startShop(3_600_000);
  const withdraw = (form: string) =>
    fetch(`${url}/payouts`, { method: 'POST', body: `${form}&phone=${PHONE}` });
  const balance = async () => (await fetch(`${url}/balance?phone=${PHONE}`)).json();
  await buy();
  expect((await withdraw('amount=5000')).status).toBe(409);
  await api.advance('2s');
  for (const amount of ['-5', '0', '1.5', '1e3', ''])
    expect((await withdraw(`amount=${amount}`)).status, amount).toBe(400);
  expect((await withdraw('amount=10000')).status).toBe(409);
  expect(await (await withdraw('amount=1')).json()).toMatchObject({ status: 'failed' });
  expect(await (await withdraw('amount=900')).json()).toMatchObject({ status: 'pending' });
  expect(await balance()).toBe('4100');
  await api.advance('2s');
  expect((await (await fetch(`${url}/payouts`)).json()).at(-1).status).toBe('paid');
  expect(await balance()).toBe('4100');
});

it('has no audit driver unless it is turned on', async () => {
  const { url } = await startShop(3_600_000);
  const body = JSON.stringify({ action: 'read', id: 'a' });
  expect((await fetch(`${url}/test/audit`, { method: 'POST', body })).status).toBe(404);
});
