import { describe, expect, it } from 'vitest';
import { MERCHANT, checkPayment, createPayment } from './cinetpay.driver.js';
import { SECRET, type StandInApi, openStandIn } from './harness.js';
import { verifiedTypes } from './recognition.js';

const DATE = expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/);
const RESPONSE_ID = expect.stringMatching(/^\d{10}\.\d{4}$/);
const CARD_HOLDER = {
  customer_name: 'Koné',
  customer_surname: 'Aïcha',
  customer_email: 'aicha@shop.example',
  customer_phone_number: '+2250505123456',
  customer_address: 'Rue 12',
  customer_city: 'Abidjan',
  customer_country: 'CI',
  customer_state: 'CI',
  customer_zip_code: '00225',
};

async function open(fields: object = {}) {
  const api = await openStandIn('cinetpay');
  const created = await createPayment(api, fields);
  const url = created.json.data.payment_url;
  const submit = async (values: Record<string, string>) => {
    const reply = await api.page(url, { type: 'submit', values });
    await api.settled();
    return reply;
  };
  return { api, created, url, submit };
}

async function stateOf(api: StandInApi, id?: string) {
  const { code, message, data } = (await checkPayment(api, id)).json;
  return `${code} ${message} ${data.status}`;
}

const notices = ({ handler }: StandInApi) =>
  handler.requests
    .filter(({ method }) => method === 'POST')
    .map(({ body }) => Object.fromEntries(new URLSearchParams(body)));

/** Answers as the guide says to: it trusts no notice, and asks the check route before it answers. */
function serveCorrectShop(api: StandInApi) {
  const seen: string[] = [];
  api.handler.answer = async ({ method, body }, response) => {
    if (method === 'POST' && !seen.includes('order paid')) {
      const { json } = await checkPayment(api, new URLSearchParams(body).get('cpm_trans_id')!);
      const isPaid = json.code === '00' && json.data.amount === '5000';
      seen.push(isPaid ? 'order paid' : json.data.status);
    }
    response.end();
  };
  return seen;
}

describe('a CinetPay payment', () => {
  it('takes a handler that asks the check route first to "order paid"', async () => {
    const { api, submit } = await open();
    const seen = serveCorrectShop(api);
    await submit({ method: 'MOMO', phone: '05 05 12 34 56' });
    await api.advance('2s');
    expect(seen).toEqual(['WAITING_FOR_CUSTOMER', 'order paid']);
    const [probe] = api.handler.requests;
    expect([probe.method, probe.body, probe.headers['x-token']]).toEqual(['GET', '', undefined]);
    expect(api.handler.requests).toHaveLength(3);
    expect(await verifiedTypes(api, SECRET)).toEqual(['payment.waiting', 'payment.accepted']);
  });

  it("lets that handler find what trigger made, at the app's own site and URL", async () => {
    const { api } = await open();
    await createPayment(api, { transaction_id: 'ORDER-43', notify_url: `${api.handler.url}/own` });
    const seen = serveCorrectShop(api);
    for (const type of ['payment.waiting', 'payment.refused', 'payment.accepted']) {
      await api.sandbox.control('trigger', { provider: 'cinetpay', type });
      await api.settled();
    }
    expect(seen).toEqual(['WAITING_FOR_CUSTOMER', 'REFUSED', 'order paid']);
    expect(api.handler.requests[0].url).toBe('/webhooks/own');
    expect(notices(api)[0].cpm_site_id).toBe(MERCHANT.site_id);
    expect(await verifiedTypes(api, SECRET)).toHaveLength(3);
  });

  it("has the guide's fields in its reply, its notice and its check", async () => {
    const { api, created, submit } = await open({ metadata: 'a&b=c', lang: 'EN' });
    const token = created.json.data.payment_token;
    expect([created.status, created.json]).toEqual([
      200,
      {
        code: '201',
        message: 'CREATED',
        description: expect.any(String),
        data: { payment_token: expect.any(String), payment_url: `${api.url}/payment/${token}` },
        api_response_id: RESPONSE_ID,
      },
    ]);
    expect(await stateOf(api)).toBe('662 WAITING_CUSTOMER_PAYMENT PENDING');
    await submit({ method: 'FLOOZ', phone: '+225 0707070700' });
    expect(notices(api)).toEqual([
      {
        cpm_site_id: MERCHANT.site_id,
        cpm_trans_id: 'ORDER-42',
        cpm_trans_date: DATE,
        cpm_amount: '5000',
        cpm_currency: 'XOF',
        signature: expect.stringMatching(/^\w+$/),
        payment_method: 'FLOOZ',
        cel_phone_num: '0707070700',
        cpm_phone_prefixe: '225',
        cpm_language: 'en',
        cpm_version: 'V4',
        cpm_payment_config: 'Single',
        cpm_page_action: 'Payment',
        cpm_custom: 'a&b=c',
        cpm_designation: 'Deux billets',
        cpm_error_message: 'SUCCES',
      },
    ]);
    for (const by of [{ transaction_id: 'ORDER-42' }, { token }, { payment_token: token }]) {
      expect((await api.post('/v2/payment/check', { ...MERCHANT, ...by })).json).toEqual({
        code: '00',
        message: 'SUCCES',
        data: {
          amount: '5000',
          currency: 'XOF',
          status: 'ACCEPTED',
          payment_method: 'FLOOZ',
          description: 'Deux billets',
          metadata: 'a&b=c',
          operator_id: expect.stringMatching(/^MP\d{6}\.\d{4}\.A\d{5}$/),
          payment_date: DATE,
          fund_availability_date: expect.stringMatching(/ 00:00:00$/),
        },
        api_response_id: RESPONSE_ID,
      });
    }
  });

  it('is refused with 627 when the customer cancels, and still leads back to the shop', async () => {
    const { api, url, created } = await open();
    expect((await api.page(url, { type: 'cancel' })).json.returnTo).toEqual({
      url: 'https://shop.example/thanks',
      fields: { token: created.json.data.payment_token, transaction_id: 'ORDER-42' },
    });
    expect(await checkPayment(api)).toMatchObject({
      status: 200,
      json: {
        code: '627',
        message: 'TRANSACTION_CANCEL',
        data: { status: 'REFUSED', metadata: null, operator_id: null, payment_date: ' ' },
      },
    });
    expect(await verifiedTypes(api, SECRET)).toEqual(['payment.refused']);
  });

  it.each([
    ['700', '00 SUCCES ACCEPTED', 'accepted'],
    ['701', '00 SUCCES ACCEPTED', 'waiting accepted'],
    ['703', '600 PAYMENT_FAILED REFUSED', 'refused'],
    ['704', '600 PAYMENT_FAILED REFUSED', 'waiting refused'],
    ['706', '623 WAITING_CUSTOMER_TO_VALIDATE WAITING_FOR_CUSTOMER', 'waiting'],
    ['602', '602 INSUFFICIENT_BALANCE REFUSED', 'waiting refused'],
    ['603', '603 SERVICE_UNAVAILABLE REFUSED', 'waiting refused'],
    ['604', '604 OTP_CODE_ERROR REFUSED', 'waiting refused'],
    ['627', '627 TRANSACTION_CANCEL REFUSED', 'waiting refused'],
    ['635', '635 ERROR_PHONE_NUMBER_NOT_FOUND REFUSED', 'waiting refused'],
  ])('from the test number that ends in %s is %s', async (ending, state, types) => {
    const { api, submit } = await open();
    await submit({ method: 'MOMO', phone: `+2250707070${ending}` });
    await api.advance('1d');
    expect(await stateOf(api)).toBe(state);
    expect((await verifiedTypes(api, SECRET)).join(' ').replaceAll('payment.', '')).toBe(types);
  });

  it.each([
    ['1234', '00 SUCCES ACCEPTED'],
    ['0000', '604 OTP_CODE_ERROR REFUSED'],
    [undefined, '627 TRANSACTION_CANCEL REFUSED'],
  ])('by Orange Money, with the code %s, is %s', async (code, state) => {
    const { api, submit } = await open();
    expect((await submit({ method: 'OM', phone: '0709757296' })).json.prompt.code).toBe('1234');
    await api.advance('14m');
    expect(await stateOf(api)).toBe('663 WAITING_CUSTOMER_OTP_CODE WAITING_FOR_CUSTOMER');
    if (code) await submit({ code });
    await api.advance('1m');
    expect(await stateOf(api)).toBe(state);
    expect(await verifiedTypes(api, SECRET)).toHaveLength(2);
  });

  it.each([
    [{}, 'MOMO OM FLOOZ WAVECI'],
    [CARD_HOLDER, 'MOMO OM FLOOZ WAVECI VISAM'],
    [{ channels: 'WALLET' }, 'WAVECI'],
    [{ channels: 'MOBILE_MONEY', currency: 'XAF', ...CARD_HOLDER }, 'MTNCM OMCM'],
    [{ channels: 'CREDIT_CARD', currency: 'USD', amount: 9.99, ...CARD_HOLDER }, 'VISAM'],
  ])('offers the methods of its channel and currency, case %#', async (fields, methods) => {
    const { api, url, submit } = await open(fields);
    const { options } = (await api.page(url)).json.form.fields[0];
    expect(options.map(({ value }: { value: string }) => value).join(' ')).toBe(methods);
    const method = options.findLast(({ value }: { value: string }) => !/^OM/.test(value)).value;
    await submit({ method, phone: method === 'VISAM' ? '' : '653456789' });
    await api.advance('2s');
    expect((await checkPayment(api)).json.data).toMatchObject({
      status: 'ACCEPTED',
      payment_method: method,
    });
  });

  it('keeps a locked number, whatever the page sends', async () => {
    const locked = { lock_phone_number: true, customer_phone_number: '+221773456789' };
    const { api, submit } = await open(locked);
    await submit({ method: 'MOMO', phone: '0505123456' });
    expect(notices(api)).toMatchObject([{ cpm_phone_prefixe: '221', cel_phone_num: '773456789' }]);
  });

  it('can be failed by a code, as well as by a message', async () => {
    const { api } = await open();
    await api.resolve('ORDER-42', 'failed', '602');
    expect(await stateOf(api)).toBe('602 INSUFFICIENT_BALANCE REFUSED');
    expect(notices(api)).toMatchObject([{ cpm_error_message: 'INSUFFICIENT_BALANCE' }]);
  });

  it('reports what was really paid, in its notice and its check', async () => {
    const { api } = await open();
    await api.sandbox.control('resolve', {
      id: 'ORDER-42',
      status: 'completed',
      amount: '50',
      currency: 'GNF',
    });
    await api.settled();
    expect(notices(api)).toMatchObject([{ cpm_amount: '50', cpm_currency: 'GNF' }]);
    expect((await checkPayment(api)).json.data).toMatchObject({
      status: 'ACCEPTED',
      amount: '50',
      currency: 'GNF',
    });
  });

  it('sends no notice without a notify_url', async () => {
    const { api } = await open({ notify_url: '' });
    await api.resolve('ORDER-42', 'completed');
    expect([await stateOf(api), api.handler.requests]).toEqual(['00 SUCCES ACCEPTED', []]);
  });

  it('repeats a notice until it gets exactly a 200, and never repeats the probe', async () => {
    const { api } = await open();
    api.handler.answer = (_, response) =>
      response.writeHead(notices(api).length < 2 ? 204 : 200).end();
    await api.resolve('ORDER-42', 'failed', 'INSUFFISENT_BALANCE');
    for (const wait of ['1m', '1h']) await api.advance(wait);
    expect(api.handler.requests.map(({ method }) => method)).toEqual(['GET', 'POST', 'POST']);
    expect(await stateOf(api)).toBe('602 INSUFFISENT_BALANCE REFUSED');
  });
});

describe("CinetPay's API", () => {
  it('takes a form, and JSON that is labelled as one', async () => {
    const { api } = await open();
    const fields = { ...MERCHANT, transaction_id: 'ORDER-42' };
    const label = { 'Content-Type': 'application/x-www-form-urlencoded' };
    for (const body of [new URLSearchParams(fields), JSON.stringify(fields)])
      expect((await api.post('/v2/payment/check', body, label)).json.code).toBe('662');
  });

  it.each([
    [{ apikey: undefined }, '608', 'apikey'],
    [{ site_id: '' }, '608', 'site_id'],
    [{ return_url: undefined }, '608', 'return_url'],
    [{ amount: 5001 }, '608', 'multiple of 5'],
    [{ amount: 100.5 }, '608', 'whole number'],
    [{ amount: 1.005, currency: 'USD' }, '608', 'two decimals'],
    [{ currency: 'EUR' }, '608', 'currency'],
    [{ metadata: { order: 42 } }, '608', 'metadata'],
    [{ invoice_data: { a: 1, b: 2, c: 3, d: 4 } }, '608', 'at most 3'],
    [{ channels: 'CREDIT_CARD' }, '608', 'customer_zip_code'],
    [{ channels: 'WALLET', currency: 'GNF' }, '608', 'no method'],
    [{ amount: 95 }, '641', '100 XOF'],
    [{ amount: 2_000_005 }, '642', '2000000 XOF'],
    [{ lock_phone_number: true }, '624', 'customer_phone_number'],
    [{ transaction_id: 'ORDER-42' }, '624', 'used already'],
  ])('refuses %j with %s, and keeps nothing', async (fields, code, words) => {
    const { api } = await open();
    const { status, json } = await createPayment(api, { transaction_id: 'ORDER-43', ...fields });
    expect([status, json.code, json.description]).toEqual([
      400,
      code,
      expect.stringContaining(words),
    ]);
    expect(await api.transactions()).toHaveLength(1);
  });

  it("refuses a check of no payment, of an unknown one, and of another site's", async () => {
    const { api } = await open();
    const check = async (fields: object) => {
      const { status, json } = await api.post('/v2/payment/check', { ...MERCHANT, ...fields });
      return `${status} ${json.code}`;
    };
    expect(await check({})).toBe('400 608');
    expect(await check({ transaction_id: 'ORDER-1' })).toBe('404 624');
    expect(await check({ transaction_id: 'ORDER-42', site_id: 7 })).toBe('400 613');
  });

  it.each([
    ['INCORRECT_SETTINGS', '606'],
    ['AUTH_NOT_FOUND', '609'],
    ['ERROR_SITE_ID_NOTVALID', '613'],
    ['ABONNEMENT_OR_TRANSACTIONS_EXPIRED', '625'],
  ])('can be set to answer %s', async (message, code) => {
    const { api } = await open();
    await api.configure({ account_error: message });
    expect((await checkPayment(api)).json).toMatchObject({ code, message });
  });
});
