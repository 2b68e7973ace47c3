import { describe, expect, it } from 'vitest';
import { SECRET } from './harness.js';
import { SECRET_KEY, WALLET, openPaystack as open } from './paystack.driver.js';
import { verifiedTypes } from './recognition.js';

describe('a Paystack transaction', () => {
  it('is abandoned until it is paid, and can be paid days later', async () => {
    const { api, initialize, verify } = await open();
    const { data } = (await initialize({ callback_url: 'https://shop.example/back?a=1' })).json;
    await api.advance('3d');
    expect(await verify()).toMatchObject({ status: 'abandoned', paid_at: null, metadata: '' });
    expect((await verify()).authorization).toEqual({});
    const pay = (number: string) =>
      api.page(data.authorization_url, { type: 'submit', values: { method: 'card', number } });
    expect((await pay('4242424242424242')).json.field).toBe('number');
    expect((await pay('4084084084084081')).json.returnTo.url).toBe(
      'https://shop.example/back?a=1&trxref=order-42&reference=order-42',
    );
    expect(await verify()).toMatchObject({
      status: 'success',
      gateway_response: 'Successful',
      fees: 98,
      authorization: { bin: '408408', last4: '4081', reusable: true },
    });
  });

  it.each([
    [99999, 'failed'],
    [9999900, 'success'],
  ])('of %i minor units ends as %s when it is approved on the phone', async (amount, status) => {
    const { api, charge, verify } = await open();
    await charge('0244000111', 'mtn', { amount });
    const [{ key }] = (await api.sandbox.get('/phone/state')).json.prompts;
    await api.sandbox.post('/phone/state', { key, answer: 'approve' });
    expect((await verify()).status).toBe(status);
  });

  it.each([
    [{ cancel_action: 'https://shop.example/cart' }, 'https://shop.example/cart'],
    [
      { cancel_action: 'javascript:1' },
      'https://shop.example/back?trxref=order-42&reference=order-42',
    ],
    [undefined, 'https://shop.example/back?trxref=order-42&reference=order-42'],
  ])('can be cancelled on its page, and with %j returns to %s', async (metadata, url) => {
    const { api, initialize, verify } = await open();
    const { data } = (await initialize({ metadata, callback_url: 'https://shop.example/back' }))
      .json;
    const view = (await api.page(data.authorization_url, { type: 'cancel' })).json;
    expect(view).toMatchObject({ status: 'cancelled', reason: null, returnTo: { url } });
    expect((await verify()).status).toBe('abandoned');
    expect(await verifiedTypes(api, SECRET_KEY)).toEqual([]);
  });

  it('reports what was really paid, when that is not what was asked', async () => {
    const { api, initialize, verify, refund } = await open();
    await initialize();
    const paid = { id: 'order-42', status: 'completed', amount: '0.5', currency: 'NGN' };
    await api.sandbox.control('resolve', paid);
    await api.settled();
    const shown = {
      status: 'success',
      amount: 50,
      requested_amount: 5000,
      currency: 'NGN',
      fees: 1,
    };
    expect([await verify(), api.callbacks[0].data]).toMatchObject([shown, shown]);
    expect((await refund()).json.data).toMatchObject({ amount: 50, currency: 'NGN' });
  });

  it('shows a test amount in whole francs', async () => {
    const { api, initialize } = await open();
    const { data } = (await initialize({ currency: 'XOF', amount: 55555 })).json;
    expect((await api.page(data.authorization_url)).json.amount).toBe('555');
  });

  it('is taken as JSON with no content type', async () => {
    const { api } = await open();
    const body = Buffer.from(JSON.stringify({ email: 'ama@example.com', amount: 5000 }));
    const reply = await fetch(`${api.url}/transaction/initialize`, {
      method: 'POST',
      headers: api.headers,
      body,
    });
    expect(reply.status).toBe(200);
  });

  it('sends no webhook for a declined card', async () => {
    const { api, initialize, verify } = await open();
    const values = { method: 'card', number: '4084080000005408' };
    await api.page((await initialize()).json.data.authorization_url, { type: 'submit', values });
    expect((await verify()).status).toBe('failed');
    expect(await verifiedTypes(api, SECRET_KEY)).toEqual([]);
  });

  it('sends a body that survives being parsed and printed again', async () => {
    const { api } = await open();
    const metadata = '{"z": 1.50, "2": "é\\u2028", "big": 1e3}';
    await api.post(
      '/transaction/initialize',
      `{"email":"a@example.com","amount":"5000","reference":"r","metadata":${metadata}}`,
    );
    await api.resolve('r', 'completed');
    const [{ body }] = api.handler.requests;
    expect(JSON.stringify(JSON.parse(body))).toBe(body);
    expect(api.callbacks[0].data).toMatchObject({
      currency: 'NGN',
      metadata: JSON.parse(metadata),
    });
  });

  it('keeps every item of a list that a form writes with []', async () => {
    const { api } = await open();
    const form = new URLSearchParams(
      'email=a@example.com&amount=5000&reference=r&channels[]=bank&channels[]=ussd&metadata[skus][]=7&metadata[skus][]=8',
    );
    const url = (await api.post('/transaction/initialize', form)).json.data.authorization_url;
    expect((await api.page(url)).json.form.fields).toMatchObject([
      { options: [{ value: 'bank' }, { value: 'ussd' }] },
    ]);
    expect((await api.get('/transaction/verify/r')).json.data.metadata).toEqual({
      skus: ['7', '8'],
    });
  });

  it("takes PHP's nested form, and metadata as JSON text", async () => {
    const { api, initialize, verify } = await open();
    const form = new URLSearchParams(
      'email=a@example.com&amount=5000&reference=r&channels[0]=bank&metadata[items][0][sku]=7&metadata[__proto__][x]=1',
    );
    const url = (await api.post('/transaction/initialize', form)).json.data.authorization_url;
    expect((await api.page(url)).json.form.fields).toMatchObject([
      { options: [{ value: 'bank' }] },
    ]);
    expect((await api.get('/transaction/verify/r')).text).toContain(
      '"metadata":{"items":[{"sku":"7"}]}',
    );
    await initialize({ metadata: '{"cart":42}' });
    expect((await verify()).metadata).toEqual({ cart: 42 });
  });

  it.each([
    [{ email: undefined }, 'missing_params'],
    [{ email: 'ama' }, 'invalid_email_address'],
    [{ email: 'ama@shop.test' }, 'invalid_email_address'],
    [{ email: 'ama@shop..com' }, 'invalid_email_address'],
    [{ amount: 49.99 }, 'invalid_amount'],
    [{ amount: 0 }, 'invalid_amount'],
    [{ amount: undefined }, 'invalid_amount'],
    [{ reference: 'other', currency: 'XOF', amount: 5050 }, 'invalid_amount'],
    [{ reference: 'order 43' }, 'invalid_params'],
    [{ reference: 'other', currency: 'NGN', channels: ['mobile_money'] }, 'invalid_params'],
    [{ currency: 'EUR' }, 'unsupported_currency'],
    [{}, 'duplicate_reference'],
  ])('is refused for %j with %s', async (fields, code) => {
    const { api, initialize } = await open();
    await initialize();
    expect(await initialize(fields)).toMatchObject({ status: 400, json: { status: false, code } });
    expect(await api.transactions()).toHaveLength(1);
  });

  it('is a 400 when unknown, and a 401 without a secret test key', async () => {
    const { api } = await open();
    const path = '/transaction/verify/nothing';
    expect(await api.get(path)).toMatchObject({
      status: 400,
      json: { code: 'transaction_not_found' },
    });
    for (const key of ['Bearer sk_live_abc', 'Bearer pk_test_abc', 'Bearer any', ''])
      expect((await api.get(path, { Authorization: key })).status).toBe(401);
  });
});

describe('a Paystack mobile-money charge', () => {
  it.each([
    ['0551234987', 'mtn', 'success', 'GHS'],
    ['+254710000000', 'mpesa', 'success', 'KES'],
    ['254700000000', 'mpesa_offline', 'pay_offline', 'KES'],
    ['0244000111', 'atl', 'pay_offline', 'GHS'],
    ['0500000001', 'wave', 'pending', 'XOF'],
  ])('of %s at %s answers %s, and succeeds', async (phone, provider, status, currency) => {
    const { api, charge, verify } = await open();
    expect((await charge(phone, provider)).json.data.status).toBe(status);
    await api.advance('2s');
    expect(await verify()).toMatchObject({
      status: 'success',
      gateway_response: 'Approved',
      currency,
      authorization: { bin: `${phone.slice(0, 3)}XXX`, exp_year: '9999', reusable: false },
    });
    expect(await verifiedTypes(api, SECRET_KEY)).toEqual(['charge.success']);
  });

  it('charges a till by its account, and tells an offline payer where to pay', async () => {
    const { api, charge, verify } = await open();
    await charge('', '', { mobile_money: { account: '1234567', provider: 'mptill' } });
    const offline = await charge('254700000000', 'mpesa_offline', { reference: 'other' });
    expect(offline.json.data).toMatchObject({
      account_number: expect.any(String),
      account_reference: expect.any(Number),
    });
    await api.advance('2s');
    expect(await verify()).toMatchObject({ status: 'success', currency: 'KES' });
  });

  it("takes Orange's code once, after a wrong one", async () => {
    const { api, charge } = await open();
    expect((await charge('0700000000', 'orange')).json.data).toEqual({
      reference: 'order-42',
      status: 'send_otp',
      display_text: expect.any(String),
    });
    const submit = (otp: unknown) => api.post('/charge/submit_otp', { reference: 'order-42', otp });
    expect((await submit('0000')).json.code).toBe('invalid_otp');
    expect((await submit(1234)).json.data.status).toBe('success');
    expect((await submit('1234')).status).toBe(400);
  });

  it('fails when no code comes for three minutes', async () => {
    const { api, charge, verify } = await open();
    await charge('0700000000', 'orange');
    await api.advance('179s');
    expect((await verify()).status).toBe('ongoing');
    await api.advance('1s');
    expect((await api.get('/charge/order-42')).json.data.status).toBe('failed');
  });

  it("refuses an unknown operator and another country's currency, and lacks cards", async () => {
    const { charge } = await open();
    expect((await charge('0244000111', 'moov')).json.code).toBe('invalid_params');
    expect((await charge('0244000111', 'mtn', { currency: 'KES' })).json.code).toBe(
      'unsupported_currency',
    );
    expect((await charge('', '', { mobile_money: undefined, card: {} })).status).toBe(501);
  });
});

describe('a Paystack refund', () => {
  it('goes through its states, and never adds up to more than was paid', async () => {
    const { api, charge, refund, verify } = await open();
    const { id } = (await charge('0551234987')).json.data;
    expect((await refund({ amount: 2000, transaction: id })).json.data.status).toBe('pending');
    expect((await refund({ amount: 3001 })).json.message).toContain('3000');
    expect((await refund({ currency: 'NGN' })).status).toBe(400);
    await api.advance('2s');
    expect(await verifiedTypes(api, SECRET_KEY)).toEqual([
      'charge.success',
      'refund.pending',
      'refund.processing',
      'refund.processed',
    ]);
    const shown = { transaction_reference: 'order-42', amount: '2000' };
    expect(api.callbacks.slice(1).map(({ data }) => data)).toMatchObject([
      { ...shown, refund_reference: null },
      { ...shown, refund_reference: null },
      { ...shown, refund_reference: expect.any(String) },
    ]);
    expect((await verify()).status).toBe('success');

    await api.resolve(String((await refund()).json.data.id), 'failed');
    expect((await refund()).json.data.amount).toBe(3000);
    expect((await refund()).json.code).toBe('transaction_reversed');
    await api.advance('2s');
    expect((await verify()).status).toBe('reversed');
    // The fee of 98 is not given back.
    expect((await api.get('/balance')).json.data).toContainEqual({
      currency: 'GHS',
      balance: 1_000_000_000 - 98,
    });
  });

  it('is made for what is left when the payment is resolved as refunded', async () => {
    const { api, charge, refund, verify } = await open();
    await charge('0551234987');
    await refund({ amount: 2000 });
    await api.advance('2s');
    await api.resolve('order-42', 'refunded');
    expect(api.callbacks.at(-1)).toMatchObject({
      event: 'refund.processed',
      data: { amount: '3000' },
    });
    expect((await verify()).status).toBe('reversed');
    const again = await api.sandbox.post('/_sandbox/resolve', {
      id: 'order-42',
      status: 'refunded',
    });
    expect(again.status).toBe(409);
  });

  it('needs a paid transaction, and can be made to need attention', async () => {
    const { api, initialize, refund } = await open();
    await initialize();
    expect((await refund()).status).toBe(400);
    await api.resolve('order-42', 'completed');
    await api.configure({ refunds: 'needs-attention' });
    const { id } = (await refund()).json.data;
    await api.advance('1d');
    expect((await api.get(`/refund/${id}`)).json.data.status).toBe('needs-attention');
    expect((await verifiedTypes(api, SECRET_KEY)).at(-1)).toBe('refund.needs-attention');
  });
});

describe('a Paystack transfer', () => {
  it('succeeds at once to the test account, and can then be reversed', async () => {
    const { api, transfer } = await open();
    const bank = { type: 'nuban', account_number: '0000000000', bank_code: '057' };
    expect((await transfer({}, bank)).json.data).toMatchObject({
      status: 'success',
      currency: 'NGN',
      recipient: expect.any(Number),
    });
    await api.resolve('payout-1', 'refunded');
    expect(await verifiedTypes(api, SECRET_KEY)).toEqual(['transfer.success', 'transfer.reversed']);
    expect(api.callbacks[1].data).toMatchObject({
      recipient: { details: { account_number: '0000000000' } },
      integration: { is_live: false },
    });
    expect((await api.get('/balance')).json.data[0].balance).toBe(1_000_000_000);
  });

  it('waits for a code when the account asks for one', async () => {
    const { api, transfer } = await open();
    await api.configure({ transfer_otp: 'on' });
    const { status, transfer_code } = (await transfer()).json.data;
    await api.advance('1m');
    const finalize = (otp: string) =>
      api.post('/transfer/finalize_transfer', { transfer_code, otp });
    expect([status, (await finalize('1')).status]).toEqual(['otp', 400]);
    expect((await finalize('123456')).json.data.status).toBe('pending');
    expect((await finalize('123456')).status).toBe(400);
    await api.advance('2s');
    expect(await verifiedTypes(api, SECRET_KEY)).toEqual(['transfer.success']);
  });

  it.each([
    [{ recipient: 'RCP_nobody' }, 'invalid_transfer_recipient'],
    [{ amount: 1_000_000_001 }, 'insufficient_balance'],
    [{ currency: 'NGN' }, 'invalid_params'],
    [{ source: undefined }, 'missing_params'],
  ])('is refused for %j with %s', async (fields, code) => {
    const { api, transfer } = await open();
    expect(await transfer(fields)).toMatchObject({ status: 400, json: { code } });
    expect((await api.get('/transfer/verify/payout-1')).status).toBe(404);
  });

  it('has one recipient for one account', async () => {
    const { api } = await open();
    const first = await api.post('/transferrecipient', WALLET);
    const again = await api.post('/transferrecipient', { ...WALLET, name: 'Another' });
    expect([first.status, again.json]).toEqual([201, first.json]);
    expect(first.json.data).toMatchObject({ isDeleted: false, is_deleted: false });
  });

  it("goes to a till, or to the account behind a customer's card", async () => {
    const { api, initialize, transfer, verify } = await open();
    const till = { type: 'mobile_money_business', bank_code: 'MPTILL', account_number: '24724' };
    expect((await transfer({}, till)).json.data.currency).toBe('KES');
    await initialize();
    await api.resolve('order-42', 'completed');
    const { authorization_code } = (await verify()).authorization;
    const card = {
      type: 'authorization',
      name: 'Ama',
      email: 'ama@example.com',
      authorization_code,
    };
    expect((await api.post('/transferrecipient', card)).json.data).toMatchObject({
      currency: 'GHS',
      details: { authorization_code, account_number: null },
    });
    const unknown = await api.post('/transferrecipient', { ...card, authorization_code: 'AUTH_x' });
    expect(unknown.status).toBe(400);
  });
});

it.each([
  ["the app's latest key", true],
  ['the local secret, before any request', false],
])("signs trigger's Paystack webhooks with %s", async (_, hasCalled) => {
  const { api, initialize } = await open();
  if (hasCalled) await initialize();
  const types = ['charge.success', 'transfer.failed', 'refund.failed'];
  for (const type of types) await api.sandbox.control('trigger', { provider: 'paystack', type });
  expect(await verifiedTypes(api, hasCalled ? SECRET_KEY : SECRET)).toEqual(types);
});
