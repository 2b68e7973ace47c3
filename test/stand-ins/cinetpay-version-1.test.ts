import { expect, it } from 'vitest';
import { type ApiReply, openStandIn } from './harness.js';
import { recognisedTypes } from './recognition.js';

const LOGIN = { api_key: 'sk_test_any', api_password: 'any' };
const codeOf = ({ status, json }: ApiReply) => `${status} ${json.code} ${json.status}`;

async function open() {
  const api = await openStandIn('cinetpay');
  api.headers.Authorization = `Bearer ${(await api.post('/v1/oauth/login', LOGIN)).json.access_token}`;
  const order = {
    merchant_transaction_id: 'ORDER-42',
    amount: 5000,
    currency: 'XOF',
    notify_url: api.handler.url,
  };
  return Object.assign(api, {
    pay: (fields = {}) =>
      api.post('/v1/payment', {
        ...order,
        lang: 'fr',
        designation: 'Deux billets',
        client_email: 'aicha@shop.example',
        client_first_name: 'Aïcha',
        client_last_name: 'Koné',
        success_url: 'https://shop.example/paid',
        failed_url: 'https://shop.example/unpaid',
        ...fields,
      }),
    transfer: (fields = {}) =>
      api.post('/v1/transfer', {
        ...order,
        payment_method: 'OM_CI',
        phone_number: '+2250707070701',
        reason: 'Salaire',
        ...fields,
      }),
    status: async (id = 'ORDER-42') => codeOf(await api.get(`/v1/payment/${id}`)),
    balance: async () => (await api.get('/v1/balances')).json.available_balance,
  });
}

it('takes a payment through the page, and notifies with the token that it gave', async () => {
  const api = await open();
  const { json } = await api.pay();
  expect(json).toMatchObject({
    code: 200,
    details: { code: 2001, status: 'INITIATED', must_be_redirected: true },
  });
  expect((await api.get('/v1/payment/ORDER-42')).json.user).toBeNull();
  await api.page(json.payment_url, {
    type: 'submit',
    values: { method: 'MOMO', phone: '0505123456' },
  });
  expect(await api.status()).toBe('200 2002 PENDING');
  await api.advance('2s');
  for (const id of ['ORDER-42', json.transaction_id, json.payment_token])
    expect(await api.status(id)).toBe('200 100 SUCCESS');
  expect(api.callbacks).toEqual([
    {
      notify_token: json.notify_token,
      merchant_transaction_id: 'ORDER-42',
      transaction_id: json.transaction_id,
      user: { name: 'Koné Aïcha', email: 'aicha@shop.example', phone_number: '+2250505123456' },
    },
  ]);
  expect(api.handler.requests[0].headers['x-token']).toBeUndefined();
  expect(await recognisedTypes(api)).toEqual(['payment.updated']);
  expect((await api.page(json.payment_url)).json.returnTo).toEqual({
    url: 'https://shop.example/paid',
  });
  expect(await api.balance()).toBe(10_005_000);
});

it('fails a payment that nobody pays, when its token has expired too', async () => {
  const api = await open();
  const { json } = await api.pay();
  await api.advance('1d');
  expect((await api.page(json.payment_url)).json.returnTo.url).toBe('https://shop.example/unpaid');
  expect(await api.status()).toBe('422 1003 EXPIRED_TOKEN');
  api.headers.Authorization = `Bearer ${(await api.post('/v1/oauth/login', LOGIN)).json.access_token}`;
  expect([await api.status(), api.callbacks.length]).toEqual(['200 2010 FAILED', 1]);
});

it.each([
  ['00', 'SUCCESS', 'SUCCESS'],
  ['01', 'PENDING', 'SUCCESS'],
  ['03', 'FAILED', 'FAILED'],
  ['04', 'PENDING', 'FAILED'],
  ['06', 'PENDING', 'PENDING'],
])('gives the test number that ends in %s first %s, and then %s', async (ending, first, last) => {
  const api = await open();
  const number = `+22507070707${ending}`;
  const direct = { direct_pay: true, payment_method: 'MTN_CI', client_phone_number: number };
  expect((await api.pay(direct)).json.details).toMatchObject({
    status: first,
    must_be_redirected: false,
  });
  const { json } = await api.transfer({ phone_number: number });
  expect(json.status).toBe(first);
  await api.advance('1m');
  expect(await api.status()).toContain(last);
  expect((await api.get(`/v1/transfer/${json.transaction_id}`)).json.status).toBe(last);
});

it('pays a transfer once, out of the balance', async () => {
  const api = await open();
  expect((await api.transfer()).json).toMatchObject({ amount: 5000, fee_amount: 0 });
  expect(codeOf(await api.transfer())).toBe('422 1200 TRANSACTION_EXIST');
  const large = { merchant_transaction_id: 'B', amount: 9_995_001, phone_number: '+2250707070700' };
  expect(codeOf(await api.transfer(large))).toBe('422 2005 INSUFFICIENT_BALANCE');
  expect([await api.balance(), await api.status()]).toEqual([9_995_000, '422 404 NOT_FOUND']);
});

it.each([
  [{ client_email: '' }, 'client_email'],
  [{ merchant_transaction_id: 'x'.repeat(31) }, 'merchant_transaction_id'],
  [{ amount: 10.5 }, 'amount'],
  [{ notify_url: `https://shop.example/${'x'.repeat(100)}` }, 'notify_url'],
  [{ direct_pay: true }, 'client_phone_number'],
])('refuses %j inside an OK', async (fields, name) => {
  const api = await open();
  const reply = await api.pay(fields);
  expect([codeOf(reply), reply.json.payment_url, reply.json.details]).toMatchObject([
    '200 200 OK',
    undefined,
    { code: 1004, status: 'INVALID_PARAMS', errors: { [name]: [expect.any(String)] } },
  ]);
  expect(await api.transactions()).toEqual([]);
});

it('refuses a live key, a password that is not set, a made-up token and an unlisted address', async () => {
  const api = await open();
  const logIn = async (fields = {}) =>
    codeOf(await api.post('/v1/oauth/login', { ...LOGIN, ...fields }));
  for (const fields of [{ api_key: 'sk_live_any' }, { api_password: 'None' }])
    expect(await logIn(fields)).toBe('422 1005 INVALID_CREDENTIALS');
  expect(codeOf(await api.get('/v1/balances', { Authorization: 'Bearer any' }))).toBe(
    '422 1002 INVALID_TOKEN',
  );
  await api.configure({ account_error: 'NOT_ALLOWED' });
  expect(await logIn()).toBe('422 2011 NOT_ALLOWED');
});
