import { describe, expect, it } from 'vitest';
import { SECRET, openStandIn } from './harness.js';
import { verifiedTypes } from './recognition.js';
import { MOBILE, SESSIONS, createCheckout, createPayout } from './wave.driver.js';

const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/);
const COMPLETED = 'checkout.session.completed';
const FAILED = 'checkout.session.payment_failed';

async function open(fields: object = {}) {
  const api = await openStandIn('wave');
  api.headers.Authorization = 'Bearer wave_sn_prod_any';
  const { json: created } = await createCheckout(api, fields);
  return {
    api,
    created,
    path: `${SESSIONS}/${created.id}`,
    pay: (phone = MOBILE) =>
      api.page(created.wave_launch_url, { type: 'submit', values: { phone } }),
    read: async () => (await api.get(`${SESSIONS}/${created.id}`)).json,
    balance: async () => (await api.get('/v1/balance')).json.amount,
  };
}

describe('a Wave checkout', () => {
  it("has the guide's fields, and a webhook with Wave's spaces", async () => {
    const { api, created, pay, read } = await open({ client_reference: 'a, b: {c}' });
    expect(created).toEqual({
      id: expect.stringMatching(/^cos-\w{13}$/),
      amount: '5000',
      checkout_status: 'open',
      client_reference: 'a, b: {c}',
      currency: 'XOF',
      error_url: 'https://shop.example/error',
      last_payment_error: null,
      business_name: 'Test Shop',
      payment_status: 'processing',
      success_url: 'https://shop.example/success',
      wave_launch_url: `${api.url}/c/${created.id}`,
      when_completed: null,
      when_created: TIME,
      when_expires: TIME,
      transaction_id: null,
    });
    await pay();
    await api.advance('2s');
    const paid = await read();
    expect(paid).toEqual({
      ...created,
      checkout_status: 'complete',
      payment_status: 'succeeded',
      when_completed: TIME,
      transaction_id: expect.stringMatching(/^T[A-Z\d]{10}$/),
    });
    expect(api.callbacks).toEqual([
      { id: expect.stringMatching(/^AE_/), type: COMPLETED, data: paid },
    ]);
    expect(api.handler.requests[0].body).toContain(
      `, "type": "${COMPLETED}", "data": {"id": "cos-`,
    );
    expect(await verifiedTypes(api, SECRET)).toEqual([COMPLETED]);
    expect((await api.get(`${SESSIONS}?transaction_id=${paid.transaction_id}`)).json).toEqual(paid);
  });

  it.each([
    ['001', 'insufficient-funds'],
    ['002', 'blocked-account'],
    ['003', 'payment-failure'],
    ['004', 'kyb-limits-exceeded'],
    ['005', 'customer-age-restricted'],
    ['006', 'cross-border-payment-not-allowed'],
  ])('fails for the ending %s with %s, and can be paid afterwards', async (ending, code) => {
    const { api, created, pay, read } = await open();
    await pay(`+221700000${ending}`);
    expect(await read()).toMatchObject({ checkout_status: 'open', last_payment_error: { code } });
    await pay();
    await api.advance('2s');
    expect(await read()).toMatchObject({ payment_status: 'succeeded', last_payment_error: null });
    expect(await verifiedTypes(api, SECRET)).toEqual([FAILED, COMPLETED]);
    expect(api.callbacks[0].data).toEqual({
      id: created.id,
      last_payment_error: { code, message: expect.any(String) },
    });
  });

  it('reports each failed attempt, and still expires 30 minutes after it was made', async () => {
    const { api, created, pay, read } = await open({ restrict_payer_mobile: MOBILE });
    await api.advance('20m');
    await pay('+221761119999');
    await pay();
    await api.page(created.wave_launch_url, { type: 'decline' });
    await api.resolve(created.id, 'failed', 'blocked-account');
    await api.resolve(created.id, 'processing');
    await api.advance('599s');
    expect((await read()).checkout_status).toBe('open');
    await api.advance('1s');
    expect(await read()).toMatchObject({ checkout_status: 'expired', payment_status: 'cancelled' });
    expect(api.callbacks.map(({ data }) => data.last_payment_error.code)).toEqual([
      'payer-mobile-mismatch',
      'payment-failure',
      'blocked-account',
    ]);
    expect((await pay()).status).toBe(409);
  });

  it('is found by its reference, and can be expired once', async () => {
    const { api, created, path } = await open();
    const { json: second } = await createCheckout(api);
    await createPayout(api, 'key', { client_reference: 'order-42' });
    const search = async (reference: string) =>
      (await api.get(`${SESSIONS}/search?client_reference=${reference}`)).json;
    expect(await search('order-42')).toEqual({ result: [second, created] });
    expect(await search('other')).toEqual({ result: [] });
    expect(await api.post(`${path}/expire`)).toMatchObject({ status: 200, text: '' });
    expect((await api.post(`${path}/expire`)).status).toBe(409);
    expect(await api.get(`${SESSIONS}/cos-none`)).toMatchObject({
      status: 404,
      json: { code: 'checkout-session-not-found' },
    });
  });

  it('is refunded once, however often that is asked', async () => {
    const { api, created, path, balance } = await open();
    expect((await api.post(`${path}/refund`)).json.code).toBe('checkout-refund-failed');
    await api.resolve(created.id, 'completed');
    expect(await balance()).toBe('10004950');
    for (let round = 0; round < 2; round++) {
      expect(await api.post(`${path}/refund`)).toMatchObject({ status: 200, text: '' });
      expect(await balance()).toBe('10000000');
    }
    expect(await verifiedTypes(api, SECRET)).toEqual([COMPLETED]);
  });

  it('is not refunded from an empty wallet', async () => {
    const { api, created, path } = await open();
    await api.resolve(created.id, 'completed');
    await createPayout(api, 'key', { receive_amount: '9905000' });
    expect((await api.post(`${path}/refund`)).json.code).toBe('checkout-refund-failed');
  });

  it.each([
    { amount: '10.50' },
    { currency: 'EUR' },
    { success_url: 'http://shop.example/success' },
    { error_url: undefined },
    { restrict_payer_mobile: '761110000' },
    { metadata: { cart: 42 } },
  ])('is refused for %j', async (fields) => {
    const { api } = await open();
    expect((await createCheckout(api, fields)).json).toEqual({
      code: 'request-validation-error',
      message: expect.stringContaining(Object.keys(fields)[0]),
      details: [{ loc: Object.keys(fields), msg: expect.any(String), type: expect.any(String) }],
    });
  });

  it("is refused under a form's content type, as a payout is", async () => {
    const { api } = await open();
    api.headers['Content-Type'] = 'application/x-www-form-urlencoded';
    for (const reply of [await createCheckout(api), await createPayout(api, 'key')])
      expect(reply).toMatchObject({ status: 400, json: { code: 'request-not-json' } });
    expect(await api.transactions()).toHaveLength(1);
  });

  it('has its refused webhook sent again for three days', async () => {
    const { api, created } = await open();
    api.handler.answer = (_, response) => response.writeHead(500).end();
    await api.resolve(created.id, 'completed');
    await api.advance('71h');
    const before = api.handler.requests.length;
    await api.advance('1h');
    expect(api.handler.requests.length).toBe(before + 1);
    await api.advance('7d');
    expect(api.handler.requests.length).toBe(before + 1);
  });
});

describe('a Wave payout', () => {
  it('needs an idempotency key, and refuses it for another body', async () => {
    const { api } = await open();
    expect((await createPayout(api, '')).json.code).toBe('request-validation-error');
    const { json } = await createPayout(api, 'key', { client_reference: 'pay-1' });
    expect(json).toEqual({
      id: expect.stringMatching(/^pt-/),
      currency: 'XOF',
      receive_amount: '5000',
      fee: '50',
      mobile: MOBILE,
      name: 'Awa Diop',
      client_reference: 'pay-1',
      status: 'succeeded',
      timestamp: TIME,
    });
    expect(await createPayout(api, 'key')).toMatchObject({
      status: 409,
      json: { code: 'idempotency-mismatch' },
    });
    expect((await api.get('/v1/payouts/search?client_reference=pay-1')).json.result).toEqual([
      json,
    ]);
  });

  it('says why it failed, or why it was refused', async () => {
    const { api, balance } = await open();
    expect((await createPayout(api, 'a', { mobile: '+221700000002' })).json).toMatchObject({
      status: 'failed',
      payout_error: { error_code: 'recipient-account-blocked' },
    });
    const refused = async (fields: object) => (await createPayout(api, 'b', fields)).json.code;
    expect(await refused({ receive_amount: '10000000' })).toBe('insufficient-funds');
    expect(await refused({ metadata: {} })).toBe('request-validation-error');
    expect(await refused({ currency: 'GMD' })).toBe('currency-mismatch');
    expect(await refused({ payment_reason: 'x'.repeat(41) })).toBe('request-validation-error');
    expect(await balance()).toBe('10000000');
  });

  it('can be reversed for three days after it succeeds', async () => {
    const { api, balance } = await open();
    const [first, second] = [await createPayout(api, 'a'), await createPayout(api, 'b')];
    const reverse = ({ json }: typeof first) => api.post(`/v1/payout/${json.id}/reverse`);
    const waiting = await createPayout(api, 'c', { receive_amount: '55555' });
    expect([waiting.json.status, (await reverse(waiting)).status]).toEqual(['processing', 409]);
    await api.resolve(waiting.json.id, 'failed');
    expect([(await reverse(first)).status, (await reverse(first)).status]).toEqual([200, 200]);
    expect((await api.get(`/v1/payout/${first.json.id}`)).json.status).toBe('reversed');
    await api.advance('73h');
    expect((await reverse(second)).json.code).toBe('payout-reversal-time-limit-exceeded');
    expect(await balance()).toBe('9994950');
  });
});

it.each([
  ['', 'missing-auth-header'],
  ['Basic abc', 'invalid-auth'],
  ['Bearer', 'api-key-not-provided'],
  ['Bearer any', 'api-key-revoked'],
])('Wave answers the Authorization header "%s" with %s', async (Authorization, code) => {
  const { api } = await open();
  await api.configure({ key_error: 'api-key-revoked' });
  expect(await api.get('/v1/balance', { Authorization })).toMatchObject({
    status: 401,
    json: { code },
  });
});
