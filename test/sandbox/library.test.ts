import { randomUUID } from 'node:crypto';
import { expect, it, onTestFinished } from 'vitest';
import { type SandboxOptions, ZeroFee, startSandbox } from '../../src/index.js';
import { party } from '../stand-ins/pawapay.driver.js';
import { Handler } from '../support/handler.js';

async function open(options?: SandboxOptions) {
  const sandbox = await startSandbox(options);
  onTestFinished(() => sandbox.close());
  const zerofee = new ZeroFee(sandbox.apiKey, { apiUrl: sandbox.url });
  const pay = () => zerofee.payments.create({ amount: 55555, payment_method: 'PAYIN_ORANGE_CI' });
  return { sandbox, pay };
}

it('settles once a slow handler has dealt with every webhook', async () => {
  const handled: string[] = [];
  const handler = await Handler.start({
    answer: ({ body }, response) =>
      setTimeout(() => response.end(String(handled.push(JSON.parse(body).type))), 100),
  });
  const { sandbox, pay } = await open({ webhookUrl: handler.url });
  await sandbox.resolve((await pay()).id, 'completed');
  expect(await sandbox.settled()).toEqual({ retrying: 0, failed: 0 });
  expect(handled).toEqual(['payment.created', 'payment.completed']);
});

it('counts the webhooks that were refused, and gives up on a handler that never answers', async () => {
  const handler = await Handler.start({ answer: (_, response) => response.writeHead(500).end() });
  const { sandbox, pay } = await open({ webhookUrl: handler.url });
  await pay();
  expect(await sandbox.settled()).toEqual({ retrying: 1, failed: 0 });
  handler.answer = () => undefined;
  await pay();
  await expect(sandbox.settled({ timeout: '50ms' })).rejects.toMatchObject({ code: 'not_settled' });
  await handler.down();
});

it("offers a stand-in and its controls, on the sandbox's own account", async () => {
  const handler = await Handler.start();
  const { sandbox, pay } = await open({ callbacks: { pawapay: handler.url } });
  const depositId = randomUUID();
  await pay();
  await fetch(`${sandbox.urlFor('pawapay')}/v2/deposits`, {
    method: 'POST',
    headers: { Authorization: 'Bearer any' },
    body: JSON.stringify({ depositId, amount: '55555', currency: 'RWF', payer: party() }),
  });
  await expect(sandbox.resolve(depositId, 'failed', { reason: 'NOPE' })).rejects.toThrow(
    'PAYER_NOT_FOUND',
  );
  const failed = {
    id: depositId,
    status: 'failed',
    amount: '55555',
    failure_reason: 'PAYER_NOT_FOUND',
  };
  expect(await sandbox.resolve(depositId, 'failed', { reason: 'PAYER_NOT_FOUND' })).toMatchObject(
    failed,
  );
  expect(await sandbox.transactions({ provider: 'pawapay' })).toMatchObject([
    { ...failed, kind: 'deposit' },
  ]);
  expect(await sandbox.transactions({ status: 'pending' })).toMatchObject([
    { provider: 'zerofee' },
  ]);

  const { reference } = await sandbox.trigger('pawapay', 'payout.completed');
  await sandbox.settled();
  expect(handler.requests.map(({ body }) => JSON.parse(body))).toMatchObject([
    { depositId },
    { payoutId: reference },
  ]);
  expect(await sandbox.configure('pawapay', { payouts: 'DELAYED' })).toMatchObject({
    payouts: 'DELAYED',
    deposits: 'OPERATIONAL',
  });
});

it('names the provider that was meant', async () => {
  const hint = 'Did you mean pawapay?';
  await expect(
    startSandbox({ callbacks: { pawpay: 'localhost:9' } as object }),
  ).rejects.toMatchObject({ hint });
  const { sandbox } = await open();
  expect(() => sandbox.urlFor('pawpay' as 'pawapay')).toThrow(expect.objectContaining({ hint }));
});

it('gives each test an account, with its own log, callbacks and faults', async () => {
  const [{ sandbox }, handler] = [await open(), await Handler.start()];
  const account = await sandbox.createAccount({ callbacks: { paystack: handler.url } });
  const initialize = (base: string) =>
    fetch(`${base}/transaction/initialize`, {
      method: 'POST',
      headers: { Authorization: 'Bearer sk_test_shop' },
      body: JSON.stringify({ email: 'ama@example.com', amount: 5000, reference: 'order-1' }),
    }).then(({ status }) => status);
  await account.fault({ lose_reply: true, path: '/transaction/*' });
  expect(await initialize(sandbox.urlFor('paystack'))).toBe(200);
  expect(await initialize(account.urlFor('paystack'))).toBe(500);
  const paid = await account.resolve('order-1', 'completed', { amount: 10, provider: 'paystack' });
  expect(Number(paid.amount)).toBe(10);
  expect(await account.settled()).toEqual({ retrying: 0, failed: 0 });
  expect(await account.requests({ transaction: 'order-1' })).toMatchObject([
    { fault: 'lose_reply' },
  ]);
  expect(await account.callbacks()).toMatchObject([
    { state: 'delivered', attempts: [{ status: 200 }] },
  ]);
  expect(await sandbox.transactions()).toMatchObject([{ status: 'pending', refunded_amount: '0' }]);
  await account.close();
  await account.close();
  expect(await initialize(account.urlFor('paystack'))).toBe(404);
});
