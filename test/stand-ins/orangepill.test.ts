import { describe, expect, it } from 'vitest';
import { openStandIn } from './harness.js';
import { FLAGS, PAYOUT, RAIL, connectToOrangepill } from './orangepill.driver.js';
import { expectTriggersRecognised, recognisedTypes } from './recognition.js';

const ID = expect.stringMatching(/^[\da-f]{24}$/);

async function open() {
  const api = await openStandIn('orangepill');
  return Object.assign(api, connectToOrangepill(api));
}

it("follows the guide's setup, and pays out through the default profile", async () => {
  const api = await open();
  const rail = await api.rail();
  const credentials = { authorization: '****', base_url: '****' };
  expect(rail).toEqual({ id: ID, ...RAIL, credentials });
  expect(JSON.stringify(await api.sandbox.requests())).not.toContain('made-up');
  const processor = await api.processor([rail.id]);
  expect(processor).toEqual({ id: ID, name: 'mono', rails: [rail], ...FLAGS });
  const profile = await api.profile([processor.id], { failover: 'RAIL' });
  expect(profile).toEqual({
    id: ID,
    name: 'MAIN',
    failover: 'RAIL',
    payment_processors: [processor],
    ...FLAGS,
  });
  await api.profile([processor.id], { default: false });

  const [payout, now] = [await api.payOut(), api.clock.now()];
  expect(payout).toEqual({
    ...PAYOUT,
    id: ID,
    amount: '80000',
    notify_url: api.handler.url,
    payment_profile: profile.id,
    payment_processor: 'mono',
    rail: 'turbo',
    external_id: expect.stringMatching(/^trn_\w{22}$/),
    status: 'INIT',
    status_description: '',
    created_at: now,
    updated_at: now,
    retries: [],
  });
  await api.payOut({ notify_url: undefined });
  await api.advance('2s');
  expect(api.callbacks).toEqual([
    { ...payout, status: 'PROCESSING', updated_at: now + 1000 },
    { ...payout, status: 'COMPLETED', updated_at: now + 2000 },
  ]);
  expect(await recognisedTypes(api)).toEqual(['payout.processing', 'payout.completed']);
});

it('refuses a setup or a payout that could not work, and says why', async () => {
  const api = await open();
  const [turbo, inactive] = [(await api.rail()).id, (await api.rail({ active: false })).id];
  const mono = (await api.processor([turbo])).id;
  const profileOf = async (processor: string, fields = {}) => ({
    payment_profile: (await api.profile([processor], { default: false, ...fields })).id,
  });
  for (const [reply, message] of [
    [await api.payOut(), 'no default payment profile'],
    [await api.rail({ name: 'swift' }), 'ach, turbo or transfiya'],
    [await api.processor([mono]), 'no rail'],
    [await api.processor([turbo], { name: 'paymentsway' }), 'only the rail ach'],
    [await api.profile([turbo]), 'no payment processor'],
    [await api.payOut(await profileOf(mono, { deleted: true })), 'active payment profile'],
    [await api.payOut(await profileOf((await api.processor([inactive])).id)), 'no active rail'],
    [await api.payOut({ ...(await profileOf(mono)), amount: 10_000_001 }), 'balance is too low'],
  ])
    expect(reply).toMatchObject({ code: 400, message: expect.stringContaining(message) });
  expect(await api.transactions()).toEqual([]);
});

describe('failover', () => {
  async function openWith(failover: string | null) {
    const api = await open();
    const rail = async (name: string) => (await api.rail({ name, default: name === 'ach' })).id;
    const [turbo, ach] = [await rail('turbo'), await rail('ach')];
    const other = await api.processor([ach], { name: 'paymentsway', default: false });
    await api.profile([other.id, (await api.processor([turbo, ach])).id], { failover });
    const steps = () =>
      api.callbacks.map((each) => `${each.status} ${each.payment_processor} ${each.rail}`);
    return Object.assign(api, { steps });
  }

  it.each([
    ['RAIL', 'paymentsway ach'],
    ['PAYMENT_PROCESSOR', 'mono turbo'],
  ])('by %s goes on to %s', async (failover, next) => {
    const api = await openWith(failover);
    await api.payOut({ account: '0000000001' });
    await api.advance('3s');
    expect(api.steps()).toEqual(['PROCESSING mono ach', `PROCESSING ${next}`, `COMPLETED ${next}`]);
    expect(api.callbacks[2].retries).toMatchObject([{ payment_processor: 'mono', rail: 'ach' }]);
  });

  it.each([
    [null, '0000000001'],
    ['RAIL', '0000000002'],
  ])('by %s does not save the account %s', async (failover, account) => {
    const api = await openWith(failover);
    await api.payOut({ account });
    await api.advance('3s');
    expect(api.steps()).toEqual(['PROCESSING mono ach', 'FAILED mono ach']);
    expect(api.callbacks[1].status_description).not.toBe('');
  });

  it('tries every way for the failing amount, and keeps its place when resolved', async () => {
    const api = await openWith('RAIL');
    await api.payOut({ amount: 99999 });
    await api.advance('3s');
    expect(api.steps().at(-1)).toBe('FAILED paymentsway ach');
    const { id } = await api.payOut({ amount: 99999 });
    await api.advance('2s');
    await api.resolve(id, 'completed');
    expect(api.steps().at(-1)).toBe('COMPLETED paymentsway ach');
  });
});

it('triggers notifications that are recognised as their types', async () => {
  await expectTriggersRecognised(await open());
});
