// What the request log says of M-Pesa's, MTN's, pawaPay's and CinetPay's refusals and warnings.
import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { createPayment } from './cinetpay.driver.js';
import { type StandInApi, openStandIn } from './harness.js';
import { PUSH, connectToDaraja, merchant, requestToken } from './mpesa.driver.js';
import { connectToProduct } from './mtn.driver.js';
import { party } from './pawapay.driver.js';

type Send = () => Promise<unknown>;

async function logged(api: StandInApi, send: Send) {
  await send();
  return (await api.sandbox.requests('limit=1'))[0];
}

async function expectRefusals(api: StandInApi, cases: [Send, string | null, RegExp][]) {
  for (const [send, field, reason] of cases)
    expect(await logged(api, send)).toMatchObject({
      refused: true,
      field,
      reason: expect.stringMatching(reason),
    });
}

async function expectWarnings(api: StandInApi, cases: [Send, ...RegExp[]][]) {
  for (const [send, ...patterns] of cases) {
    const warnings = patterns.map((pattern) => expect.stringMatching(pattern));
    expect(await logged(api, send)).toMatchObject({ refused: false, warnings });
  }
}

it("explains M-Pesa's refusals", async () => {
  const api = await openStandIn('mpesa');
  const daraja = await connectToDaraja(api);
  await daraja.push();
  await expectRefusals(api, [
    [() => daraja.push({ TransactionDesc: undefined }), 'TransactionDesc', /is required/],
    [() => daraja.push({ PhoneNumber: '0708374149' }), 'PhoneNumber', /start with 2547/],
    [() => daraja.push({ Timestamp: '20260115093001' }), 'Password', /base64 of this request's/],
    [() => daraja.push(merchant('174379', 'undefined')), 'Password', /passkey.*not set/],
    [() => daraja.push(), 'PhoneNumber', /prompt open/],
    [() => requestToken(api).then(() => daraja.push()), 'Authorization', /voided/],
  ]);
});

it('warns of what M-Pesa may refuse, and of a request that will come to nothing', async () => {
  const api = await openStandIn('mpesa');
  await api.configure({ subscriber_lock: 'off' });
  api.headers['Content-Type'] = 'application/json';
  const daraja = await connectToDaraja(api);
  await expectWarnings(api, [
    [() => daraja.push()],
    [() => daraja.push({ AccountReference: 'R&D' }), /AccountReference holds & or #/],
    [() => daraja.push({ TransactionDesc: 'Order #4' }), /TransactionDesc holds & or #/],
    [
      () => api.post(PUSH, api.sent.at(-2)!.body, { 'Content-Type': 'text/plain' }),
      /Content-Type/,
      /&/,
    ],
    [() => daraja.simulate(), /no registered URLs/],
    [() => daraja.reverse({ TransactionID: 'TAA0000000' }), /R000002/],
    [() => daraja.register({}, 'v1')],
    [
      () =>
        api
          .configure({ url_rules: 'live' })
          .then(() => daraja.register({ ShortCode: 600333 }, 'v1')),
      /version 2/,
    ],
  ]);
  expect(JSON.stringify(await api.sandbox.requests())).not.toContain('c2VjcmV0');
});

it("explains MTN's empty and vague refusals, and warns of what its SDKs get wrong", async () => {
  const api = await openStandIn('mtn');
  const { start } = await connectToProduct(api, 'collection');
  const disbursement = await connectToProduct(api, 'disbursement');
  const { id } = await start();
  await expectRefusals(api, [
    [() => start({}, { 'X-Callback-Url': '' }), 'X-Callback-Url', /is empty/],
    [() => start({}, { 'X-Reference-Id': '42' }), 'X-Reference-Id', /UUID/],
    [() => start({}, { 'X-Reference-Id': id }), 'X-Reference-Id', /An earlier/],
    [() => start({ payerMessage: "L'école" }), 'payerMessage', /apostrophe/],
    [() => start({ currency: 'UGX' }), 'currency', /only EUR/],
    [() => start({}, disbursement.access), 'Authorization', /\/collection\/token/],
    [() => start({}, { 'X-Target-Environment': 'mtnghana' }), 'X-Target-Environment', /setting/],
  ]);
  const basic = { Authorization: `Basic ${btoa('user:key')}` };
  const payer = { partyIdType: 'MSISDN', partyId: '256772123456' };
  await expectWarnings(api, [
    [() => api.post('/collection/token/', undefined, basic)],
    [() => api.post('/collection/token/', {}, basic), /no body/],
    [() => start()],
    [() => start({}, { 'X-Callback-Url': 'http://shop.example/momo' }), /HTTPS/],
    [() => disbursement.start({ route: 'v1_0/deposit', payee: undefined, payer }), /not payer/],
  ]);
});

it("counts pawaPay's REJECTED inside a 200 as refused", async () => {
  const api = await openStandIn('pawapay');
  api.headers.Authorization = 'Bearer any';
  const money = { amount: '100', currency: 'RWF' };
  const depositId = randomUUID();
  const deposit = (fields = {}) =>
    api.post('/v2/deposits', { depositId, ...money, payer: party(), ...fields });
  const payout = (amount: string) => ({
    payoutId: randomUUID(),
    ...money,
    amount,
    recipient: party(),
  });
  const inSenegal = { currency: 'XOF', recipient: party('221773456789', 'ORANGE_SEN') };
  await expectRefusals(api, [
    [() => deposit({ amount: '4' }), 'amount', /from '5' to '2000000'/],
    [
      () => deposit({ payer: party('0783456789') }),
      'payer.accountDetails.phoneNumber',
      /country code/,
    ],
    [() => api.post('/v2/payouts', { ...payout('10000001'), ...inSenegal }), null, /balance/],
    [
      () => api.post('/v2/payouts/bulk', [payout('100'), payout('1')]),
      null,
      /^Payout 2 was rejected/,
    ],
    [() => api.post('/refunds', { refundId: randomUUID(), depositId }), 'depositId', /no deposit/],
  ]);
  expect((await api.sandbox.requests('refused=true')).map(({ status }) => status)).toEqual(
    Array(5).fill(200),
  );
  await expectWarnings(api, [[deposit], [deposit], [() => deposit({ amount: '900' }), /ignored/]]);
});

it("explains CinetPay's refusals, one inside an OK too", async () => {
  const api = await openStandIn('cinetpay');
  const login = { api_key: 'sk_test_any', api_password: 'hunter2-0123' };
  const bearer = {
    Authorization: `Bearer ${(await api.post('/v1/oauth/login', login)).json.access_token}`,
  };
  await expectRefusals(api, [
    [() => createPayment(api, { amount: 5001 }), 'amount', /multiple of 5/],
    [() => createPayment(api, { site_id: 'undefined' }), 'site_id', /not set/],
    [() => api.post('/v1/payment', {}, bearer), 'merchant_transaction_id', /is required/],
  ]);
  await expectWarnings(api, [
    [() => createPayment(api, { description: 'Order #42' }), /description/],
  ]);
  expect(JSON.stringify(await api.sandbox.requests())).not.toContain(login.api_password);
});
