// The faults that strike a request, and how they are aimed.
import { describe, expect, it } from 'vitest';
import { Handler } from '../support/handler.js';
import { type Account, ORANGE, openSandbox } from './account.js';

const PAYMENT = { amount: 55555, payment_method: ORANGE };
const initialize = (api: Account, reference: string) =>
  api.post('/paystack/transaction/initialize', {
    email: 'ama@example.com',
    amount: 5000,
    reference,
  });
const faultsOf = async (api: Account) => (await api.get('/_sandbox/fault')).json;

describe('an aim', () => {
  it.each([
    [{ provider: 'paystack' }, [200, 503, 200]],
    [{ provider: '0fee' }, [503, 200, 200]],
    [{ method: 'get' }, [200, 200, 503]],
    [{ path: '/transaction/verify/*' }, [200, 200, 503]],
    [{ path: '/v1/payments/' }, [503, 200, 200]],
    [{ provider: 'wave', path: '*' }, [200, 200, 200]],
  ])('of %j spares other requests', async (aim, statuses) => {
    const api = await openSandbox();
    await initialize(api, 'first');
    await api.control('fault', { status: 503, times: 1, ...aim });
    const replies = [
      await api.post('/v1/payments', PAYMENT),
      await initialize(api, 'second'),
      await api.get('/paystack/transaction/verify/first'),
    ];
    expect(replies.map(({ status }) => status)).toEqual(statuses);
    const struck = (await api.requests('limit=3')).reverse().map(({ fault }) => fault);
    expect(struck).toEqual(statuses.map((status) => (status === 503 ? 'status' : null)));
  });

  it('belongs to its own fault, and ends with it', async () => {
    const api = await openSandbox();
    await api.control('fault', { status: 503, times: 1, method: 'GET' });
    await api.control('fault', {
      lose_reply: true,
      drop_webhooks: true,
      provider: 'paystack',
      path: '/transaction/*',
    });
    const both = await faultsOf(api);
    expect(both.aims).toEqual({
      status: { method: 'GET' },
      lose_reply: { provider: 'paystack', path: '/transaction/*' },
      drop_webhooks: { provider: 'paystack' },
    });
    expect((await api.post('/v1/payments', PAYMENT)).status).toBe(200);
    expect((await initialize(api, 'r')).status).toBe(500);
    expect((await api.get('/v1/payments')).status).toBe(503);
    expect((await api.control('fault', { drop_webhooks: true })).aims).toEqual({});
    expect(await api.control('fault', both)).toEqual(both);
  });

  it("drops only one provider's webhooks", async () => {
    const handler = await Handler.start();
    const api = await openSandbox({
      webhookUrl: handler.url,
      callbacks: { paystack: handler.url },
    });
    await api.control('fault', { drop_webhooks: true, provider: 'paystack' });
    await api.control('trigger', { provider: 'paystack', type: 'charge.success' });
    await api.pay(55555);
    await api.control('settled');
    expect(handler.requests.map(({ body }) => JSON.parse(body).type)).toEqual(['payment.created']);
  });

  it.each([
    [{ path: '/transfer' }, 'Turn on a fault on requests'],
    [{ drop_webhooks: true, method: 'POST' }, 'Turn on a fault on requests'],
    [{ block_websocket: true, provider: 'wave' }, 'Turn on a fault'],
    [{ status: 503, provider: 'paystak' }, 'Did you mean paystack?'],
    [{ status: 503, path: '/paystack/transfer' }, 'write /transfer.'],
    [{ status: 503, path: '/mpesa/mpesa/b2c/*' }, 'write /mpesa/b2c/*.'],
    [{ status: 503, path: 'transfer' }, 'should start with /'],
    [{ status: 503, method: 'SEND' }, 'one of GET'],
    [{ lose_reply: 'drop' }, 'cut or hang'],
  ])('of %j is refused', async (change, advice) => {
    const api = await openSandbox();
    const before = await faultsOf(api);
    expect((await api.post('/_sandbox/fault', change)).text).toContain(advice);
    expect(await faultsOf(api)).toEqual(before);
    await api.control('fault', { status: 503, path: '/mpesa/b2c/*' });
  });
});

describe('a lost reply', () => {
  it.each([
    ['zerofee', (api: Account) => api.post('/v1/payments', PAYMENT)],
    ['paystack', (api: Account) => initialize(api, 'order-1')],
  ])("cuts the connection of %s's next write, which takes effect", async (provider, write) => {
    const api = await openSandbox();
    await api.control('fault', { lose_reply: 'cut' });
    expect((await api.get('/v1/payments')).status).toBe(200);
    await expect(write(api)).rejects.toMatchObject({ code: 'ECONNRESET' });
    const [{ id }] = (await api.get('/_sandbox/transactions')).json.data;
    expect(await api.requests('problems=true')).toMatchObject([
      {
        provider,
        status: null,
        reply: null,
        refused: false,
        fault: 'lose_reply',
        transaction_id: id,
      },
    ]);
    expect((await faultsOf(api)).lose_reply).toBe(false);
  });

  it('hangs while other requests are served, and holds up no shutdown', async () => {
    const api = await openSandbox();
    await api.control('fault', { lose_reply: 'hang' });
    let outcome = 'waiting';
    const hung = initialize(api, 'order-1').then(
      () => (outcome = 'answered'),
      () => (outcome = 'cut'),
    );
    await api.requests('after=req_0&wait_ms=10000');
    expect((await initialize(api, 'order-2')).status).toBe(200);
    expect((await api.get('/paystack/transaction/verify/order-1')).status).toBe(200);
    expect(outcome).toBe('waiting');
    await api.close();
    expect(await hung).toBe('cut');
  });
});

it('holds the real reply of a write until that fault ends', async () => {
  const api = await openSandbox();
  await api.control('fault', { hold_replies: true, provider: 'paystack' });
  let answered = false;
  const held = initialize(api, 'order-1').finally(() => (answered = true));
  expect(await api.requests('after=req_0&wait_ms=10000')).toMatchObject([
    { fault: 'hold_replies', transaction_id: 'order-1' },
  ]);
  await api.pay(55555);
  expect((await api.get('/paystack/transaction/verify/order-1')).status).toBe(200);
  expect(answered).toBe(false);
  await api.control('fault', { hold_replies: false });
  expect((await held).json.data.reference).toBe('order-1');
});
