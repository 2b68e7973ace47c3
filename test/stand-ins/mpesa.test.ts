import { createHash, generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { temporaryFolder } from '../support/cli.js';
import { refuseOutsideSockets } from '../support/loopback-only.js';
import { requireTestPackage } from '../support/packages.js';
import { type ApiReply, openStandIn } from './harness.js';
import { PHONE, PUSH, connectToDaraja, merchant, requestToken } from './mpesa.driver.js';
import { expectTriggersRecognised, recognisedTypes } from './recognition.js';

const RECEIPT = expect.stringMatching(/^[A-Z\d]{10}$/);
const TEXT = expect.any(String);
const SUCCESS = 'The service request is processed successfully.';

const errorOf = ({ status, json }: ApiReply) => `${status} ${json.errorCode} ${json.errorMessage}`;
const testNumber = (code: number | string) =>
  `25479999${code === 'SFC_IC0003' ? 9003 : String(code).padStart(4, '0')}`;

async function open() {
  const api = await openStandIn('mpesa');
  // It is 23:30 in UTC, and so the next day in Nairobi.
  api.clock.tick(Date.UTC(2100, 0, 31, 23, 30) - api.clock.now());
  const pushResults = () => api.callbacks.map(({ Body }) => Body.stkCallback.ResultCode);
  const paths = () => api.handler.requests.map(({ url }) => url.replace('/webhooks', ''));
  return Object.assign(api, await connectToDaraja(api), { pushResults, paths });
}

it('serves mpesa-node each of its calls', async () => {
  refuseOutsideSockets();
  const api = await openStandIn('mpesa');
  const { url } = api.handler;
  const certPath = join(temporaryFolder(), 'public.pem');
  const { publicKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
  writeFileSync(certPath, publicKey.export({ type: 'spki', format: 'pem' }));
  const Mpesa = requireTestPackage('mpesa-node');
  const sdk = new Mpesa({
    consumerKey: 'key',
    consumerSecret: 'secret',
    shortCode: 600111,
    initiatorName: 'testapi',
    lipaNaMpesaShortCode: 174379,
    lipaNaMpesaShortPass: 'passkey',
    securityCredential: 'password',
    certPath,
  });
  sdk.baseURL = api.url;

  const paid = (await sdk.lipaNaMpesaOnline(Number(PHONE), 100, url, 'ORDER-1')).data;
  const refused = (await sdk.lipaNaMpesaOnline(254799991032, 100, url, 'ORDER-2')).data;
  await expect(sdk.lipaNaMpesaQuery(paid.CheckoutRequestID)).rejects.toMatchObject({
    response: { status: 500, data: { errorCode: '500.001.1001' } },
  });
  await sdk.c2bRegister(url, url);
  await sdk.c2bSimulate(Number(PHONE), 20, 'INV-7');
  const sent = (await sdk.b2c(600111, Number(PHONE), 50, url, url)).data;
  await api.advance('2s');

  expect((await sdk.lipaNaMpesaQuery(paid.CheckoutRequestID)).data.ResultCode).toBe('0');
  expect((await sdk.lipaNaMpesaQuery(refused.CheckoutRequestID)).data.ResultCode).toBe('1032');
  expect(api.callbacks).toMatchObject([
    { Body: { stkCallback: { CheckoutRequestID: paid.CheckoutRequestID, ResultCode: 0 } } },
    { Body: { stkCallback: { CheckoutRequestID: refused.CheckoutRequestID, ResultCode: 1032 } } },
    { TransAmount: '20.00', MSISDN: createHash('sha256').update(PHONE).digest('hex') },
    { Result: { ConversationID: sent.ConversationID, ResultCode: 0 } },
  ]);
  expect(await recognisedTypes(api)).toEqual([
    'stk.completed',
    'stk.cancelled',
    'c2b.confirmation',
    'b2c.completed',
  ]);

  const { TransID } = api.callbacks[2];
  await sdk.transactionStatus(TransID, 600111, 4, url, url);
  await sdk.accountBalance(600111, 4, url, url);
  await sdk.reversal(TransID, 20, url, url);
  await sdk.b2b(600111, 600000, 10, url, url);
  await api.advance('2s');
  expect((await recognisedTypes(api)).slice(4).sort()).toEqual(
    ['b2b', 'balance', 'reversal', 'status'].map((kind) => `${kind}.completed`),
  );
});

it('triggers callbacks that are recognised as their types', async () => {
  await expectTriggersRecognised(await open());
});

describe('tokens', () => {
  it("expire on the sandbox's clock, with one code for C2B and another for the rest", async () => {
    const api = await open();
    await api.advance('3598s');
    expect((await api.register()).status).toBe(200);
    await api.advance('1s');
    expect(errorOf(await api.push())).toBe('404 404.001.03 Invalid Access Token');
    expect(errorOf(await api.register())).toBe('400 400.003.01 Invalid Access Token');
  });

  it('are voided by a newer one for the same consumer key, unless that is turned off', async () => {
    const api = await open();
    await requestToken(api, 'another:secret');
    expect((await api.register()).status).toBe(200);
    expect((await requestToken(api)).json).toEqual({ access_token: TEXT, expires_in: '3599' });
    expect((await api.register()).status).toBe(400);

    await api.configure({ earlier_tokens: 'valid' });
    await connectToDaraja(api);
    await requestToken(api);
    expect((await api.register()).status).toBe(200);
  });

  it('need Basic credentials and the grant type, and travel as Bearer', async () => {
    const api = await open();
    const basic = { Authorization: `Basic ${btoa('key:secret')}` };
    const replies = [
      await api.get('/oauth/v1/generate?grant_type=client_credentials'),
      await requestToken(api, 'key:'),
      await requestToken(api, ':secret'),
      await api.get('/oauth/v1/generate?grant_type=password', basic),
      await api.post(PUSH, {}, basic),
      await api.post(PUSH, {}, { Authorization: 'Bearer made-up' }),
    ];
    expect(replies.map(({ json }) => json.errorCode)).toEqual([
      '400.008.01',
      '400.008.01',
      '400.008.01',
      '400.008.02',
      '404.001.04',
      '404.001.03',
    ]);
  });
});

it("gives the gateway's errors when asked to", async () => {
  const api = await open();
  const codes = { busy: '500.003.02', spike_arrest: '500.003.02', over_quota: '500.003.03' };
  for (const [gateway, code] of Object.entries(codes)) {
    await api.configure({ gateway });
    expect(errorOf(await api.payOut())).toContain(`500 ${code}`);
  }
  expect(await api.transactions()).toEqual([]);
});

describe('STK push', () => {
  it('gives a number in the callback and a string in the query', async () => {
    const api = await open();
    const { json } = await api.push();
    const accepted = 'Success. Request accepted for processing';
    expect(json).toEqual({
      MerchantRequestID: TEXT,
      CheckoutRequestID: expect.stringMatching(/^ws_CO_01022100023000\d+$/),
      ResponseCode: '0',
      ResponseDescription: accepted,
      CustomerMessage: accepted,
    });
    await api.advance('2s');
    const { MerchantRequestID, CheckoutRequestID } = json;
    const result = { MerchantRequestID, CheckoutRequestID, ResultDesc: SUCCESS };
    const Item = [
      { Name: 'Amount', Value: 100 },
      { Name: 'MpesaReceiptNumber', Value: RECEIPT },
      { Name: 'Balance' },
      { Name: 'TransactionDate', Value: 21000201023002 },
      { Name: 'PhoneNumber', Value: 254708374149 },
    ];
    expect(api.callbacks).toEqual([
      { Body: { stkCallback: { ...result, ResultCode: 0, CallbackMetadata: { Item } } } },
    ]);
    expect((await api.query(CheckoutRequestID)).json).toEqual({
      ...result,
      ResponseCode: '0',
      ResponseDescription: TEXT,
      ResultCode: '0',
    });
  });

  it('reports a pending push in either of its two forms', async () => {
    const api = await open();
    const id = (await api.push({ PhoneNumber: testNumber(4999) })).json.CheckoutRequestID;
    await api.advance('10m');
    expect(errorOf(await api.query(id))).toBe(
      '500 500.001.1001 The transaction is being processed',
    );
    await api.configure({ pending_query: '4999' });
    expect(await api.query(id)).toMatchObject({ status: 200, json: { ResultCode: '4999' } });
  });

  it('has a test number for each result', async () => {
    const api = await open();
    const codes = [1, 2, 3, 4, 8, 17, 1019, 1025, 1032, 1037, 2001, 2028, 8006, 'SFC_IC0003'];
    for (const code of codes) await api.push({ PhoneNumber: testNumber(code) });
    await api.advance('2s');
    expect(api.pushResults()).toEqual(codes);
    for (const { Body } of api.callbacks) {
      expect(Body.stkCallback.ResultDesc).toMatch(/\w/);
      expect(Body.stkCallback).not.toHaveProperty('CallbackMetadata');
    }
    expect(await recognisedTypes(api)).toHaveLength(codes.length);
  });

  it('accepts a push that breaks a rule, and fails it later', async () => {
    const api = await open();
    await api.configure({ subscriber_lock: 'off' });
    await api.push({ Amount: 250000 });
    await api.push({ Amount: 250001 });
    await api.push({ PartyB: '600111' });
    await api.push({ PartyB: '600111', TransactionType: 'CustomerBuyGoodsOnline' });
    await api.push({ AccountReference: 'x'.repeat(101) });
    await api.advance('2s');
    expect(api.pushResults()).toEqual([0, 3, 2028, 0, 1025]);
  });

  it('names a bad field', async () => {
    const api = await open();
    for (const [name, value] of [
      ['BusinessShortCode', undefined],
      ['Timestamp', '20261315093000'],
      ['TransactionType', 'PayBill'],
      ['Amount', 0],
      ['Amount', 10.5],
      ['PhoneNumber', '0708374149'],
      ['PartyA', '+254708374149'],
      ['CallBackURL', '/callback'],
      ['AccountReference', ''],
    ] as const) {
      expect(errorOf(await api.push({ [name]: value }))).toBe(
        `400 400.002.02 Bad Request - Invalid ${name}`,
      );
    }
    for (const TransactionDesc of [undefined, ''])
      expect(errorOf(await api.push({ TransactionDesc }))).toBe(
        '400 400.002.02 Bad Request - Invalid Remarks',
      );
    expect(errorOf(await api.post(PUSH, '{'))).toBe('400 400.002.05 Invalid Request Payload');
    expect(errorOf(await api.query('ws_CO_1'))).toContain('Invalid CheckoutRequestID');
  });

  it('checks the password against the short code and the timestamp', async () => {
    const api = await open();
    for (const fields of [
      { Password: undefined },
      { Password: merchant('600111').Password },
      { Timestamp: '20260115093001' },
      ...['', 'undefined', 'null', 'None'].map((passkey) => merchant('174379', passkey)),
    ])
      expect(errorOf(await api.push(fields))).toBe('500 500.001.1001 Wrong credentials');
    expect(errorOf(await api.push(merchant('999999')))).toContain('Merchant does not exist');
    const id = (await api.push()).json.CheckoutRequestID;
    expect(errorOf(await api.query(id, { Password: 'x' }))).toContain('Wrong credentials');
    expect((await api.query(id, merchant('600111'))).status).toBe(400);
  });

  it('locks a phone while its prompt is open, for a minute at most', async () => {
    const api = await open();
    await api.push({ Amount: 55555 });
    await api.advance('59s');
    expect(errorOf(await api.push())).toContain('500 500.001.1001 Unable to lock subscriber');
    await api.advance('1s');
    expect((await api.push()).status).toBe(200);
    await api.advance('2s');
    expect((await api.push()).status).toBe(200);
  });

  it('times out a customer who does not answer, and never retries the callback', async () => {
    const api = await open();
    api.handler.answer = (_, response) => response.writeHead(500).end();
    await api.configure({ customer: 'waits' });
    await api.push();
    await api.advance('59s');
    expect(api.pushResults()).toEqual([]);
    await api.advance('1d');
    expect(api.pushResults()).toEqual([1037]);
  });
});

describe('C2B', () => {
  async function openValidating(answer: unknown, { status = 200, type = 'Completed' } = {}) {
    const api = await open();
    api.handler.answer = (_, response) => response.writeHead(status).end(JSON.stringify(answer));
    await api.configure({ validation: 'on' });
    await api.register({ ResponseType: type });
    await api.simulate();
    await api.settled();
    return api;
  }

  it('confirms a payment in flat strings, and asks nothing unless validation is on', async () => {
    const api = await open();
    const reply = { OriginatorCoversationID: TEXT, ResponseCode: '0', ResponseDescription: TEXT };
    expect([(await api.register()).json, (await api.simulate()).json]).toEqual([reply, reply]);
    await api.simulate({ CommandID: 'CustomerBuyGoodsOnline', BillRefNumber: null });
    await api.advance('2s');
    expect(api.paths()).toEqual(['/paid', '/paid']);
    expect(api.callbacks[0]).toEqual({
      TransactionType: 'Pay Bill',
      TransID: RECEIPT,
      TransTime: '21000201023000',
      TransAmount: '5.00',
      BusinessShortCode: '600111',
      BillRefNumber: 'INV-7',
      InvoiceNumber: '',
      OrgAccountBalance: '10000005.00',
      ThirdPartyTransID: '',
      MSISDN: '2547 ***** 149',
      FirstName: 'TEST',
      MiddleName: '',
      LastName: '',
    });
    expect(api.callbacks[1]).toMatchObject({ TransactionType: 'Buy Goods', BillRefNumber: '' });
  });

  it('completes in silence for a short code with no URLs', async () => {
    const api = await open();
    await api.simulate();
    await api.advance('2s');
    expect([await api.transactions(), api.callbacks]).toMatchObject([
      [{ status: 'completed' }],
      [],
    ]);
  });

  it.each(['0', 0])('confirms a payment that the shop accepts with %j', async (ResultCode) => {
    const api = await openValidating({ ResultCode, ThirdPartyTransID: 42 }, { type: 'Cancelled' });
    expect(await recognisedTypes(api)).toEqual(['c2b.validation', 'c2b.confirmation']);
    expect(api.paths()).toEqual(['/check', '/paid']);
    const [question, confirmation] = api.callbacks;
    expect(question.OrgAccountBalance).toBe('');
    expect(confirmation).toEqual({
      ...question,
      OrgAccountBalance: '10000005.00',
      ThirdPartyTransID: '42',
    });
  });

  it.each([
    ['C2B00012', 'C2B00012'],
    [1, 'C2B00016'],
  ])('fails a payment that the shop refuses with %j', async (ResultCode, reason) => {
    const api = await openValidating({ ResultCode, ResultDesc: 'Rejected' });
    await api.advance('10s');
    expect(await api.transactions()).toMatchObject([{ status: 'failed', failure_reason: reason }]);
    expect(api.paths()).toEqual(['/check']);
  });

  it.each([
    [{ ResultCode: 'C2B00011' }, 500, 'Completed', 'completed'],
    ['ok', 200, 'Cancelled', 'cancelled'],
    [{}, 200, 'Cancelled', 'cancelled'],
  ])('lets ResponseType decide after %j in a %i', async (answer, status, type, ending) => {
    const api = await openValidating(answer, { status, type });
    await api.advance('7s');
    expect(await api.transactions()).toMatchObject([{ status: 'pending' }]);
    await api.advance('1s');
    expect(await api.transactions()).toMatchObject([{ status: ending }]);
  });

  it('ignores an answer that comes too late', async () => {
    const api = await open();
    const answer = new Promise<(body: string) => void>((resolve) => {
      api.handler.answer = (_, response) => resolve((body) => response.end(body));
    });
    await api.configure({ validation: 'on' });
    await api.register({ ResponseType: 'Cancelled' });
    await api.simulate();
    const send = await answer;
    api.clock.tick(8000);
    send('{"ResultCode":"0"}');
    await api.settled();
    expect(await api.transactions()).toMatchObject([{ status: 'cancelled' }]);
    expect(api.paths()).toEqual(['/check']);
  });

  it('overwrites URLs, but under the live rules registers clean ones once', async () => {
    const api = await open();
    await api.register();
    await api.register({ ConfirmationURL: `${api.handler.url}/mpesa` });
    await api.simulate();
    await api.advance('2s');
    expect(api.paths()).toEqual(['/mpesa']);
    expect(errorOf(await api.register({ ResponseType: 'completed' }))).toBe(
      '400 400.003.02 Bad Request - Invalid ResponseType',
    );

    await api.configure({ url_rules: 'live' });
    expect(errorOf(await api.register())).toBe('500 500.003.1001 Urls are already registered.');
    for (const ValidationURL of [`${api.handler.url}/M-PESA`, 'http://shop.example/check'])
      expect((await api.register({ ShortCode: 600333, ValidationURL })).status).toBe(400);
    expect((await api.register({ ShortCode: 600333 })).status).toBe(200);
  });
});

describe('B2C', () => {
  const resultsOf = (callbacks: { Result: { ResultCode: unknown } }[]) =>
    callbacks.map(({ Result }) => Result.ResultCode);

  it('pays once for each OriginatorConversationID, and reports as documented', async () => {
    const api = await open();
    const { json } = await api.payOut({ OriginatorConversationID: 'wages-1' });
    expect(json).toEqual({
      ConversationID: expect.stringMatching(/^AG_21000201_[\da-f]{20}$/),
      OriginatorConversationID: 'wages-1',
      ResponseCode: '0',
      ResponseDescription: TEXT,
    });
    expect(errorOf(await api.payOut({ OriginatorConversationID: 'wages-1' }))).toBe(
      '500 500.002.1001 Duplicate OriginatorConversationID.',
    );
    await api.advance('2s');
    const ResultParameter = Object.entries({
      TransactionAmount: 100,
      TransactionReceipt: RECEIPT,
      ReceiverPartyPublicName: `${PHONE} - TEST CUSTOMER`,
      TransactionCompletedDateTime: '01.02.2100 02:30:02',
      B2CUtilityAccountAvailableFunds: 9999900,
      B2CWorkingAccountAvailableFunds: 0,
      B2CRecipientIsRegisteredCustomer: 'Y',
      B2CChargesPaidAccountAvailableFunds: 0,
    }).map(([Key, Value]) => ({ Key, Value }));
    expect(api.callbacks).toEqual([
      {
        Result: {
          ResultType: 0,
          ResultCode: 0,
          ResultDesc: SUCCESS,
          OriginatorConversationID: 'wages-1',
          ConversationID: json.ConversationID,
          TransactionID: RECEIPT,
          ResultParameters: { ResultParameter },
          ReferenceData: { ReferenceItem: { Key: 'QueueTimeoutURL', Value: TEXT } },
        },
      },
    ]);
  });

  it('has a test number for each result', async () => {
    const api = await open();
    const codes = [1, 2, 3, 4, 8, 11, 21, 2001, 2006, 2028, 2040, 8006, 'SFC_IC0003'];
    for (const code of codes) await api.payOut({ PartyB: testNumber(code) });
    await api.advance('2s');
    expect(resultsOf(api.callbacks)).toEqual(codes);
    expect(api.callbacks[0].Result).not.toHaveProperty('ResultParameters');
    expect(new Set(await recognisedTypes(api))).toEqual(new Set(['b2c.failed']));
  });

  it('accepts an amount outside the limits or the balance, and fails it later', async () => {
    const api = await open();
    for (const Amount of [9, 10, 250001, 10000001])
      expect((await api.payOut({ Amount })).json.ResponseCode).toBe('0');
    await api.advance('2s');
    expect(resultsOf(api.callbacks)).toEqual([2, 0, 3, 1]);
  });

  it('sends a payout that expired to the QueueTimeOutURL', async () => {
    const api = await open();
    await api.payOut({ Amount: 55555, OriginatorConversationID: 'wages-2' });
    await api.resolve('wages-2', 'expired');
    await api.payOut({ PartyB: testNumber(1019) });
    await api.advance('2s');
    expect(api.paths()).toEqual(['/timeout', '/timeout']);
  });
});
