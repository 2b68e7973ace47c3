// An account for each test.
import { createHmac } from 'node:crypto';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { Account, openSandbox } from './account.js';

const ORDER = { email: 'ama@example.com', amount: 5000, reference: 'order-1' };
const HOUR_MS = 3_600_000;

/** `app` is what the app under test calls, and `controls` what the test does. */
async function createAccount(sandbox: Account, callbacks?: object) {
  const { name, url, api_key: key } = await sandbox.control('accounts', { callbacks });
  return { name, url, app: new Account(url, 'sk_test_shop'), controls: sandbox.as(key) };
}

it('lets eight workers run one Paystack test at once, each with its own clock and faults', async () => {
  const sandbox = await openSandbox();
  // No worker waits for this account, whose handler never answers.
  const stuck = await Handler.start({ answer: () => undefined });
  const bystander = await createAccount(sandbox, { paystack: stuck.url });
  await bystander.controls.control('trigger', { provider: 'paystack', type: 'charge.success' });

  const work = async (worker: number) => {
    const handler = await Handler.start();
    const { name, app, controls } = await createAccount(sandbox, { paystack: handler.url });
    const [status, repeats, amount] = [500 + worker, worker % 2 === 0, 5000 + worker];
    await controls.control('fault', { status, times: worker, path: '/transaction/verify/*' });
    await controls.control('fault', { repeat_webhooks: repeats });
    expect((await controls.advance(`${worker}h`)).offset_ms).toBe(worker * HOUR_MS);

    expect((await app.post('/paystack/transaction/initialize', { ...ORDER, amount })).status).toBe(
      200,
    );
    await controls.control('resolve', { id: 'order-1', status: 'completed' });
    expect(await controls.control('settled')).toEqual({ settled: true, retrying: 0, failed: 0 });
    expect(handler.requests).toHaveLength(repeats ? 2 : 1);
    const [{ body, headers }] = handler.requests;
    expect(JSON.parse(body).data).toMatchObject({ reference: 'order-1', amount });
    expect(headers['x-paystack-signature']).toBe(
      createHmac('sha512', app.key).update(body).digest('hex'),
    );

    const verify = () => app.get('/paystack/transaction/verify/order-1');
    for (let n = 0; n < worker; n++) expect((await verify()).status).toBe(status);
    const { data } = (await verify()).json;
    expect(data).toMatchObject({ status: 'success', amount });
    expect(Math.round((Date.parse(data.paid_at) - Date.now()) / HOUR_MS)).toBe(worker);
    expect(await controls.requests()).toHaveLength(worker + 2);
    expect((await controls.call('DELETE', `/_sandbox/accounts/${name}`)).json.payments).toBe(1);
  };
  await Promise.all([1, 2, 3, 4, 5, 6, 7, 8].map(work));
  expect(await sandbox.requests()).toEqual([]);
  expect((await sandbox.get('/_sandbox/transactions')).json.data).toEqual([]);
  await stuck.down();
});

it("serves 0fee, its stream and the payment pages at the account's URL, whatever the key", async () => {
  const [sandbox, handler] = [await openSandbox(), await Handler.start()];
  const { url, app, controls } = await createAccount(sandbox, { zerofee: handler.url });
  const { frames } = await app.stream();
  const { id } = await app.pay(55555);
  expect(await controls.statusOf(id)).toBe('pending');
  expect((await sandbox.as(app.key).get(`/v1/payments/${id}`)).status).toBe(404);
  await expect.poll(() => [frames.length, handler.requests.length]).toEqual([1, 1]);
  const page = (await app.post('/paystack/transaction/initialize', ORDER)).json.data
    .authorization_url;
  expect(page.startsWith(`${url}/paystack/`)).toBe(true);
  expect((await fetch(`${page}/state`)).status).toBe(200);
  expect(await app.requests()).toHaveLength(3);
});

it('keeps its URL and callbacks over a reset and a restart, and loses all when it is deleted', async () => {
  const [path, handler] = [join(temporaryFolder(), 'sandbox.db'), await Handler.start()];
  const first = await openSandbox({ path });
  const {
    name,
    controls: { key },
  } = await createAccount(first, { paystack: handler.url });
  await first.as(key).control('reset');
  await first.close();
  const sandbox = await openSandbox({ path });
  const initialize = () => sandbox.post(`/accounts/${name}/paystack/transaction/initialize`, ORDER);
  await initialize();
  await sandbox.as(key).control('resolve', { id: 'order-1', status: 'completed' });
  await expect.poll(() => handler.requests.length).toBe(1);
  const remove = () => sandbox.call('DELETE', `/_sandbox/accounts/${name}`);
  expect((await remove()).status).toBe(200);
  for (const list of ['transactions', 'requests', 'callbacks'])
    expect((await sandbox.as(key).get(`/_sandbox/${list}`)).json.data).toEqual([]);
  for (const reply of [await initialize(), await remove()])
    expect(reply).toMatchObject({ status: 404, json: { error: 'unknown_account' } });
});

it('tells a control with another key which URL it applies to', async () => {
  const sandbox = await openSandbox();
  const other = sandbox.as('sk_test_other');
  const { account_url: url } = await other.control('fault', { status: 503 });
  expect((await new Account(url).get('/paystack/balance')).status).toBe(503);
  expect((await other.get('/paystack/balance')).status).toBe(200);
  expect((await other.control('configure', { provider: 'mpesa' })).account_url).toBe(url);
  expect((await other.advance('1s')).account_url).toBe(url);
  expect(await sandbox.control('fault')).not.toHaveProperty('account_url');
});

it.each([
  [{ paystak: 'localhost:9' }, 'Did you mean paystack?'],
  [{ paystack: 'https://shop.example/hook' }, '--allow-host shop.example'],
  [{ paystack: 'ftp://localhost' }, 'ftp'],
])('refuses the callbacks %j', async (callbacks, advice) => {
  const { status, text } = await (await openSandbox()).post('/_sandbox/accounts', { callbacks });
  expect([status, text]).toEqual([400, expect.stringContaining(advice)]);
});

it("takes PHP's empty arrays and Python's None", async () => {
  const sandbox = await openSandbox();
  for (const body of ['[]', '{"callbacks":[]}', '{"callbacks":null}'])
    expect((await sandbox.post('/_sandbox/accounts', body)).status).toBe(200);
});

describe('with a key of its own', () => {
  it('serves only the accounts that this key made, and keeps them apart', async () => {
    const path = join(temporaryFolder(), 'sandbox.db');
    const earlier = await openSandbox({ path });
    const chosen = new URL((await earlier.as('sk_test_shop').control('fault')).account_url)
      .pathname;
    await earlier.close();
    const onlyKey = 'sk_test_hardtoguess';
    const sandbox = (await openSandbox({ path, host: '0.0.0.0', onlyKey })).as(onlyKey);
    expect((await sandbox.get(`${chosen}/paystack/balance`)).status).toBe(404);
    expect((await sandbox.as('sk_test_shop').post('/_sandbox/accounts')).status).toBe(401);

    const [one, two] = [await createAccount(sandbox), await createAccount(sandbox)];
    expect((await one.app.get('/paystack/balance')).status).toBe(200);
    expect((await one.controls.get('/v1/payments')).status).toBe(200);
    expect((await one.controls.get('/paystack/balance')).status).toBe(401);
    expect((await one.app.get('/_sandbox/requests')).status).toBe(401);
    expect((await one.controls.get(`/accounts/${two.name}/_sandbox/requests`)).status).toBe(403);
    const remove = (caller: Account) => caller.call('DELETE', `/_sandbox/accounts/${two.name}`);
    expect([(await remove(one.controls)).status, (await remove(sandbox)).status]).toEqual([
      403, 200,
    ]);
    expect((await two.controls.get('/_sandbox/requests')).status).toBe(401);
  });
});
