// What a Paystack account holds besides one payment: customers, saved cards, banks and lists.
import { describe, expect, it } from 'vitest';
import { ORDER, SECRET_KEY, WALLET, openPaystack as open } from './paystack.driver.js';
import { verifiedTypes } from './recognition.js';

const referencesOf = ({ json }: { json: { data: { reference: string }[] } }) =>
  json.data.map(({ reference }) => reference);

describe('a Paystack customer', () => {
  it('is one for each email, and its name reaches payments and webhooks', async () => {
    const { api, charge, verify } = await open();
    const made = (await api.post('/customer', { email: ORDER.email, first_name: 'Ama' })).json.data;
    const again = await api.post('/customer', { email: ORDER.email.toUpperCase() });
    expect(again.json.data).toMatchObject({ id: made.id, first_name: 'Ama' });
    const change = { last_name: 'Owusu', metadata: { tier: 2 } };
    await api.call('PUT', `/customer/${made.customer_code}`, change);
    await charge('0551234987');
    const customer = {
      id: made.id,
      customer_code: made.customer_code,
      first_name: 'Ama',
      ...change,
    };
    expect((await verify()).customer).toMatchObject(customer);
    await api.settled();
    expect(api.callbacks[0].data.customer).toMatchObject(customer);
    expect((await api.get(`/customer/${ORDER.email}`)).json.data).toMatchObject({
      ...customer,
      total_transactions: 1,
      total_transaction_value: [{ currency: 'GHS', amount: 5000 }],
    });
    expect((await api.get('/customer/CUS_nobody')).status).toBe(404);
  });

  it('is made by a first payment', async () => {
    const { api, initialize } = await open();
    await initialize();
    await api.advance('2d');
    await api.post('/customer', { email: 'kofi@example.com' });
    expect((await api.get('/customer?perPage=1&page=2')).json).toMatchObject({
      data: [{ email: ORDER.email }],
      meta: { total: 2, skipped: 1, perPage: 1, page: 2, pageCount: 2 },
    });
    const [{ createdAt }] = (await api.get('/customer')).json.data;
    expect((await api.get(`/customer?from=${createdAt}`)).json.meta.total).toBe(1);
  });
});

describe('a saved card at Paystack', () => {
  async function withCard() {
    const shop = await open();
    await shop.initialize();
    await shop.api.resolve('order-42', 'completed');
    const { authorization_code } = (await shop.verify()).authorization;
    const again = (fields = {}, path = '/transaction/charge_authorization') =>
      shop.api.post(path, { ...ORDER, authorization_code, ...fields });
    return { ...shop, authorization_code, again };
  }

  it('is charged again with no page, by either route', async () => {
    const { api, authorization_code, again } = await withCard();
    const paid = { status: 'success', amount: 5000, authorization: { authorization_code } };
    expect((await again()).json.data).toMatchObject(paid);
    expect((await again({}, '/charge')).json.data).toMatchObject(paid);
    expect((await again({ amount: 99999 })).json.data.status).toBe('failed');
    expect(await verifiedTypes(api, SECRET_KEY)).toEqual(Array(3).fill('charge.success'));
    expect((await api.get(`/customer/${ORDER.email}`)).json.data.authorizations).toMatchObject([
      { authorization_code },
    ]);
  });

  it("is not charged for another email, and a wallet's is not reusable", async () => {
    const { api, again, charge } = await withCard();
    const { authorization } = (await charge('0551234987', 'mtn', { reference: 'b' })).json.data;
    for (const fields of [
      { email: 'kofi@example.com' },
      { authorization_code: 'AUTH_nothing' },
      { authorization_code: authorization.authorization_code },
      { reference: 'order-42' },
    ])
      expect((await again(fields)).status, JSON.stringify(fields)).toBe(400);
    expect(await api.transactions()).toHaveLength(2);
  });
});

describe("Paystack's banks", () => {
  it('are listed by country, currency and type', async () => {
    const { api } = await open();
    const codes = async (query: string) =>
      (await api.get(`/bank?${query}`)).json.data.map(({ code }: { code: string }) => code);
    expect(await codes('')).toEqual(expect.arrayContaining(['057', '058']));
    expect(await codes('')).not.toContain('MTN');
    expect(await codes('currency=GHS&type=mobile_money')).toEqual(['MTN', 'VOD', 'ATL']);
    expect(await codes('country=kenya')).toContain('MPESA');
    expect(await codes('use_cursor=true&perPage=2')).toHaveLength(2);
  });

  it('name the holder of an account, but not of a malformed or unknown one', async () => {
    const { api } = await open();
    const resolve = (account: string) =>
      api.get(`/bank/resolve?account_number=${account}&bank_code=058`);
    expect((await resolve('0022728151')).json.data).toEqual({
      account_number: '0022728151',
      account_name: expect.any(String),
      bank_id: expect.any(Number),
    });
    for (const account of ['12345678', '0000000001'])
      expect((await resolve(account)).status).toBe(422);
    const unknown = { type: 'nuban', name: 'A', account_number: '0000000001', bank_code: '058' };
    expect((await api.post('/transferrecipient', unknown)).status).toBe(400);
  });
});

describe('a list from Paystack', () => {
  it('has the newest first, and its cursor holds while more arrive', async () => {
    const { api, initialize } = await open();
    for (const reference of 'abcde') await initialize({ reference });
    const second = await api.get('/transaction?perPage=2&page=2');
    expect(referencesOf(second)).toEqual(['c', 'b']);
    expect(second.json.meta).toMatchObject({ total: 5, skipped: 2, page: 2, pageCount: 3 });
    expect(referencesOf(await api.get('/transaction?per_page=2&page=4'))).toEqual([]);

    const after = (query = '') => api.get(`/transaction?use_cursor=true&perPage=2&${query}`);
    const first = await after();
    await initialize({ reference: 'f' });
    const next = await after(`next=${first.json.meta.next}`);
    const last = await after(`next=${next.json.meta.next}`);
    const back = await after(`previous=${last.json.meta.previous}`);
    expect([first, next, last, back].map(referencesOf)).toEqual([
      ['e', 'd'],
      ['c', 'b'],
      ['a'],
      ['c', 'b'],
    ]);
    expect([first.json.meta.previous, last.json.meta.next]).toEqual([null, null]);
    for (const query of ['next=%25', 'page=0', 'from=yesterday'])
      expect((await after(query)).status, query).toBe(400);
  });

  it('of transactions is narrowed by status, customer, amount and date', async () => {
    const { api, initialize, charge, refund } = await open();
    await charge('0551234987');
    await refund();
    await api.advance('2d');
    const paid = (
      await charge('0551234987', 'mtn', { reference: 'paid', email: 'kofi@example.com' })
    ).json.data;
    await initialize({ reference: 'unpaid', amount: 700 });
    await charge('0244000111', 'mtn', { reference: 'failed', amount: 99999 });
    await api.advance('2s');
    const day = paid.created_at.slice(0, 10);
    for (const [query, references] of Object.entries({
      'status=success': ['paid'],
      'status=failed': ['failed'],
      'status=abandoned': ['unpaid'],
      'status=reversed': ['order-42'],
      'amount=700': ['unpaid'],
      [`customer=${paid.customer.id}`]: ['paid'],
      [`customer_code=${paid.customer.customer_code}`]: ['paid'],
      [`from=${day}&to=${day}&status=success`]: ['paid'],
      [`to=${new Date(Date.parse(day) - 1).toISOString()}`]: ['order-42'],
    }))
      expect(referencesOf(await api.get(`/transaction?${query}`)), query).toEqual(references);
    expect((await api.get('/transaction?status=success')).json.meta.total_volume).toBe(5000);
    expect((await api.get('/transaction')).json.meta.total_volume).toBe(110_699);
    expect((await api.get(`/transaction/${paid.id}`)).json.data.reference).toBe('paid');
    expect((await api.get('/transaction/1')).status).toBe(404);
  });

  it('of transfers, recipients or refunds leads to each one', async () => {
    const { api, charge, refund, transfer } = await open();
    const sent = (await transfer()).json.data;
    await transfer({ reference: 'payout-2', amount: 99999 }, { account_number: '0244000222' });
    const { id } = (await charge('0551234987')).json.data;
    await charge('0551234987', 'mtn', { reference: 'other' });
    await refund({ amount: 100 });
    await refund({ transaction: 'other' });
    await api.advance('2s');
    expect(referencesOf(await api.get('/transfer'))).toEqual(['payout-2', 'payout-1']);
    expect(referencesOf(await api.get('/transfer?status=failed'))).toEqual(['payout-2']);
    expect(referencesOf(await api.get(`/transfer?recipient=${sent.recipient}`))).toEqual([
      'payout-1',
    ]);
    for (const key of [sent.id, sent.transfer_code])
      expect((await api.get(`/transfer/${key}`)).json.data.status).toBe('success');
    const [, { recipient_code }] = (await api.get('/transferrecipient')).json.data;
    for (const key of [sent.recipient, recipient_code])
      expect((await api.get(`/transferrecipient/${key}`)).json.data.name).toBe(WALLET.name);
    expect((await api.get('/refund')).json.meta.total).toBe(2);
    for (const key of [id, 'order-42'])
      expect((await api.get(`/refund?transaction=${key}`)).json.data).toMatchObject([
        { amount: 100, status: 'processed' },
      ]);
  });
});
