import { describe, expect, it } from 'vitest';
import { METHODS } from '../../src/payments/methods.js';
import { Account, ORANGE, openSandbox } from './account.js';

describe('test amounts', () => {
  it.each([
    [10000, 'completed', ['payment.created', 'payment.completed']],
    [99999, 'failed', ['payment.created', 'payment.failed']],
  ])('%i is %s at once', async (amount, status, types) => {
    const api = await openSandbox();
    expect((await api.pay(amount)).status).toBe(status);
    expect(await api.eventTypes()).toEqual(types);
    expect((await api.get('/v1/events')).json.data[0].data.data.status).toBe('pending');
  });

  it('completes any other amount by itself', async () => {
    const api = await openSandbox();
    const { id, status } = await api.pay(5000);
    expect(status).toBe('pending');
    await expect.poll(() => api.statusOf(id)).toBe('completed');
  });

  it('completes 77777 after 30 s, and expires 55555 after 24 hours', async () => {
    const api = await openSandbox();
    const [slow, stuck] = [await api.pay(77777), await api.pay(55555)];
    expect(await api.advance('5s')).toMatchObject({ completed: 0, expired: 0 });
    expect(await api.advance('23h')).toMatchObject({ completed: 1, expired: 0 });
    const { json } = await api.get(`/v1/payments/${slow.id}`);
    expect(Date.parse(json.completed_at) - Date.parse(json.created_at)).toBe(30_000);
    expect(await api.statusOf(stuck.id)).toBe('pending');
    expect(await api.advance('1h')).toMatchObject({ completed: 0, expired: 1 });
    expect((await api.eventTypes()).at(-1)).toBe('payment.expired');
  });

  it('asks for a code for 88888, and takes only the right one', async () => {
    const api = await openSandbox();
    const { id, payment_flow } = await api.pay(88888);
    const submit = (otp: unknown) => api.post(`/v1/payments/${id}/authenticate`, { otp });
    expect(payment_flow).toEqual({ type: 'otp' });
    expect(await submit('000000')).toMatchObject({ status: 400, json: { error: 'invalid_otp' } });
    expect((await submit('12')).status).toBe(422);
    expect((await submit('123456')).json.status).toBe('completed');
    expect((await submit('123456')).status).toBe(409);
  });

  it('redirects 44444 to a page, and takes no code for it', async () => {
    const api = await openSandbox();
    const { id, payment_flow, redirect_url } = await api.pay(44444);
    expect([payment_flow.type, redirect_url]).toEqual(['redirect', `${api.url}/checkout/${id}`]);
    expect((await api.post(`/v1/payments/${id}/authenticate`, { otp: '123456' })).status).toBe(409);
  });

  it('leaves a payment with no method pending for a day, whatever its amount', async () => {
    const api = await openSandbox();
    const payment = await api.pay(10000, { payment_method: null });
    expect(payment.id).toMatch(/^txn_[\da-f]{20}$/);
    expect(payment).toMatchObject({
      status: 'pending',
      checkout_url: `${api.url}/checkout/${payment.id}`,
    });
    expect(Date.parse(payment.expires_at) - Date.parse(payment.created_at)).toBe(86_400_000);
  });
});

describe('creating', () => {
  it.each([
    { sourceCurrency: 'xaf', customer: { fullName: 'Awa N Diop', phone: '+237650000000' } },
    { currency: 'XAF', customer: { name: 'Awa N Diop', phone: '+237650000000' } },
    { customer_first_name: 'Awa', customer_last_name: 'N Diop', customer_phone: '+237650000000' },
  ])('takes the spelling %j', async (fields) => {
    const api = await openSandbox();
    const { json } = await api.post('/v1/payments', {
      amount: '500',
      paymentMethod: 'PAYIN_MTN_CM',
      paymentReference: 'A-1',
      return_url: 'https://shop.test/done',
      ...fields,
    });
    expect(json).toMatchObject({
      amount: 500,
      currency: 'XAF',
      payment_reference: 'A-1',
      customer_first_name: 'Awa',
      customer_last_name: 'N Diop',
      customer_phone: '+237650000000',
      success_url: 'https://shop.test/done',
    });
  });

  it('keeps the digits of amounts and of metadata', async () => {
    const api = await openSandbox();
    const { text } = await api.post(
      '/v1/payments',
      '{"amount":9999999999999.99,"currency":"USD","metadata":{"n":12345678901234567890,"z":"a\\u0000b"}}',
    );
    expect(text).toContain('"amount":9999999999999.99');
    const again = await api.get(`/v1/payments/${JSON.parse(text).id}`);
    expect(again.text).toContain('{"n":12345678901234567890,"z":"a\\u0000b"}');
  });

  it('routes every method to a provider and a flow', async () => {
    const api = await openSandbox();
    for (const method of METHODS) {
      const { provider, payment_flow } = await api.pay(55555, { payment_method: method });
      expect(provider).toMatch(/^\w+$/);
      expect(payment_flow.type).toBe(/WAVE|CARD|PAYPAL/.test(method) ? 'redirect' : 'ussd_push');
    }
    expect((await api.pay(500)).provider).toBe('paiementpro');
    expect((await api.pay(500, { provider: 'bui' })).payment_flow.type).toBe('otp');
  });

  it("numbers each day's invoices", async () => {
    const api = await openSandbox();
    const invoice = async (payment_reference?: string) =>
      (await api.pay(55555, { payment_reference })).invoice_reference;
    // To the next noon, so that midnight can't fall inside the test.
    await api.advance(`${36 * 3_600_000 - (Date.now() % 86_400_000)}ms`);
    expect(await invoice('order-42')).toMatch(/^ORDER42-\d{6}-sandbox-0001$/);
    expect(await invoice('abcdefgh-ijklm')).toMatch(/^ABCDEFGHIJ-\d{6}-sandbox-0002$/);
    await api.advance('1d');
    expect(await invoice()).toMatch(/^PAY-\d{6}-sandbox-0001$/);
  });

  it('does the work of one idempotency key once', async () => {
    const api = await openSandbox();
    const key = { 'Idempotency-Key': 'k' };
    const body = { amount: 55555, payment_method: ORANGE };
    const replies = await Promise.all([1, 2, 3].map(() => api.post('/v1/payments', body, key)));
    expect(new Set(replies.map(({ json }) => json.id)).size).toBe(1);
    expect(await api.eventTypes()).toEqual(['payment.created']);
    expect((await api.post('/v1/payments', { ...body, amount: 1 }, key)).status).toBe(409);
    const other = await api.as('sk_test_other').post('/v1/payments', body, key);
    expect(other.json.id).not.toBe(replies[0].json.id);
  });
});

describe('bad requests', () => {
  it.each([
    [{ amount: undefined }, 'amount'],
    [{ amount: 0 }, 'amount'],
    [{ amount: -5 }, 'amount'],
    [{ amount: 'many' }, 'amount'],
    [{ amount: true }, 'amount'],
    [{ amount: 10.5 }, 'amount'],
    [{ amount: 1e300 }, 'amount'],
    [{ currency: null }, 'source_currency'],
    [{ payment_reference: 'x'.repeat(256) }, 'payment_reference'],
    [{ payment_reference: 'a\0b' }, 'payment_reference'],
    [{ customer_email: 'nobody' }, 'customer_email'],
    [{ customer: { phone: 'call me' } }, 'customer_phone'],
    [{ customer: 'Awa' }, 'customer'],
    [{ success_url: 'javascript:alert(1)' }, 'success_url'],
    [{ webhook_url: 'file:///hooks' }, 'webhook_url'],
    [{ metadata: [1] }, 'metadata'],
  ])('names the field that is wrong (%#)', async (fields, field) => {
    const api = await openSandbox();
    const reply = await api.post('/v1/payments', { amount: 500, currency: 'XOF', ...fields });
    expect(reply).toMatchObject({
      status: 422,
      json: { detail: [{ loc: ['body', field], msg: expect.any(String) }] },
    });
    expect(await api.eventTypes()).toEqual([]);
  });

  it.each([
    [{ currency: 'ZZZ' }, 'invalid_currency'],
    [{ payment_method: 'PAYIN_ORANG_CI' }, 'invalid_payment_method'],
    [{ provider: 'nobody' }, 'invalid_provider'],
    [{ provider: 'stripe', payment_method: ORANGE }, 'invalid_provider'],
  ])('refuses %j by name', async (fields, error) => {
    const api = await openSandbox();
    const reply = await api.post('/v1/payments', { amount: 500, currency: 'XOF', ...fields });
    expect(reply).toMatchObject({ status: 400, json: { error, message: expect.any(String) } });
  });

  it('refuses bodies that are broken, too deep or too large, and carries on', async () => {
    // The sandbox may hang up after a refusal, so no connection is used twice.
    const api = new Account((await openSandbox()).url);
    for (const body of ['{"amount":', '[]', '5', Buffer.from([0xff, 0xfe]), '['.repeat(500_000)]) {
      const { status, json } = await api.post('/v1/payments', body);
      expect([status, json.detail[0].loc]).toEqual([422, ['body']]);
    }
    const large = JSON.stringify({ metadata: { note: 'x'.repeat(1024 * 1024) } });
    for (const framing of [{}, { 'Transfer-Encoding': 'chunked' }]) {
      const reply = await api.post('/v1/payments', large, { Connection: 'keep-alive', ...framing });
      expect(reply).toMatchObject({
        status: 413,
        json: { detail: expect.stringMatching('1 MiB') },
      });
    }
    expect((await api.pay(10000)).status).toBe('completed');
  });

  it('answers 404 for what is not there and 405 for the wrong method', async () => {
    const api = await openSandbox();
    for (const path of ['/v1/nothing', '/v1/payments/txn_0', '/v1/payments/%00%ff'])
      expect(await api.get(path)).toMatchObject({ status: 404, json: { detail: /not found/i } });
    expect(await api.call('DELETE', '/v1/payments')).toMatchObject({
      status: 405,
      headers: { allow: 'GET, POST' },
    });
  });
});

describe('changing', () => {
  it('cancels only a payment that is open, and its timer with it', async () => {
    const api = await openSandbox();
    const { id } = await api.pay(77777);
    expect((await api.post(`/v1/payments/${id}/cancel`)).json.status).toBe('cancelled');
    expect((await api.post(`/v1/payments/${id}/cancel`)).status).toBe(409);
    await api.advance('2d');
    expect(await api.eventTypes()).toEqual(['payment.created', 'payment.cancelled']);
  });

  it('refunds in parts, exactly, and never more than was paid', async () => {
    const api = await openSandbox();
    const { id } = await api.pay('0.30', { source_currency: 'USD', payment_method: null });
    const refund = (body?: object) => api.post(`/v1/payments/${id}/refund`, body);
    expect((await refund()).status).toBe(409);
    await api.control('resolve', { id, status: 'completed' });
    expect((await refund({ amount: 0.1 })).json).toMatchObject({
      status: 'completed',
      refunded_amount: 0.1,
    });
    expect((await refund({ amount: 0.21 })).status).toBe(400);
    expect((await refund({ amuont: 0.01 })).status).toBe(422);
    expect((await refund({ amount: 0.2 })).json.status).toBe('refunded');
    expect((await refund()).status).toBe(409);
    expect((await api.eventTypes()).slice(2)).toEqual(['payment.refunded', 'payment.refunded']);
  });

  it('completes a checkout session with its payment', async () => {
    const api = await openSandbox();
    const { json: session } = await api.post('/v1/checkout/sessions', {
      amount: 500,
      currency: 'XOF',
      success_url: 'https://shop.test/done',
    });
    expect(session.checkout_url).toBe(`${api.url}/checkout/${session.id}`);
    await api.control('resolve', { id: session.id, status: 'completed' });
    expect((await api.get(`/v1/checkout/sessions/${session.id}`)).json).toMatchObject({
      id: expect.stringMatching(/^cs_/),
      status: 'completed',
    });
    expect((await api.get('/v1/events')).json.data.at(-1)).toMatchObject({
      type: 'checkout.completed',
      data: { data: { id: session.payment_id, checkout_session_id: session.id } },
    });
    const stranger = api.as('sk_test_other');
    expect((await stranger.get(`/v1/checkout/sessions/${session.id}`)).status).toBe(404);
  });
});

describe('listing', () => {
  it('pages newest first, with no gap or repeat', async () => {
    const api = await openSandbox();
    await Promise.all(Array.from({ length: 25 }, () => api.pay(55555)));
    const made = (await api.get('/v1/events')).json.data.map((e) => e.reference);
    const seen: string[] = [];
    for (let more = true; more;) {
      const { json } = await api.get(`/v1/payments?limit=5&starting_after=${seen.at(-1) ?? ''}`);
      seen.push(...json.data.map(({ id }) => id));
      more = json.has_more;
    }
    expect(seen).toEqual(made.reverse());
  });

  it('filters', async () => {
    const api = await openSandbox();
    const old = await api.pay(10000, { payment_reference: 'A' });
    const { now } = await api.advance('1h');
    const card = await api.pay(99999, { payment_method: 'PAYIN_CARD', source_currency: 'USD' });
    const ids = async (query: string) =>
      (await api.get(`/v1/payments?${query}`)).json.data.map(({ id }) => id);
    for (const query of ['status=completed', 'reference=A', `created_to=${old.created_at}`])
      expect(await ids(query)).toEqual([old.id]);
    const withOffset = now.replace('Z', '+00:00');
    for (const query of ['currency=usd', 'provider=stripe', `created_from=${withOffset}`])
      expect(await ids(query)).toEqual([card.id]);
    expect(await ids('status=completed&currency=USD')).toEqual([]);
  });

  it('refuses a bad query', async () => {
    const api = await openSandbox();
    for (const query of ['limit=0', 'limit=1001', 'limit=x', 'status=done', 'created_from=soon'])
      expect((await api.get(`/v1/payments?${query}`)).json.detail[0].loc[0]).toBe('query');
    expect((await api.get('/v1/payments?starting_after=txn_0')).status).toBe(400);
  });

  it('lists countries and currencies', async () => {
    const api = await openSandbox();
    expect((await api.get('/v1/countries')).json.data[0]).toMatchObject({
      code: 'CI',
      currency_code: 'XOF',
      phone_code: '+225',
      supported_methods: expect.arrayContaining([ORANGE]),
    });
    expect((await api.get('/v1/currencies')).json.data[0]).toMatchObject({
      code: 'XOF',
      decimal_places: 0,
      is_zero_decimal: true,
    });
  });
});

it('refuses an amount whose dot may mark thousands, unless it is a JSON number', async () => {
  const api = await openSandbox();
  const create = (amount: string, currency: string) =>
    api.post('/v1/payments', `{"amount":${amount},"currency":"${currency}"}`);
  const { id } = await api.pay(10000);
  for (const { status, json } of [
    await create('"5.000"', 'XOF'),
    await create('"5.000"', 'USD'),
    await api.post('/v1/checkout/sessions', { amount: '5.000', currency: 'XOF' }),
    await api.post(`/v1/payments/${id}/refund`, { amount: '5.000' }),
  ])
    expect([status, json.detail[0].msg]).toEqual([422, expect.stringContaining('Write 5000')]);
  expect((await create('5.000', 'XOF')).json.amount).toBe(5);
  expect((await create('"5.000"', 'KWD')).json.amount).toBe(5);
});

describe("a test event's payment", () => {
  it.each(['payment.created', 'payment.completed', 'payment.refunded', 'checkout.completed'])(
    'can be read back as %s describes it, and is in no list',
    async (type) => {
      const api = await openSandbox();
      await api.post('/v1/webhooks/test', { type, data: { amount: 750, metadata: { a: 1 } } });
      const { data } = (await api.get('/v1/events')).json.data[0].data;
      const readBack = async () => (await api.get(`/v1/payments/${data.id}`)).json;
      expect(await readBack()).toMatchObject({ ...data, checkout_url: expect.any(String) });
      await api.advance('2d');
      expect([(await readBack()).status, await api.eventTypes()]).toEqual([data.status, [type]]);
      expect((await api.get('/v1/payments')).json.data).toEqual([]);
      expect(await api.control('reset')).toEqual({ payments: 0, events: 1 });
    },
  );

  it('follows later test events with its id, and never replaces a real payment', async () => {
    const api = await openSandbox();
    const real = (await api.pay(55555)).id;
    for (const id of ['txn_mine', real]) {
      for (const type of ['payment.created', 'payment.failed'])
        await api.post('/v1/webhooks/test', { type, data: { id } });
    }
    expect([await api.statusOf('txn_mine'), await api.statusOf(real)]).toEqual([
      'failed',
      'pending',
    ]);
    const odd = { type: 'payment.completed', data: { amount: 'lots', id: null } };
    expect((await api.post('/v1/webhooks/test', odd)).status).toBe(200);
  });
});
