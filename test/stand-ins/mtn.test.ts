import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { refuseOutsideSockets } from '../support/loopback-only.js';
import { requireTestPackage } from '../support/packages.js';
import { type ApiReply, openStandIn } from './harness.js';
import { connectToProduct, party, requestToken } from './mtn.driver.js';
import { expectTriggersRecognised, recognisedTypes } from './recognition.js';

const errorOf = ({ status, json }: ApiReply) => `${status} ${json?.code}`;

async function open() {
  const api = await openStandIn('mtn');
  const collection = await connectToProduct(api, 'collection');
  const disbursement = await connectToProduct(api, 'disbursement');
  const addUser = (id: string, providerCallbackHost = '127.0.0.1') =>
    api.post('/v1_0/apiuser', { providerCallbackHost }, { 'X-Reference-Id': id });
  const newKey = async (id: string) => (await api.post(`/v1_0/apiuser/${id}/apikey`)).json.apiKey;
  const endings = () => api.callbacks.map(({ status, reason }) => reason ?? status);
  return Object.assign(api, { collection, disbursement, addUser, newKey, endings });
}

it('serves mtn-momo a new user, a payment, a failed one and a payout', async () => {
  refuseOutsideSockets();
  const api = await openStandIn('mtn');
  const sdk = requireTestPackage('mtn-momo');
  const momo = sdk.create({ callbackHost: '127.0.0.1', baseUrl: api.url });
  const users = momo.Users({ primaryKey: 'any' });
  const userId = await users.create('127.0.0.1');
  const config = { primaryKey: 'any', userId, userSecret: (await users.login(userId)).apiKey };
  const [collections, disbursements] = [momo.Collections(config), momo.Disbursements(config)];
  const order = { amount: '50', currency: 'EUR', externalId: '42', callbackUrl: api.handler.url };

  const paid = await collections.requestToPay({ ...order, payer: party() });
  const refused = await collections.requestToPay({ ...order, payer: party('46733123451') });
  const sent = await disbursements.transfer({ ...order, payee: party() });
  expect((await collections.getTransaction(paid)).status).toBe('PENDING');
  await api.advance('2s');

  const failure = await collections.getTransaction(refused).catch((error: unknown) => error);
  expect(failure).toBeInstanceOf(sdk.ApprovalRejectedError);
  expect(api.callbacks).toEqual([
    await collections.getTransaction(paid),
    failure.transaction,
    await disbursements.getTransaction(sent),
  ]);
  expect(await recognisedTypes(api)).toEqual([
    'requesttopay.successful',
    'requesttopay.failed',
    'transfer.successful',
  ]);
  expect(await collections.getBalance()).toEqual({ availableBalance: '10000050', currency: 'EUR' });
  expect((await disbursements.getBalance()).availableBalance).toBe('9999950');
  expect(await collections.isPayerActive('256772123456')).toEqual({ result: true });
  expect(await disbursements.isPayerActive('46733123451')).toBe(false);
  await expect(
    disbursements.transfer({ ...order, payee: party(), referenceId: sent }),
  ).rejects.toBeInstanceOf(sdk.ResourceAlreadyExistError);
});

it('triggers callbacks that are recognised as their types, for payments that the API finds', async () => {
  const api = await open();
  await expectTriggersRecognised(api);
  const { id } = (await api.transactions())[0];
  expect((await api.disbursement.status(id)).json).toEqual(api.callbacks.at(-1));
});

describe('access', () => {
  it('provisions a user once, and then takes only its latest key', async () => {
    const api = await open();
    const id = randomUUID();
    expect(errorOf(await api.get(`/v1_0/apiuser/${id}`))).toBe('404 RESOURCE_NOT_FOUND');
    expect((await api.addUser('42')).status).toBe(400);
    expect(await api.addUser(id)).toMatchObject({ status: 201, text: '' });
    expect(errorOf(await api.addUser(id.toUpperCase()))).toBe('409 RESOURCE_ALREADY_EXIST');
    expect((await api.get(`/v1_0/apiuser/${id}`)).json).toEqual({
      providerCallbackHost: '127.0.0.1',
      targetEnvironment: 'sandbox',
    });
    const [earlier, latest] = [await api.newKey(id), await api.newKey(id)];
    for (const credentials of [`${id}:${earlier}`, 'user:', ':key']) {
      const { status, json } = await requestToken(api, 'collection', credentials);
      expect([status, json]).toEqual([401, { error: 'login_failed' }]);
    }
    expect((await requestToken(api, 'collection', `${id}:${latest}`)).json).toEqual({
      access_token: expect.any(String),
      token_type: 'access_token',
      expires_in: 3600,
    });
  });

  it("holds a user's callbacks to its host", async () => {
    const api = await open();
    const outcomes = [];
    for (const host of ['127.0.0.1', 'localhost', 'http://127.0.0.1']) {
      const id = randomUUID();
      await api.addUser(id, host);
      const momo = await connectToProduct(api, 'collection', `${id}:${await api.newKey(id)}`);
      outcomes.push(errorOf(await momo.start()));
    }
    const refused = '500 INVALID_CALLBACK_URL_HOST';
    expect(outcomes).toEqual(['202 undefined', refused, refused]);
  });

  it("takes a token for one product, and for an hour on the sandbox's clock", async () => {
    const api = await open();
    expect((await api.disbursement.start({}, api.collection.access)).status).toBe(401);
    await api.advance('3599s');
    expect((await api.collection.start()).status).toBe(202);
    await api.advance('1s');
    expect(await api.collection.start()).toMatchObject({ status: 401, text: '' });
  });

  it('needs a subscription key and the right environment', async () => {
    const api = await open();
    const start = (headers: Record<string, string>) => api.collection.start({}, headers);
    expect((await start({ 'Ocp-Apim-Subscription-Key': '' })).json.statusCode).toBe(401);
    expect((await start({ 'X-Target-Environment': '' })).status).toBe(400);
    const uganda = { 'X-Target-Environment': 'mtnuganda' };
    expect(errorOf(await start(uganda))).toBe('500 NOT_ALLOWED_TARGET_ENVIRONMENT');
    expect(errorOf(await api.collection.start({ currency: 'UGX' }))).toBe('500 INVALID_CURRENCY');

    await api.configure({ environment: 'mtnuganda' });
    expect(errorOf(await start(uganda))).toBe('500 INVALID_CURRENCY');
    expect((await api.collection.start({ currency: 'UGX' }, uganda)).status).toBe(202);
  });

  it('gives the errors of an account or of the service when asked to', async () => {
    const api = await open();
    const statuses = { NOT_ALLOWED: 500, INTERNAL_PROCESSING_ERROR: 500, SERVICE_UNAVAILABLE: 503 };
    for (const [service, status] of Object.entries(statuses)) {
      await api.configure({ service });
      expect(errorOf(await api.collection.start())).toBe(`${status} ${service}`);
    }
    await api.configure({ service: 'AVAILABLE', access: 'forbidden_ip' });
    expect((await api.collection.start()).status).toBe(202);
    expect((await api.disbursement.start()).status).toBe(403);
    await api.configure({ access: 'invalid_subscription_key' });
    expect((await requestToken(api, 'collection')).status).toBe(401);
  });
});

describe('payments', () => {
  it('answers 202 with no body, and calls back with the status reply', async () => {
    const api = await open();
    const { id, status, text } = await api.collection.start({ amount: '19.50' });
    expect([status, text]).toEqual([202, '']);
    const sent = {
      externalId: 'ORDER-42',
      amount: '19.50',
      currency: 'EUR',
      payer: party(),
      payerMessage: 'Two tickets',
      payeeNote: 'Order 42',
    };
    expect((await api.collection.status(id)).json).toEqual({ ...sent, status: 'PENDING' });
    await api.advance('2s');
    const { json } = await api.collection.status(id.toUpperCase());
    const financialTransactionId = expect.stringMatching(/^\d+$/);
    expect(json).toEqual({ ...sent, status: 'SUCCESSFUL', financialTransactionId });
    expect(api.callbacks).toEqual([json]);
    expect(errorOf(await api.disbursement.status(id))).toBe('404 RESOURCE_NOT_FOUND');
  });

  it('calls back only when given a URL, only once, and by the method that is set', async () => {
    const api = await open();
    api.handler.answer = (_, response) => response.writeHead(500).end();
    const headers = { ...api.collection.access, 'X-Reference-Id': randomUUID() };
    const body = { amount: '5', currency: 'EUR', payer: party() };
    expect((await api.post('/collection/v1_0/requesttopay', body, headers)).status).toBe(202);
    await api.collection.start();
    await api.advance('1m');
    await api.configure({ callback_method: 'PUT' });
    await api.disbursement.start();
    await api.advance('1d');
    expect(api.handler.requests.map(({ method }) => method)).toEqual(['POST', 'PUT']);
    expect(await recognisedTypes(api)).toEqual(['requesttopay.successful', 'transfer.successful']);
  });

  it.each([
    [
      'collection',
      'PAYER_NOT_FOUND PAYEE_NOT_ALLOWED_TO_RECEIVE NOT_ALLOWED NOT_ALLOWED_TARGET_ENVIRONMENT INVALID_CALLBACK_URL_HOST INVALID_CURRENCY INTERNAL_PROCESSING_ERROR SERVICE_UNAVAILABLE COULD_NOT_PERFORM_TRANSACTION',
    ],
    [
      'disbursement',
      'NOT_ENOUGH_FUNDS PAYER_LIMIT_REACHED PAYEE_NOT_FOUND NOT_ALLOWED NOT_ALLOWED_TARGET_ENVIRONMENT INVALID_CALLBACK_URL_HOST INVALID_CURRENCY INTERNAL_PROCESSING_ERROR SERVICE_UNAVAILABLE',
    ],
  ] as const)("follows MTN's test numbers for a %s", async (product, from55To63) => {
    const api = await open();
    for (let ending = 50; ending <= 64; ending++)
      await api[product].start({ to: party(`467331234${ending}`), externalId: ending });
    await api.advance('29s');
    const from50To52 = ['INTERNAL_PROCESSING_ERROR', 'APPROVAL_REJECTED', 'EXPIRED'];
    expect(api.endings()).toEqual([...from50To52, ...from55To63.split(' '), 'SUCCESSFUL']);
    await api.advance('1s');
    expect(api.callbacks.at(-1)).toMatchObject({ externalId: '53', status: 'SUCCESSFUL' });
    await api.advance('1d');
    expect(api.callbacks.map(({ externalId }) => externalId)).not.toContain('54');
  });

  it('accepts a transfer beyond its balance, and fails it later', async () => {
    const api = await open();
    const { status, id } = await api.disbursement.start({ amount: '10000000.01' });
    expect(status).toBe(202);
    // Completing it by hand would pay out money that the balance never had.
    await expect(api.resolve(id, 'completed')).rejects.toThrow('balance was too low');
    await api.advance('2s');
    expect(api.endings()).toEqual(['NOT_ENOUGH_FUNDS']);
  });

  it('waits five minutes for a payer on the test phone', async () => {
    const api = await open();
    await api.configure({ payer: 'waits' });
    await api.collection.start();
    const { id } = await api.collection.start();
    await api.advance('299s');
    const { prompts } = (await api.sandbox.get('/phone/state')).json;
    const { key } = prompts.find((prompt: { id: string }) => prompt.id === id);
    await api.sandbox.post('/phone/state', { key, answer: 'decline' });
    await api.advance('1s');
    expect(api.endings()).toEqual(['APPROVAL_REJECTED', 'COULD_NOT_PERFORM_TRANSACTION']);
  });

  it('fails for low funds by default, and for the reasons that can be chosen', async () => {
    const api = await open();
    await api.collection.start({ amount: '99999' });
    await api.advance('2s');
    const chosen = [
      'LOW_BALANCE_OR_PAYEE_LIMIT_REACHED_OR_NOT_ALLOWED',
      'SENDER_ACCOUNT_NOT_ACTIVE',
    ];
    for (const reason of chosen)
      await api.resolve((await api.collection.start()).id, 'failed', reason);
    expect(api.endings()).toEqual(['NOT_ENOUGH_FUNDS', ...chosen]);
  });

  it.each(['v1_0', 'v2_0'])('pays a %s deposit out of the balance', async (version) => {
    const api = await open();
    const { id } = await api.disbursement.start({ route: `${version}/deposit` });
    await api.advance('2s');
    const { json } = await api.disbursement.get(`deposit/${id}`);
    expect([json, api.callbacks]).toMatchObject([{ status: 'SUCCESSFUL', payee: party() }, [json]]);
    expect((await api.disbursement.status(id)).status).toBe(404);
    expect((await api.disbursement.get('account/balance/EUR')).json).toEqual({
      availableBalance: '9999900',
      currency: 'EUR',
    });
  });

  it('refunds a successful request in parts, to its payer, and never more than it brought', async () => {
    const api = await open();
    const { id } = await api.collection.start({ to: party('256772000111') });
    const refund = (amount: string, referenceIdToRefund = id, version = 'v1_0') =>
      api.disbursement.start({
        route: `${version}/refund`,
        payee: undefined,
        amount,
        referenceIdToRefund,
      });
    expect((await refund('10')).status).toBe(400);
    await api.advance('2s');
    const first = await refund('60');
    const others = [
      await refund('41'),
      await refund('5', randomUUID()),
      await refund('40', id, 'v2_0'),
    ];
    expect(others.map(({ status }) => status)).toEqual([400, 400, 202]);
    await api.advance('2s');
    expect((await api.disbursement.get(`refund/${first.id}`)).json).toMatchObject({
      status: 'SUCCESSFUL',
      amount: '60',
      payee: party('256772000111'),
    });
    expect((await api.disbursement.get('account/balance')).json.availableBalance).toBe('9999900');
    expect((await api.transactions())[0].parent_id).toBe(id);
    expect((await recognisedTypes(api)).at(-1)).toBe('transfer.successful');
  });

  it('refuses a malformed request with an empty 400', async () => {
    const api = await open();
    const { start, status } = api.collection;
    for (const reply of [
      await start({}, { 'X-Reference-Id': 'order-42' }),
      await start({}, { 'X-Callback-Url': 'callback' }),
      await start({}, { 'X-Callback-Url': '' }),
      await start({ amount: '1.234' }),
      await start({ amount: 'ten' }),
      await start({ to: party('+256772123456') }),
      await start({ to: { partyIdType: 'msisdn', partyId: '256772123456' } }),
      await start({ payerMessage: "Frais d'inscription" }),
      await start({ payeeNote: 'x'.repeat(161) }),
      await status('order-42'),
    ])
      expect(reply).toMatchObject({ status: 400, text: '' });
    expect(await api.transactions()).toEqual([]);
  });
});

describe('accounts', () => {
  it("follows MTN's test account holders", async () => {
    const api = await open();
    const check = async (holder: string) => {
      const reply = await api.collection.get(`accountholder/${holder}/active`);
      return reply.json?.result ?? errorOf(reply);
    };
    const results = [];
    for (let ending = 50; ending <= 56; ending++)
      results.push(await check(`msisdn/467331234${ending}`));
    expect(results).toEqual([
      false,
      false,
      '500 NOT_ALLOWED',
      '500 NOT_ALLOWED_TARGET_ENVIRONMENT',
      '500 INTERNAL_PROCESSING_ERROR',
      '503 SERVICE_UNAVAILABLE',
      true,
    ]);
    expect(await check('EMAIL/notactive%40email.com')).toBe(false);
    expect(await check('party_code/4d5f500f-c385-4901-9be5-25b6d36ad220')).toBe('500 NOT_ALLOWED');
    expect(await check('iban/123')).toBe('400 undefined');
  });

  it("gives an active holder's name, and a balance only in the account's currency", async () => {
    const { collection, disbursement } = await open();
    for (const { get } of [collection, disbursement]) {
      const info = (number: string) => get(`accountholder/msisdn/${number}/basicuserinfo`);
      expect((await info('256772123456')).json).toMatchObject({
        given_name: 'Test',
        family_name: 'Customer',
      });
      expect(errorOf(await info('46733123450'))).toBe('404 RESOURCE_NOT_FOUND');
      expect(errorOf(await get('account/balance/UGX'))).toBe('500 INVALID_CURRENCY');
    }
  });

  it('reports the test balances', async () => {
    const api = await open();
    const results = [];
    for (const balance of ['zero', 'negative', 'not_found']) {
      await api.configure({ balance });
      const { json } = await api.disbursement.get('account/balance');
      results.push(json.availableBalance ?? json.code);
    }
    expect(results).toEqual(['0', '-100', 'RESOURCE_NOT_FOUND']);
  });
});
