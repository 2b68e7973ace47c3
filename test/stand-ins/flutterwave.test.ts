import { describe, expect, it } from 'vitest';
import { CHARGE, LINK, SECRET_KEY, TRANSFER } from './flutterwave.driver.js';
import { SECRET, openStandIn } from './harness.js';
import { expectTriggersRecognised, verifiedTypes } from './recognition.js';

async function open() {
  const api = await openStandIn('flutterwave');
  api.headers.Authorization = `Bearer ${SECRET_KEY}`;
  return {
    api,
    link: (fields = {}) => api.post('/v3/payments', { ...LINK, ...fields }),
    charge: (type = 'mpesa', fields = {}) =>
      api.post(`/v3/charges?type=${type}`, { ...CHARGE, ...fields }),
    verify: () => api.get('/v3/transactions/verify_by_reference?tx_ref=order-42'),
    transfer: (fields = {}) => api.post('/v3/transfers', { ...TRANSFER, ...fields }),
    balance: async () => (await api.get('/v3/balances/KES')).json.data.available_balance,
  };
}

const UNKNOWN = {
  status: 400,
  json: { message: 'No transaction was found for this id', data: null },
};

describe("Flutterwave's hosted link", () => {
  it('is unknown until someone pays it, and then leads back with its id', async () => {
    const { api, link, verify, balance } = await open();
    const url = (await link({ meta: { cart: 42 }, customizations: { title: 'Kente' } })).json.data
      .link;
    expect(await verify()).toMatchObject(UNKNOWN);
    const pay = (values: Record<string, string>) => api.page(url, { type: 'submit', values });
    expect((await pay({ method: 'mpesa' })).json.field).toBe('phone');
    await pay({ method: 'card' });
    expect((await verify()).json.data.status).toBe('pending');
    await api.advance('2s');
    const { data } = (await verify()).json;
    expect(data).toMatchObject({
      status: 'successful',
      amount: 5000,
      currency: 'KES',
      app_fee: 70,
      amount_settled: 4930,
      payment_type: 'card',
      meta: { cart: 42 },
      customer: LINK.customer,
    });
    expect((await api.get(`/v3/transactions/${data.id}/verify`)).json.data).toEqual(data);
    expect((await api.page(url)).json).toMatchObject({
      merchant: 'Kente',
      returnTo: {
        url: `${LINK.redirect_url}?status=successful&tx_ref=order-42&transaction_id=${data.id}`,
      },
    });
    expect(await verifiedTypes(api, SECRET)).toEqual(['charge.completed']);
    expect(api.callbacks).toMatchObject([{ data: { id: data.id }, meta_data: { cart: 42 } }]);
    expect(await balance()).toBe(10_004_930);
  });

  it('reports what was really paid, when that is not what was asked', async () => {
    const { api, link, verify } = await open();
    await link();
    const paid = { id: 'order-42', status: 'completed', amount: '50', currency: 'NGN' };
    await api.sandbox.control('resolve', paid);
    await api.settled();
    const shown = {
      status: 'successful',
      amount: 50,
      charged_amount: 50,
      currency: 'NGN',
      app_fee: 0.7,
    };
    expect([(await verify()).json.data, api.callbacks[0].data]).toMatchObject([shown, shown]);
  });

  it('can be cancelled, which leaves no transaction and sends nothing', async () => {
    const { api, link, verify } = await open();
    const view = await api.page((await link()).json.data.link, { type: 'cancel' });
    expect(view.json.returnTo.url).toBe(`${LINK.redirect_url}?status=cancelled&tx_ref=order-42`);
    expect(await verify()).toMatchObject(UNKNOWN);
    expect((await api.get('/v3/transactions')).json.data).toEqual([]);
    expect(await verifiedTypes(api, SECRET)).toEqual([]);
  });

  it.each([
    [{ tx_ref: undefined }, 'tx_ref is required'],
    [{ redirect_url: undefined }, 'redirect_url is required'],
    [{ customer: { name: 'Ama' } }, 'customer.email is required'],
    [{ amount: 0 }, 'amount'],
    [{ amount: 50.5, currency: 'XOF' }, 'decimals'],
    [{ currency: 'ABC' }, 'currency'],
  ])('is refused for %j', async (fields, words) => {
    const { api, link } = await open();
    const json = { status: 'error', message: expect.stringContaining(words) };
    expect(await link(fields)).toMatchObject({ status: 400, json });
    expect(await api.transactions()).toEqual([]);
  });
});

describe('a Flutterwave mobile-money charge', () => {
  it('sends charge.completed for a failure too, and verifies as the attempt that was paid', async () => {
    const { api, charge, verify } = await open();
    const franco = { currency: 'XOF', country: 'CI' };
    expect((await charge('mobile_money_franco', franco)).json).toMatchObject({
      data: { status: 'pending', payment_type: 'mobilemoneysn' },
      meta: { authorization: { mode: 'callback' } },
    });
    await charge('mobile_money_franco', { ...franco, phone_number: '121212121' });
    await api.advance('2s');
    expect(await verifiedTypes(api, SECRET)).toEqual(['charge.completed', 'charge.failed']);
    expect(api.callbacks[1]).toMatchObject({
      event: 'charge.completed',
      data: { status: 'failed' },
    });
    expect((await verify()).json.data.status).toBe('successful');
    const failed = (await api.get('/v3/transactions?tx_ref=order-42&status=failed')).json;
    expect(failed).toMatchObject({
      data: [{ id: api.callbacks[1].data.id }],
      meta: { page_info: { total: 1 } },
    });
  });

  it.each([
    ['ghana', 'GHS'],
    ['uganda', 'UGX'],
    ['rwanda', 'RWF'],
    ['zambia', 'ZMW'],
  ])('in %s answers with no data, and takes its code at a page', async (country, currency) => {
    const { api, charge, verify } = await open();
    const { data, meta } = (await charge(`mobile_money_${country}`, { currency })).json;
    expect([data, meta.authorization.mode]).toEqual([undefined, 'redirect']);
    const type = (code: string) =>
      api.page(meta.authorization.redirect, { type: 'submit', values: { code } });
    expect((await type('1')).json.field).toBe('code');
    await api.advance('1m');
    expect((await verify()).json.data.status).toBe('pending');
    await type('123456');
    await api.advance('2s');
    expect((await verify()).json.data).toMatchObject({ status: 'successful', currency });
  });

  it("refuses another country's currency and a key that is no secret test key, and lacks cards", async () => {
    const { api, charge } = await open();
    expect((await charge('mpesa', { currency: 'GHS' })).status).toBe(400);
    expect((await charge('card')).status).toBe(501);
    for (const key of ['', 'Bearer FLWPUBK_TEST-a-X', 'Bearer FLWSECK-a-X'])
      expect((await api.get('/v3/balances', { Authorization: key })).status).toBe(401);
  });
});

it('refunds no more of a Flutterwave charge than was paid', async () => {
  const { api, charge, balance } = await open();
  const { id } = (await charge()).json.data;
  const refund = (fields = {}) => api.post(`/v3/transactions/${id}/refund`, fields);
  expect((await refund()).status).toBe(400);
  await api.advance('2s');
  const { data } = (await refund({ amount: '2000' })).json;
  expect(data).toMatchObject({ tx_id: id, amount_refunded: 2000, status: 'completed' });
  expect((await api.get(`/v3/refunds/${data.id}`)).json.data).toEqual(data);
  expect((await refund({ amount: 3001 })).json.message).toContain('3000');
  await api.resolve('order-42', 'refunded');
  expect((await refund()).status).toBe(400);
  expect((await api.get('/v3/refunds')).json.data).toMatchObject([{ amount_refunded: 3000 }, data]);
  expect(await verifiedTypes(api, SECRET)).toEqual([
    'charge.completed',
    'refund.completed',
    'refund.completed',
  ]);
  expect(api.callbacks[1]).toMatchObject({ AmountRefunded: 2000, TransactionId: id });
  expect(await balance()).toBe(10_000_000 - 70);
});

describe('a Flutterwave transfer', () => {
  it('is NEW, then PENDING, then SUCCESSFUL, and FAILED if it comes back', async () => {
    const { api, transfer, balance } = await open();
    const { id, status, full_name } = (await transfer()).json.data;
    const after = async (wait: string) => {
      await api.advance(wait);
      return (await api.get(`/v3/transfers/${id}`)).json.data.status;
    };
    expect([status, await after('1s'), await after('1s')]).toEqual([
      'NEW',
      'PENDING',
      'SUCCESSFUL',
    ]);
    expect(await balance()).toBe(9_997_500);
    await api.resolve('payout-1', 'refunded');
    expect([await after('1s'), await balance()]).toEqual(['FAILED', 10_000_000]);
    expect(await verifiedTypes(api, SECRET)).toEqual(['transfer.completed', 'transfer.failed']);
    expect(api.callbacks[1]).toMatchObject({
      event: 'transfer.completed',
      data: { fullname: full_name },
    });
  });

  it.each([
    ['a_PMCK', 10, 'SUCCESSFUL'],
    ['a_PMCKDU_1', 1, 'SUCCESSFUL'],
    ['a_PMCK_ST_FDU_2', 2, 'FAILED'],
  ])('with the reference %s ends after %i minutes as %s', async (reference, minutes, ending) => {
    const { api, transfer } = await open();
    const path = `/v3/transfers/${(await transfer({ reference })).json.data.id}`;
    await api.advance(`${minutes * 60 - 1}s`);
    expect((await api.get(path)).json.data.status).toBe('PENDING');
    await api.advance('1s');
    expect((await api.get(path)).json.data.status).toBe(ending);
  });

  it('is refused for a used reference or a blacklisted account, and fails without funds', async () => {
    const { api, transfer, balance } = await open();
    await transfer({ amount: 10_000_001 });
    expect((await transfer()).json.message).toBe('Payout with this ref already exists');
    expect((await transfer({ reference: 'b', account_number: '0690000036' })).status).toBe(400);
    await api.advance('2s');
    expect((await api.get('/v3/transfers?status=failed')).json.data).toMatchObject([
      { complete_message: expect.stringContaining('Insufficient funds') },
    ]);
    expect([await balance(), (await api.get('/v3/transfers/1')).status]).toEqual([10_000_000, 404]);
  });

  it('is listed ten to a page', async () => {
    const { api, transfer } = await open();
    for (const reference of 'abcdefghijkl') await transfer({ reference });
    expect((await api.get('/v3/transfers?page=2')).json).toMatchObject({
      data: [{ reference: 'b' }, { reference: 'a' }],
      meta: { page_info: { total: 12, current_page: 2, total_pages: 2 } },
    });
  });
});

it("recognises each of Flutterwave's triggered webhooks", async () => {
  await expectTriggersRecognised((await open()).api);
});
