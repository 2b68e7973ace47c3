// What the ledger knows of a transaction: its history, what was really paid, and its prompt.
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { openStandIn } from '../stand-ins/harness.js';
import { temporaryFolder } from '../support/cli.js';
import { type Account, openSandbox } from './account.js';
import { openAcme } from './acme.js';
import { ManualClock } from './manual-clock.js';

const latest = async (api: Account) => (await api.get('/_sandbox/transactions')).json.data[0];
const prompts = async (api: Account) => (await api.get('/phone/state')).json.prompts;

it('keeps each state with its time, on both clocks', async () => {
  const clock = new ManualClock(0);
  const api = await openSandbox({ clock });
  const { id } = await api.pay(5000);
  clock.tick(500);
  await api.advance('1m');
  await api.post(`/v1/payments/${id}/refund`, { amount: 1000 });
  await api.post(`/v1/payments/${id}/refund`);
  const state = (status: string, at: number, realAt: number, refunded = 0) => ({
    status,
    at: new Date(at).toISOString(),
    recorded_at: new Date(realAt).toISOString(),
    refunded_amount: refunded,
  });
  expect((await latest(api)).history).toMatchObject([
    state('pending', 0, 0),
    state('completed', 2000, 500),
    state('completed', 60_500, 500, 1000),
    state('refunded', 60_500, 500, 5000),
  ]);
});

describe('a customer who pays something else', () => {
  it('moves that much money, and leaves a trace of what was asked', async () => {
    const api = await openAcme();
    await api.pay('a');
    const paid = { id: 'a', status: 'completed', amount: 2.5, currency: 'eur' };
    expect(await api.sandbox.control('resolve', paid)).toMatchObject({
      amount: 2.5,
      currency: 'EUR',
      requested: { amount: 10, currency: 'USD' },
    });
    expect((await api.sandbox.get('/_sandbox/balances')).json.data).toMatchObject([
      { currency: 'EUR', available: '10000002.37' },
    ]);
  });

  it("shows in 0fee's API and webhook, and bounds the refund", async () => {
    const api = await openSandbox();
    const { id } = await api.pay(55555, { source_currency: 'USD' });
    await api.control('resolve', { id, status: 'completed', amount: '19.9' });
    expect((await api.get(`/v1/payments/${id}`)).text).toContain('"amount":19.90,');
    expect((await api.get('/v1/events')).json.data[1].data.data.amount).toBe(19.9);
    expect((await api.post(`/v1/payments/${id}/refund`, { amount: 20 })).status).toBe(400);
  });

  it.each([
    [{ amount: '0' }, 'amount'],
    [{ amount: '-5' }, 'amount'],
    [{ amount: '1,000' }, 'amount'],
    [{ amount: '50.5' }, 'amount'],
    [{ currency: 'euros' }, 'currency'],
    [{ amount: '5', status: 'failed' }, 'amount'],
  ])('is refused with %j', async (fields, field) => {
    const api = await openSandbox();
    const { id } = await api.pay(55555);
    const { status, json } = await api.post('/_sandbox/resolve', {
      id,
      status: 'completed',
      ...fields,
    });
    expect([status, json.detail[0].loc]).toEqual([422, ['body', field]]);
    expect(await latest(api)).toMatchObject({ status: 'pending', amount: 55555, requested: null });
  });
});

describe('a prompt for 55555', () => {
  async function prompted(options = {}) {
    const api = await openStandIn('pawapay', options);
    const payer = {
      type: 'MMO',
      accountDetails: { phoneNumber: '250783456789', provider: 'MTN_MOMO_RWA' },
    };
    const deposit = { depositId: crypto.randomUUID(), amount: '55555', currency: 'RWF', payer };
    await api.post('/v2/deposits', deposit, { Authorization: 'Bearer any' });
    return api;
  }

  it("stays open in real time, and times out as the provider's would when the clock is advanced", async () => {
    const api = await prompted();
    api.clock.tick(86_400_000);
    expect(await api.advance('14m')).toMatchObject({ expired: 0 });
    expect(await prompts(api.sandbox)).toHaveLength(1);
    expect(await api.advance('1h')).toMatchObject({ expired: 1 });
    expect(api.callbacks).toMatchObject([
      { status: 'FAILED', failureReason: { failureCode: 'PAYMENT_NOT_APPROVED' } },
    ]);
    expect(await prompts(api.sandbox)).toEqual([]);
  });

  it('times out after a restart too', async () => {
    const path = join(temporaryFolder(), 'sandbox.db');
    await (await prompted({ path })).close();
    const api = await openStandIn('pawapay', { path });
    await api.advance('1h');
    expect(api.callbacks).toMatchObject([{ status: 'FAILED' }]);
  });
});

it('lists a Wave payment that waits at /phone, and takes its approval there', async () => {
  const api = await openSandbox();
  await api.pay(55555, { payment_method: 'PAYIN_CARD' });
  const { id } = await api.pay(55555, { payment_method: 'PAYIN_WAVE_CI' });
  const listed = await prompts(api);
  expect(listed).toMatchObject([{ id, provider: '0fee', sender: 'WAVE CI' }]);
  await api.post('/phone/state', { key: listed[0].key, answer: 'approve' });
  expect(await api.statusOf(id)).toBe('completed');
});

it('keeps new transactions open under hold_transactions, until they are resolved', async () => {
  const api = await openAcme();
  await api.sandbox.control('fault', { hold_transactions: true });
  await api.pay('a');
  await api.sandbox.pay(5000);
  expect(await api.advance('2d')).toMatchObject({ completed: 0, expired: 0 });
  await api.resolve('a', 'completed');
  expect(api.heard()).toEqual(['a completed']);
});
